"""Velocities in time, as picks, and as other programs export them."""

import numpy as np
import pytest

import wemva
from segy_files import GEOMETRY, OFFSET, SOURCE_X, saved, segy_bytes
from wemva import Axis, Grid, Image, InputError, Model, WemvaWarning, read_model
from wemva.ray import dix

pytestmark = pytest.mark.filterwarnings("ignore::wemva.WemvaWarning")

# For v = 1500 + 0.8 z, against two-way time.
TIMES = np.arange(0, 2.001, 0.004)
GROWTH = 0.4 * TIMES.clip(1e-9)
IN_TIME = {
    "interval": 1500 * np.exp(GROWTH),
    "average": 1500 * np.expm1(GROWTH) / GROWTH,
    "rms": 1500 * np.sqrt(np.expm1(2 * GROWTH) / (2 * GROWTH)),
}
DEPTHS = IN_TIME["average"] * TIMES / 2
Z, X = Axis(0, 10, 60), Axis(0, 20, 90)
GRADIENT = Model.from_velocity(1500 + 0.8 * Z.values, Z, X)


def section(folder, column, text="", x=(0, 25, 50), **words):
    return saved(
        folder, segy_bytes(np.tile(column, (len(x), 1)), text=text, cdp_x=np.array(x), **words)
    )


def assert_is_the_gradient(model, rtol=0.01):
    rows = (model.z.values > 30) & (model.z.values < 1900)
    assert rows.sum() > 50
    np.testing.assert_allclose(
        model.velocity[rows, 0], 1500 + 0.8 * model.z.values[rows], rtol=rtol
    )


@pytest.mark.parametrize("kind", IN_TIME)
def test_section_in_time_becomes_the_depth_model(tmp_path, kind):
    assert_is_the_gradient(read_model(section(tmp_path, IN_TIME[kind], f"{kind} velocity, TWT")))
    bare = section(tmp_path, IN_TIME[kind], "sample interval 4 ms, two-way time")
    with pytest.raises(InputError, match="--velocity-kind"):
        read_model(bare)
    assert_is_the_gradient(read_model(bare, Grid(velocity_kind=kind)))


@pytest.mark.parametrize("kind", ["rms", "average"])
def test_means_in_depth_become_interval_velocities(tmp_path, kind):
    column = np.interp(np.arange(0, 2200, 10), DEPTHS, IN_TIME[kind])
    assert_is_the_gradient(
        read_model(section(tmp_path, column, f"V{kind} in depth", interval=10000))
    )


def test_section_that_says_nothing_is_in_depth_with_a_doubt(tmp_path):
    path = section(tmp_path, IN_TIME["rms"])
    with pytest.warns(WemvaWarning, match="may be 4 ms"):
        assert read_model(path).z.step == 4
    assert read_model(path, Grid("dz=10")).z.step == 10


PICKS = {
    "table": "CMP;TWT (ms);Vrms (m/s)\n46;500;2000\n;1000;2500\n54;500;2200\n;1000;2500\n",
    "by x": "x_m,t0_s,v_rms_m_s\n1350,0.5,2200\n1150,0.5,2000\n1150,1,2500\n1350,1,2500\n",
    "par": "cdp=46,54\ntnmo=0,0.5,1 # first\nvnmo=2000,2000,2500\ntnmo=.5,1\nvnmo=2200,2500\n",
    "cards": "VFUNC   46\n500     2000    1000    2500\nVFUNC   54\n"
    "500     2200\n1000    2500\nEND\n",
}


@pytest.mark.parametrize("form", PICKS)
def test_picks_are_placed_by_the_surveys_cdps(tmp_path, form):
    content = segy_bytes(cdp=(SOURCE_X + OFFSET / 2) / 25, **GEOMETRY)
    survey = wemva.read_survey(saved(tmp_path, content, "shots"))
    model = read_model(saved(tmp_path, PICKS[form].encode()), survey=survey)
    assert model.x.origin <= 1100 and model.x.end >= 1500
    found = model.grid.interpolate(model.velocity, [250, 800, 250], [1150, 1150, 1350])
    np.testing.assert_allclose(found, [2000, np.sqrt(2 * 2500**2 - 2000**2), 2200], rtol=2e-3)


def test_picks_by_cdp_ask_for_places_and_bare_pairs_are_stacking_velocities(tmp_path):
    path = saved(tmp_path, PICKS["par"].encode())
    with pytest.raises(InputError, match=r"dx=12\.5,x0=0"):
        read_model(path)
    assert read_model(path, Grid("dx=25,x0=1150")).x.end == 1350
    assert read_model(saved(tmp_path, b"0 2000\n0.5 2000\n1 2500\n")).z.end == pytest.approx(
        1230, abs=10
    )


def test_close_noisy_picks_stay_near_the_truth_where_dixs_formula_does_not():
    times = TIMES[5::5]
    picks = IN_TIME["rms"][5::5] * (1 + 0.005 * np.random.default_rng(0).standard_normal(100))
    plain = np.diff(picks**2 * times) / np.diff(times)
    ends, found = dix.interval_velocities(times, picks, "rms")
    assert plain.min() < 0
    assert np.abs(found / np.interp(ends - 0.01, TIMES, IN_TIME["interval"]) - 1).max() < 0.15


def test_impossible_picks_are_named(tmp_path):
    with pytest.warns(WemvaWarning, match="no layers have"):
        model = read_model(saved(tmp_path, b"t,vrms\n1,3000\n1.2,2000\n"))
    assert model.velocity.min() >= 1199


@pytest.mark.parametrize("name", ["v.sgy", "v.su", "v.rsf", "v.csv"])
@pytest.mark.parametrize("kind", IN_TIME)
def test_model_is_written_in_time_and_read_back(tmp_path, name, kind):
    z = Axis(0, 10, 220)
    wemva.write_in_time(
        kind, Model.from_velocity(1500 + 0.8 * z.values, z, Axis(0, 25, 2)), tmp_path / name
    )
    layout = Grid(velocity_kind=kind, velocity_domain="time") if name == "v.su" else None
    assert_is_the_gradient(read_model(tmp_path / name, layout))
    if name == "v.csv":
        written = np.loadtxt(tmp_path / name, delimiter=",", skiprows=1)[:400, 2]
        np.testing.assert_allclose(written, IN_TIME[kind][:400], rtol=1e-3)


def test_image_is_written_in_time_and_is_no_mask(tmp_path):
    image = Image(np.exp(-(((GRADIENT.grid.depths - 400) / 30) ** 2)), Z, X)
    wemva.write_in_time(image, GRADIENT, tmp_path / "image.rsf", 0.002)
    trace = np.frombuffer((tmp_path / "image.rsf").read_bytes().split(b"\x0c\x0c\x04")[1], "<f4")
    assert 0.002 * trace[:300].argmax() == pytest.approx(2.5 * np.log(1820 / 1500), abs=0.002)
    with pytest.raises(InputError, match="in time"):
        wemva.read_image(tmp_path / "image.rsf")


@pytest.mark.parametrize("marker", [np.nan, 0, -999.25, 1e30])
def test_undefined_cells_are_filled_from_their_own_column(tmp_path, marker):
    values = GRADIENT.velocity.copy()
    values[50:, 7:] = marker
    np.save(tmp_path / "v.npy", values)
    with pytest.warns(WemvaWarning, match="filled 830 of 5400"):
        model = read_model(tmp_path / "v.npy", Grid("dz=10,dx=20"))
    np.testing.assert_allclose(model.velocity[50:, 7:], 1500 + 0.8 * 490)


@pytest.mark.parametrize("turn", [np.transpose, np.flipud, lambda a: np.flipud(a).T, np.ravel])
def test_array_is_turned_until_velocity_grows_with_depth(tmp_path, turn):
    values = turn(GRADIENT.velocity).astype("<f4")
    np.save(path := tmp_path / "v.npy", values) if values.ndim == 2 else values.tofile(
        path := tmp_path / "v"
    )
    with pytest.warns(WemvaWarning, match="--model-axes"):
        model = read_model(path, Grid("dz=10,dx=20" + ",nz=60,nx=90" * (values.ndim == 1)))
    np.testing.assert_allclose(model.velocity, GRADIENT.velocity, rtol=1e-6)


def test_uneven_traces_and_scattered_points_are_interpolated(tmp_path):
    x = np.array([0, 100, 350, 1000])
    content = segy_bytes(np.outer(2000 + x, np.ones(9)), text="depth domain", cdp_x=x)
    with pytest.warns(WemvaWarning, match="from 100 to 650 m apart"):
        model = read_model(saved(tmp_path, content))
    np.testing.assert_allclose(model.velocity[0], 2000 + model.x.values)
    x, z = np.random.default_rng(0).uniform(0, 1000, (2, 400))
    np.savetxt(tmp_path / "points", np.column_stack([x, z, 1500 + x / 5 + z]), header="x z vp")
    model = read_model(tmp_path / "points")
    assert model.grid.interpolate(model.velocity, [400], [500]) == pytest.approx(2000, rel=2e-3)
