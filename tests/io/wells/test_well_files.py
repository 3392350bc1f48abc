"""Logs, check shots and markers give the same rows however they come, or say why not."""

import warnings
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from segy_files import saved
from wemva import Axis, InputError, Survey, WemvaWarning, read_check_shots, read_wells
from wemva.core.axes import Line
from wemva.io.wells.files import read_well_files

pytestmark = pytest.mark.filterwarnings("error")
FOOT = 0.3048
# Depths below sea level, and velocities. The kelly bushing is 25 m above the sea.
Z, V = np.array([500.0, 510, 520]), np.array([2000.0, 2500, 3200])
LOG = np.column_stack([[2500] * 3, Z, V])
WELL = "X.M 2500 : east\nEKB.M 25 : kelly bushing"
SHOTS = "x_m,depth_m,owt_s\n2500,500,0.25\n2500,1200,0.5\n"
TIES = [[2500, 500, 0.25], [2500, 1200, 0.5]]
HORIZONS = np.array([[1, 3000, 0.6], [1, 2000, 0.4], [2, 0, 1], [2, 4000, 1], [3, 0, 2], [3, 9, 2]])
SURVEY = Survey(
    np.zeros((2, 4)), Axis(0, 0.004, 4), [0, 0], [0, 4000], Line((5e5, 6e6), (0.6, 0.8))
)


def las(curves="DEPT.M DT.US/M", columns=(Z + 25, 1e6 / V), well=WELL, version=2.0, wrap="NO"):
    between = "\n" if wrap == "YES" else " "
    rows = (between.join(f"{value:.6f}" for value in row) for row in zip(*columns, strict=True))
    return "\n".join(
        [
            f"~Version\nVERS. {version} :\nWRAP. {wrap} :\n~Well\nNULL. -1234.5 :\n{well}\n~Curve",
            *(f"{curve} : a curve" for curve in curves.split()),
            "~ASCII",
            *rows,
        ]
    )


def placed(well):
    return las(well=f"EKB.M 25 :\n{well}")


def raised(well):
    return las(well=f"X.M 2500 :\n{well}")


@pytest.fixture
def file(tmp_path):
    return lambda text, name="well": saved(tmp_path, text.encode(), name)


WRAPPED = las("DEPT.M GR.API DT.US/M", ([],), wrap="YES") + "\n525\n1 500\n535\n1 400\n545\n1 312.5"
LOGS = {
    "depth on its own line": WRAPPED,
    "plain": las(),
    "wrapped": las(wrap="YES"),
    "version 1.2": las(well="X.M EAST : 2500\nEKB.M 25 : kelly bushing", version=1.2),
    "upwards": las(columns=(Z[::-1] + 25, 1e6 / V[::-1])),
    "feet": las("DEPT.F DTCO.US/F", ((Z + 25) / FOOT, 1e6 * FOOT / V)),
    "velocity": las("DEPTH.M VP.KM/S", (Z + 25, V / 1e3)),
    "beside shear": las("DEPT.M DTS.US/M AC.\u00b5s/m", (Z + 25, 2e6 / V, 1e6 / V)),
    "nulls": las(columns=([*Z + 25, 600, 610], [*1e6 / V, -1234.5, -999.25])),
    "deviated": las("DEPT.M TVD.M DT.US/M", (1.2 * Z, Z + 25, 1e6 / V)),
    "sparse TVD": las("DEPT.M TVD.M DT.US/M", (1.2 * Z, [525, -1234.5, 545], 1e6 / V)),
    "below the sea": las("DEPT.M TVD.M TVDSS.M DT.US/M", (1.2 * Z, Z + 9, Z, 1e6 / V)),
    "heights": las("DEPT.M TVDSS.M DT.US/M", (1.2 * Z, -Z, 1e6 / V)),
    "drill floor": raised("EKB.M 26 :\n~Parameter\nEDF.M 25 :\nLMF. DF :"),
    "permanent datum": raised("EKB.M -1234.5 :\nPDAT. G.L. :\nEGL.M 20 :\nAPD.M 5 :"),
    "unit by the value": raised("EKB. 82.020997 ft :"),
    "decimal commas": las().replace(".000000", ",000"),
    "untidy": "# Log\r\n" + las().lower().replace("\n", " \r\n\r\n") + "\r\n# end\r\n\x1a",
    "table": "x_m,depth_m,velocity\n2500,500,2000\n2500,510,2500\n2500,520,3200",
}
TABLES = {
    "plain": SHOTS,
    "two-way": "X (km);Depth (m);TWT [ms]\n2,5;1200;1000\n2,5;500;500\n2,5;0;0",
    "in brackets": "x,MD (m),Depth (m TVDSS),Time (ms TWT)\n2500,9,500,500\n2500,99,1200,1000",
    "named well": "Well,X,KB (m),TVD,One-way time\nA-1,2500,25,525,0.25\na-1,,,1225,0.5",
    "repeated shot": SHOTS.replace("0.25", "0.249\n2500,500,0.251"),
    "corrected": "x,z,owt,vertical owt,vint\n2500,500,0.3,0.25,2000\n2500,1200,0.52,0.5,2800",
    "markers": "x,marker,depth,twt_s\n2500,Top Chalk,500,0.5\n2500,Base Salt,1200,1",
    "numbered markers": "x,marker,depth\n2500,2,1200\n2500,1,500",
    "some times": "x,formation,depth,twt_s\n2500,1,500,\n2500,Salt,1200,1",
}


@pytest.mark.parametrize("form", LOGS)
def test_log_is_the_same_in_every_form(file, form):
    np.testing.assert_allclose(read_wells(file(LOGS[form])), LOG, rtol=1e-6)
    logs, ties = read_well_files([file(LOGS[form])])
    np.testing.assert_allclose(logs, LOG, rtol=1e-6)
    assert ties is None


@pytest.mark.parametrize("form", TABLES)
def test_ties_are_the_same_in_every_form(file, form):
    np.testing.assert_allclose(read_check_shots(file(TABLES[form]), horizons=HORIZONS), TIES)
    logs, ties = read_well_files([file(TABLES[form])], horizons=HORIZONS)
    np.testing.assert_allclose(ties, TIES)
    assert logs is None


def test_thinned_log_keeps_its_travel_time_and_its_gaps_but_not_its_spikes(file):
    depth = 525.0625 + 0.125 * np.arange(320)
    slowness = np.tile([350.0, 450], 160)
    slowness[80:160] = -1234.5
    slowness[200:202], slowness[250:252] = 800, (0, 5000)
    with pytest.warns(WemvaWarning, match="left out 4 impossible values or spikes"):
        _, z, velocity = read_wells(file(las(columns=(depth, slowness)))).T
    np.testing.assert_allclose(z, np.r_[501:510:2, 521:540:2], atol=0.1)
    np.testing.assert_allclose(velocity, 1e6 / 400, rtol=0.005)


def test_datum_moves_only_depths_whose_elevation_is_known(file):
    for form, shift in {"plain": 40, "below the sea": 40, "table": 0}.items():
        np.testing.assert_allclose(read_wells(file(LOGS[form]), datum=40)[:, 1], Z + shift)
    with pytest.warns(WemvaWarning, match="no EKB"):
        np.testing.assert_allclose(read_wells(file(raised("")), datum=40)[:, 1], Z + 25)


def test_check_shots_that_start_above_the_datum_count_from_it(file):
    with pytest.warns(WemvaWarning, match="took 0.05 s"):
        ties = read_check_shots(file("x,tvdss,owt\n7,0,0\n7,500,0.25"), datum=-100)
    np.testing.assert_allclose(ties, [[7, 400, 0.2]])


def test_wells_are_projected_on_the_line(file):
    log = read_wells(file(placed("XCOORD.M 501580 :\nYCOORD.M 6001940 :")), survey=SURVEY)
    np.testing.assert_allclose(log, LOG)
    np.testing.assert_allclose(read_wells(file(las()), survey=SURVEY), LOG)
    with pytest.warns(WemvaWarning, match="1000 m off the line"):
        ties = read_check_shots(file("x,y,z,owt\n502300,6001400,500,0.25"), survey=SURVEY)
    np.testing.assert_allclose(ties, TIES[:1])
    with pytest.warns(WemvaWarning, match="line runs from 0 to 4000 m"):
        read_wells(file(placed("X.M 501580 :")), survey=SURVEY)


def test_suffix_gives_x_unless_it_is_part_of_the_name(file):
    for text in (las(), placed("X.DEG 3.5 :"), "z,v\n500,2000"):
        assert read_wells(f"{file(text)}@-70.5")[0, 0] == -70.5
    shots = file("z,owt\n500,0.25")
    assert read_check_shots(f"{shots}@70")[0, 0] == 70
    assert read_wells(file(las(), "well@70"))[0, 0] == 2500
    with pytest.raises(InputError, match="well: found 'east' after the @"):
        read_wells(f"{file(las())}@east")
    with pytest.raises(InputError, match="several wells"):
        read_check_shots(f"{file(SHOTS + '900,500,0.25', 'two')}@70")


def test_content_is_not_taken_for_a_path():
    with pytest.raises(InputError, match=r"no such file|cannot be read"):
        read_wells(las())


def test_marker_whose_horizon_does_not_reach_the_well_is_left_out(file):
    path = file(TABLES["numbered markers"] + "\n2500,3,2000")
    with pytest.warns(WemvaWarning, match="left out 1 rows .* line 4"):
        np.testing.assert_allclose(read_check_shots(path, horizons=HORIZONS), TIES)


def test_ties_of_several_files_rise_together(file):
    tops = file("x,top,z,twt\n2500,a,500,0.5\n2500,b,800,0.7\n2500,c,1210,0.99", "tops")
    with pytest.warns(WemvaWarning, match="tops: left out 1 rows"):
        logs, ties = read_well_files([file(SHOTS, "shots"), file(las()), tops])
    np.testing.assert_allclose(logs, LOG)
    np.testing.assert_allclose(ties, [TIES[0], [2500, 800, 0.35], TIES[1]])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (placed(""), "no X coordinate; .* well@2500"),
        (placed("X.M 0 :\nY.M 0 :"), "no X coordinate"),
        (raised("EKB.F 1,250 :"), "EKB is '1,250'"),
        (raised("EKB.M 900 :"), "no reading lies below depth zero"),
        (las("DEPT.M DTS.US/M"), "compressional curve .* found DEPT, DTS"),
        (las("TIME.S DT.US/M"), "TIME is in 'S'"),
        (las("DEPT.M DT.US/F"), "most of DT .* check its unit"),
        (las("DEPT.M DT.", ([500], [180])), "write DT.US/F or DT.US/M"),
        (las().replace(" 400.000000", ""), "line 13 has 1 values"),
        (las().replace("400.", "4OO."), "line 13: '4OO.* not a number"),
        (WRAPPED.replace("\n1 400", "\n400"), "line 18 should be a depth alone"),
        (las().partition("~A")[0], "no ~A section"),
        (SHOTS.replace("owt", "time"), "owt_s, owt_ms, twt_s or twt_ms"),
        (SHOTS + "2500,1300,0.45", "line 3 .* line 4 .* time rises with depth"),
        (SHOTS.replace("owt_s", "owt_ms"), "line 2: no rock takes"),
        ("depth,owt\n500,0.25", "well@2500"),
        (TABLES["numbered markers"], "--horizons"),
    ],
    ids=lambda value: value[-20:],
)
def test_doubtful_file_is_refused_with_its_name_and_the_cause(file, text, cause):
    with pytest.raises(InputError, match=f"well: .*{cause}"):
        read_well_files([file(text)])


def test_check_shots_need_a_header(file):
    with pytest.raises(InputError, match="header such as x_m,depth_m,owt_s"):
        read_check_shots(file("2500,500,0.25"))


@settings(derandomize=True, max_examples=100, deadline=None, database=None)
@given(
    st.sampled_from([*LOGS.values(), *TABLES.values()]),
    st.lists(
        st.tuples(st.integers(0, 999), st.integers(0, 6), st.text("019-.,:~e \n", max_size=3))
    ),
)
def test_damaged_file_gives_sound_rows_or_is_refused(tmp_path_factory, text, edits):
    for place, length, patch in edits[:3]:
        start = place % len(text)
        text = text[:start] + patch + text[start + length :]
    path = saved(tmp_path_factory.getbasetemp(), text.encode(), "damaged-well")
    with suppress(InputError), warnings.catch_warnings():
        warnings.simplefilter("ignore", WemvaWarning)
        logs, ties = read_well_files([path], survey=SURVEY, horizons=HORIZONS)
        for rows in (each for each in (logs, ties) if each is not None):
            assert np.isfinite(rows).all()
            assert rows[:, 2].min() > 0
        if ties is not None:
            steps = np.diff(ties, axis=0)
            assert (steps[steps[:, 0] == 0, 1:] > 0).all()
