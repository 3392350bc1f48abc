"""Velocities in time, as picks, and as other programs export them."""

import numpy as np
import pytest

import wemva
from segy_files import GEOMETRY, OFFSET, SOURCE_X, saved, segy_bytes, su_bytes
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


@pytest.mark.parametrize(
    ("text", "said"),
    [("depth velocity, dz = 10 m", "gives a step of 10 m"), ("depth velocity", "far short")],
)
def test_depth_step_that_may_be_a_default_is_doubted(tmp_path, text, said):
    survey = wemva.read_survey(saved(tmp_path, segy_bytes(np.ones((12, 500)), **GEOMETRY), "shots"))
    with pytest.warns(WemvaWarning, match=f"{said}.*dz=METRES"):
        read_model(section(tmp_path, np.full(50, 2000), text), survey=survey)


def test_what_a_model_was_made_from_is_not_what_it_is(tmp_path):
    text = "velocity from PSTM, made from smoothed RMS velocity"
    path = section(tmp_path, 1500 + 0.8 * Z.values, text, interval=10000)
    assert_is_the_gradient(read_model(path), 1e-6)


def test_su_section_and_array_with_steps_of_seconds_are_in_time(tmp_path):
    rms, values = Grid(velocity_kind="rms"), np.tile(IN_TIME["rms"], (3, 1))
    path = saved(tmp_path, su_bytes(values, d1=0.004, d2=25))
    with pytest.raises(InputError, match=r"in time.*--velocity-kind"):
        read_model(path)
    assert_is_the_gradient(read_model(path, rms))
    np.save(path := tmp_path / "v.npy", values.T)
    assert_is_the_gradient(read_model(path, Grid("dz=0.004,dx=25", "rms")))
    with pytest.raises(InputError, match="step in seconds"):
        read_model(path, Grid("dz=4,dx=25", "rms", "time"))


def test_model_in_unnamed_kilometres_is_too_thin_for_a_survey(tmp_path):
    survey = wemva.read_survey(saved(tmp_path, segy_bytes(**GEOMETRY), "shots"))
    path = saved(tmp_path, b"depth,velocity\n0,1500\n1,2000\n2,3000\n")
    with pytest.raises(InputError, match="only 2 m deep"):
        read_model(path, survey=survey)
    with pytest.warns(WemvaWarning, match="only 2 m deep"):
        read_model(path)


PICKS = {
    "table": "CMP;TWT (ms);Vrms (m/s)\n46;500;2000\n;1000;2500\n54;500;2200\n;1000;2500\n",
    "by x": "x_m,t0_s,v_rms_m_s\n1350,0.5,2200\n1150,0.5,2000\n1150,1,2500\n1350,1,2500\n",
    "par": "cdp=46,54\ntnmo=0,0.5,1 # first\nvnmo=2000,2000,2500\ntnmo=.5,1\nvnmo=2200,2500\n",
    "cards": "VFUNC   46\n500     2000    1000    2500\nVFUNC   54\n"
    "500     2200\n1000    2500\nEND\n",
    "script": "sunmo <in cdp=46,54 \\\n tnmo=.5,1 vnmo=2000,2500 \\\n vnmo=2200,2500 | sustack\n",
    "cards of one line": "HANDVEL 46 500 2000 1000 2500 0 0\nHANDVEL 54 500 2200 1000 2500\n",
    "blocks": "CDP 46\n500 2000 ! top\n1000 2500\nCDP 54\n500 2200\n1000 2500\n",
    "one-way": "Xline,OWT (ms),Vrms\n46,250,2000\n46,500,2500\n54,250,2200\n54,500,2500\n",
    "titled": "Stacking velocities\ncdp,time (s),v\n46,.5,2000\n46,1,2500\n54,.5,2200\n54,1,2500\n",
    "gaps": "cdp,t0_s,vrms\n46,.5,2000\n46,.7,-9999\n46,1,2500\n54,.5,2200\n54,1,2500\n",
    "bare": "46;0,5;2000\n46;1;2500\n54;0,5;2200\n54;1;2500\n",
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


@pytest.mark.parametrize(
    "text",
    [
        "* Interval velocity in depth\nVFUNC 1\n0 1500 2000 3100\n",
        "x,z,v\n0,0,1500\n0,-2000,3100\n50,0,1500\n50,-2000,3100\n",
        "0 7 0 1500\n0 7 2000 3100\n50 7 0 1500\n50 7 2000 3100\n",
    ],
)
def test_interval_velocities_in_depth_come_as_cards_elevations_or_bare_columns(tmp_path, text):
    assert_is_the_gradient(read_model(saved(tmp_path, text.encode())))


def test_bare_pairs_that_may_be_milliseconds_are_depths_with_a_doubt(tmp_path):
    with pytest.warns(WemvaWarning, match="--velocity-kind rms"):
        assert_is_the_gradient(read_model(saved(tmp_path, b"0 1500\n2000 3100\n")))


def test_interval_functions_with_no_positions_are_not_merged(tmp_path):
    with pytest.raises(InputError, match=r"two velocities at time 0\.5"):
        read_model(saved(tmp_path, b"t0_s,vint\n.5,2000\n1,2500\n.5,2200\n1,2600\n"))


def test_table_of_only_a_header_is_not_mistaken_for_traces(tmp_path):
    with pytest.raises(InputError, match="no rows of numbers"):
        read_model(saved(tmp_path, b"x_m,t0_s,v_rms_m_s\n"))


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


@pytest.mark.parametrize("marker", [np.nan, 0, -999.25, 1e30, 1, 9999])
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
    spaced = read_model(saved(tmp_path, content), Grid("dx=25"))
    assert spaced.x == Axis(0, 25, 4)
    np.testing.assert_allclose(spaced.velocity[0], 2000 + x)
    x, z = np.random.default_rng(0).uniform(0, 1000, (2, 400))
    np.savetxt(tmp_path / "points", np.column_stack([x, z, 1500 + x / 5 + z]), header="x z vp")
    model = read_model(tmp_path / "points")
    assert model.grid.interpolate(model.velocity, [400], [500]) == pytest.approx(2000, rel=2e-3)
