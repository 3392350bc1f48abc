"""Models in RSF, NumPy and raw files, and conversion between all formats."""

import numpy as np
import pytest

from segy_files import GEOMETRY, RECEIVER_X, VALUES, all_traces, saved, segy_bytes
from wemva.core import memory
from wemva.core.axes import Axis
from wemva.core.errors import InputError, WemvaWarning
from wemva.core.sections import Image, Model
from wemva.io.conversion import convert
from wemva.io.sections.files import read_image, read_model
from wemva.io.surveys import read_survey
from wemva.io.traces.reading import Grid

pytestmark = pytest.mark.filterwarnings("error")
Z, X = Axis(20, 12.5, 5), Axis(100, 25, 7)
AXES = "nz=5,dz=12.5,z0=20,nx=7,dx=25,x0=100"
VELOCITY = 1500 + 400.0 * np.arange(5)[:, None] + 10 * np.arange(7)
RSF = "n1=5 d1=12.5 o1=20 n2=7 d2=25 o2=100"


def assert_is_the_model(model):
    assert (model.z, model.x) == (Z, X)
    np.testing.assert_allclose(model.velocity, VELOCITY, 1e-6)


def rsf(folder, keys, values):
    saved(folder, values, "v.bin")
    return saved(folder, f'sfspike: me@here\n\tn1=99 in="/moved/v.bin"\n\t{keys}\n'.encode())


@pytest.mark.parametrize(
    ("keys", "values"),
    [
        (RSF, VELOCITY.T.astype("<f4").tobytes()),
        (RSF, VELOCITY.T.astype(">f4").tobytes()),
        (RSF + " data_format=xdr_int", VELOCITY.T.astype(">i4").tobytes()),
        (RSF + " data_format=ascii_float", " ".join(map(str, VELOCITY.T.flat)).encode()),
        (RSF + " d2=-25 o2=250", VELOCITY.T[::-1].astype("<f4").tobytes()),
        (
            'n2=5 d2=.0125 o2=.02 label2="Depth" unit2=km n1=7 d1=25 o1=100 unit1=m',
            VELOCITY.astype("<f4").tobytes(),
        ),
    ],
    ids=["native", "other machine", "xdr", "ascii", "reversed", "transposed"],
)
def test_rsf_gives_one_model_however_it_is_stored(tmp_path, keys, values):
    assert_is_the_model(read_model(rsf(tmp_path, keys, values)))


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ("n2=8", "take 160 bytes; found 140"),
        ("n1=1000000 n2=1000000", "found 140"),
        ("n4=2", "5 by 7 by 2"),
        ("unit1=s", "in time.*--velocity-kind"),
        ("in=absent", "values are in absent"),
    ],
)
def test_unusable_rsf_is_refused_with_the_cause(tmp_path, keys, cause):
    with pytest.raises(InputError, match=cause):
        read_model(rsf(tmp_path, f"{RSF} {keys}", VELOCITY.astype("f4").tobytes()))


@pytest.mark.parametrize(
    ("more", "values"),
    [
        ("", VELOCITY.T.astype("<f4")),
        ("", VELOCITY.T.astype(">f4")),
        (",fast=x,type=float64", VELOCITY),
        (",type=int16,endian=big", VELOCITY.T.astype(">i2")),
    ],
)
def test_raw_binary_takes_its_axes_from_the_flag(tmp_path, more, values):
    assert_is_the_model(read_model(saved(tmp_path, values.tobytes()), Grid(AXES + more)))


def test_raw_binary_of_the_wrong_size_states_expected_and_found_bytes(tmp_path):
    path = saved(tmp_path, VELOCITY.tobytes())
    with pytest.raises(InputError, match="5 by 7 values of float32 take 140 bytes; found 280"):
        read_model(path, Grid(AXES))
    with pytest.raises(InputError, match="needs --model-axes"):
        read_model(path)


@pytest.mark.parametrize(
    "values", [VELOCITY, VELOCITY.T.copy(), np.asfortranarray(VELOCITY, ">i4")]
)
def test_numpy_array_is_turned_to_fit_its_axes(tmp_path, values):
    np.save(tmp_path / "v.npy", values)
    assert_is_the_model(read_model(tmp_path / "v.npy", Grid(AXES)))
    with pytest.raises(InputError, match="--model-axes dz"):
        read_model(tmp_path / "v.npy")


def test_numpy_array_of_objects_is_refused_by_its_header(tmp_path):
    np.save(tmp_path / "v.npy", VELOCITY.astype(object))
    with pytest.raises(InputError, match="the array is object"):
        read_model(tmp_path / "v.npy", Grid(AXES))


def test_flag_supplies_axes_and_overrules_those_of_the_headers(tmp_path):
    path = saved(tmp_path, segy_bytes(VELOCITY.T, interval=0))
    assert_is_the_model(read_model(path, Grid(AXES)))
    Model.from_velocity(VELOCITY, Z, X).write(tmp_path / "v.sgy")
    with pytest.warns(WemvaWarning, match="overrules its own axes"):
        assert read_model(tmp_path / "v.sgy", Grid("dz=7")).z.step == 7
    assert_is_the_model(read_model(tmp_path / "v.sgy", Grid("nz=9,dz=1")))  # For another file.


@pytest.mark.parametrize("name", ["v.sgy", "v.h5", "v.rsf"])
def test_model_larger_than_memory_is_refused(tmp_path, monkeypatch, name):
    Image(np.ones((200, 7)), Axis(0, 1, 200), X).write(tmp_path / name)
    monkeypatch.setattr(memory, "machine_memory", lambda: 10_000)
    with pytest.raises(InputError, match="would need"):
        read_image(tmp_path / name)


def test_model_converted_through_every_format_is_unchanged(tmp_path):
    path = saved(tmp_path, (VELOCITY.T / 1e3).astype("f4").tobytes())
    with pytest.warns(WemvaWarning, match=f"km/s|--model-axes {AXES}"):
        for name in ("v.sgy", "v.su", "v.rsf", "v.npy", "v.h5", "v.bin"):
            assert convert(path, tmp_path / name, layout=Grid(AXES)) == "a velocity model"
            path = tmp_path / name
    np.testing.assert_allclose(np.fromfile(path, "<f4"), VELOCITY.T.ravel(), 1e-6)


def test_model_converted_to_a_table_keeps_its_mean_slowness(tmp_path):
    numbered = {"cdp": range(7), "offset": range(7), "cdp_x": X.values}
    path = saved(tmp_path, segy_bytes(VELOCITY.T, interval=12500, **numbered))
    with pytest.warns(WemvaWarning, match="varies by up to 60 m/s"):
        convert(path, tmp_path / "v.csv")
    np.testing.assert_allclose(read_model(tmp_path / "v.csv").slowness.T[0], (1 / VELOCITY).mean(1))


def test_image_is_converted_as_it_is_though_its_values_could_be_velocities(tmp_path):
    Image(VELOCITY / 2000, Z, X).write(tmp_path / "gamma.sgy")
    assert convert(tmp_path / "gamma.sgy", tmp_path / "gamma.rsf") == "an image"
    np.testing.assert_allclose(read_image(tmp_path / "gamma.rsf").values, VELOCITY / 2000, 1e-6)


def test_shots_are_converted_only_between_segy_and_su(tmp_path):
    path = saved(tmp_path, segy_bytes(**GEOMETRY))
    convert(path, tmp_path / "shots.su")
    survey = read_survey(tmp_path / "shots.su")
    np.testing.assert_array_equal(all_traces(survey), VALUES)
    np.testing.assert_array_equal(survey.receiver_x, RECEIVER_X)
    with pytest.raises(InputError, match=r"expected one of \.sgy, \.segy, \.su$"):
        convert(path, tmp_path / "shots.rsf")


@pytest.mark.parametrize("name", ["file", "v.bin"])
def test_conversion_overwrites_neither_its_input_nor_the_values_it_points_to(tmp_path, name):
    with pytest.raises(InputError, match="would destroy this input"):
        convert(rsf(tmp_path, RSF, VELOCITY.T.astype("f4").tobytes()), tmp_path / name)
