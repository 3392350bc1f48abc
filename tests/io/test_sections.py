"""Depth sections keep their values and axes in every format."""

import h5py
import numpy as np
import pytest
import segyio

from segy_files import GEOMETRY, OFFSET, saved, segy_bytes, su_bytes
from wemva.core.axes import Axis, Line
from wemva.core.errors import InputError, WemvaWarning
from wemva.core.sections import Gathers, Image, Model
from wemva.io.info import describe
from wemva.io.sections.files import check_output, read_image, read_model
from wemva.io.surveys import read_survey

pytestmark = pytest.mark.filterwarnings("error")
Z, X = Axis(0, 12.5, 5), Axis(100, 25, 7)
VELOCITY = 1500 + 400.0 * np.arange(5)[:, None] + 10 * np.arange(7)
ANGLED = Line((500_000.123, 6_000_000.456), (-np.cos(0.5), np.sin(0.5)))


@pytest.fixture
def foreign(tmp_path):
    """Reads a model as another program might write it."""

    def read(velocity=VELOCITY, **words):
        words = {"interval": 12500, "cdp_x": X.values} | words
        return read_model(saved(tmp_path, segy_bytes(velocity.T, **words)))

    return read


@pytest.mark.parametrize("name", ["model.sgy", "model.su", "model.h5", "model.rsf"])
@pytest.mark.parametrize("z", [Axis(0, 7.62, 5), Axis(-120.5, 8.03, 5), Axis(1234.56, 50, 5)])
def test_model_and_its_axes_survive_a_round_trip(tmp_path, name, z):
    Model.from_velocity(VELOCITY, z, Axis(-312.5, 6.25, 7)).write(tmp_path / name)
    model = read_model((tmp_path / name).rename(tmp_path / "no extension"))
    assert (model.z, model.x, model.line) == (z, Axis(-312.5, 6.25, 7), Line())
    np.testing.assert_allclose(model.velocity, VELOCITY)


@pytest.mark.parametrize("name", ["image.sgy", "image.h5", "image.rsf"])
def test_angled_line_and_awkward_axes_survive_exactly(tmp_path, name):
    image = Image(VELOCITY - 2000, Axis(-100 / 3, 10, 5), Axis(-1e-5 / 3, 25 / 3, 7), ANGLED)
    image.write(tmp_path / name)
    back = read_image(tmp_path / name)
    assert (back.z, back.x, back.line) == (image.z, image.x, ANGLED)
    np.testing.assert_array_equal(back.values, image.values)


def test_angled_line_in_su_keeps_each_trace_in_its_place_on_the_map(tmp_path):
    Image(VELOCITY, Z, X, ANGLED).write(tmp_path / "image.su")
    back = read_image(tmp_path / "image.su")
    along = ANGLED.project(*back.line.to_map(back.x.values))
    np.testing.assert_allclose(along[::-1], X.values, atol=0.01)
    np.testing.assert_array_equal(back.values[:, ::-1], VELOCITY)


def test_written_model_opens_in_segyio(tmp_path):
    Model.from_velocity(VELOCITY, Axis(20, 8.03, 5), Axis(0, 12.5, 7)).write(tmp_path / "v.sgy")
    with segyio.open(tmp_path / "v.sgy", ignore_geometry=True) as file:
        np.testing.assert_allclose(file.trace.raw[:].T, VELOCITY)
        np.testing.assert_allclose(file.samples, 20 + 8.03 * np.arange(5))
        assert list(file.attributes(segyio.TraceField.CDP_X)[:]) == list(range(0, 751, 125))
        assert file.header[0][segyio.TraceField.SourceGroupScalar] == -10
        assert b"VELOCITY IN M/S" in file.text[0]


def test_trace_headers_overrule_a_text_header_that_another_program_copied(tmp_path):
    Model.from_velocity(VELOCITY, Z, X).write(tmp_path / "v.sgy")
    with segyio.open(tmp_path / "v.sgy", "r+", ignore_geometry=True) as file:
        for number, header in enumerate(file.header):
            header.update({segyio.su.cdpx: 50 * number, segyio.su.delrt: 200})
    model = read_model(tmp_path / "v.sgy")
    assert (model.z, model.x) == (Axis(200, 12.5, 5), Axis(0, 50, 7))


@pytest.mark.parametrize("order", [[6, 5, 4, 3, 2, 1, 0], [3, 0, 6, 1, 5, 2, 4]])
def test_traces_are_sorted_into_increasing_x(foreign, order):
    model = foreign(VELOCITY[:, order], cdp_x=X.values[order])
    assert (model.z, model.x) == (Z, X)
    np.testing.assert_allclose(model.velocity, VELOCITY)


def test_rounded_source_coordinates_give_a_regular_axis(foreign):
    assert foreign(cdp_x=0, source_x=12.5 * np.arange(7)).x.step == pytest.approx(12.5, abs=0.1)


def test_one_trace_is_a_model_of_depth_alone(foreign):
    assert foreign(VELOCITY[:, :1], cdp_x=0).slowness.shape == (5, 1)


def test_su_model_takes_its_axes_from_d1_and_d2(tmp_path):
    model = read_model(saved(tmp_path, su_bytes(VELOCITY.T, interval=0, d1=12.5, d2=25, f2=100)))
    assert (model.z, model.x) == (Z, X)


def test_depth_step_in_whole_metres_is_announced(foreign):
    with pytest.warns(WemvaWarning, match="depth step as 10 m"):
        assert foreign(interval=10).z.step == 10


@pytest.mark.parametrize(
    ("unit", "factor", "words"),
    [
        ("km/s", 1e3, {}),
        ("ft/s", 0.3048, {}),
        ("ft/s", 0.3048, {"text": "VELOCITY IN FT/SEC"}),
        ("ft/s", 0.3048, {"binary": {"measurement_system": 2}}),
    ],
)
def test_other_velocity_units_are_converted_and_announced(foreign, unit, factor, words):
    with pytest.warns(WemvaWarning, match=unit):
        np.testing.assert_allclose(foreign(VELOCITY / factor, **words).velocity, VELOCITY, 1e-6)


def test_fast_rock_stated_in_metres_per_second_is_not_taken_for_feet(tmp_path):
    Model.from_velocity(6000, Z, X).write(tmp_path / "granite.sgy")
    np.testing.assert_allclose(read_model(tmp_path / "granite.sgy").velocity, 6000)


@pytest.mark.parametrize(("value", "cause"), [(np.nan, "NaN"), (0, "zero")])
def test_bad_velocity_is_reported_with_its_file_and_place(foreign, value, cause):
    velocity = VELOCITY.copy()
    velocity.flat[1:] = value  # Too many to be gaps.
    with pytest.raises(InputError, match=f"file: the velocity is {cause} at x = 125 m, z = 0 m"):
        foreign(velocity)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ({"velocity": 1 / VELOCITY}, "expected velocities"),
        ({"cdp_x": [0, 25, 25, 50, 50, 75, 75]}, "share a position"),
        ({"cdp_x": 0}, "one position"),
        ({"interval": 0}, "depth step"),
        ({"delay": np.arange(7)}, "one first depth"),
    ],
)
def test_unusable_model_is_refused_with_the_cause(foreign, words, cause):
    with pytest.raises(InputError, match=cause):
        foreign(**words)


@pytest.mark.parametrize("name", ["model.sgy", "model.su", "model.h5", "model.rsf"])
def test_model_given_as_data_is_refused(tmp_path, name):
    Model.from_velocity(VELOCITY, Z, X).write(tmp_path / name)
    with pytest.raises(InputError, match="expected prestack traces"):
        read_survey(tmp_path / name)


def test_shots_given_as_a_model_are_refused(tmp_path):
    with pytest.raises(InputError, match="many offsets"):
        read_model(saved(tmp_path, segy_bytes(offset=OFFSET, **GEOMETRY)))


@pytest.mark.parametrize("step", [70, 25 / 3])
def test_depth_step_that_segy_cannot_hold_is_refused_and_the_old_file_kept(tmp_path, step):
    path, z = saved(tmp_path, b"old", "image.sgy"), Axis(0, step, 5)
    for attempt in (lambda: check_output(path, z), lambda: Image(VELOCITY, z, X).write(path)):
        with pytest.raises(InputError, match=r"image\.sgy: the depth step .* whole millimetres"):
            attempt()
    assert [each.read_bytes() for each in tmp_path.iterdir()] == [b"old"]


@pytest.mark.parametrize(
    ("name", "cause"),
    [("image.png", "extension .png"), ("image", "no extension"), ("a/b.sgy", "does not exist")],
)
def test_impossible_output_is_refused_beforehand(tmp_path, name, cause):
    with pytest.raises(InputError, match=cause):
        check_output(tmp_path / name)


def test_gathers_run_through_every_lag_of_each_position(tmp_path):
    values = np.arange(3 * 5 * 7).reshape(3, 5, 7)
    gathers = Gathers(values, "time-lag", Axis.centred(0.008, 3), Z, X)
    for name in ("gathers.sgy", "gathers.h5", "gathers.rsf"):
        gathers.write(tmp_path / name)
        assert describe(tmp_path / name)[0]["lag"] == {"origin": -0.008, "step": 0.008, "count": 3}
        with pytest.raises(InputError, match="found time-lag gathers"):
            read_image(tmp_path / name)
    with segyio.open(tmp_path / "gathers.sgy", ignore_geometry=True) as file:
        np.testing.assert_array_equal(file.trace.raw[:][3:6], values[:, :, 1])
        assert list(file.attributes(segyio.su.offset)[:]) == [-8000, 0, 8000] * 7
        assert b"LAG IN MICROSECONDS" in file.text[0]
    with h5py.File(tmp_path / "gathers.h5") as file:
        np.testing.assert_array_equal(file["values"], values)


@pytest.mark.parametrize("name", ["model.sgy", "model.su", "model.h5", "model.rsf"])
def test_description_of_a_model_gives_its_grid_and_range(tmp_path, name):
    Model.from_velocity(VELOCITY, Z, X).write(tmp_path / name)
    facts, _ = describe(tmp_path / name)
    assert (facts["kind"], facts["traces"], facts["samples"], facts["dt"]) == ("depth", 7, 5, None)
    assert facts["z"] == {"origin": 0, "step": 12.5, "count": 5}
    assert facts["value_range"] == pytest.approx([1500, 3160])


def test_newer_hdf5_format_is_refused(tmp_path):
    Image(VELOCITY, Z, X).write(tmp_path / "image.h5")
    with h5py.File(tmp_path / "image.h5", "r+") as file:
        file.attrs["format_version"] = 4
    with pytest.raises(InputError, match="format version 4"):
        read_image(tmp_path / "image.h5")
