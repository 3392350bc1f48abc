"""Wells as logging and interpretation programs export them."""

import numpy as np
import pytest

from segy_files import saved
from wemva import (
    Axis,
    InputError,
    Survey,
    WemvaWarning,
    read_check_shots,
    read_horizons,
    read_wells,
)
from wemva.io.wells.files import read_well_files

pytestmark = pytest.mark.filterwarnings("error")
MD = np.arange(10.0, 801, 2)
RADIUS = 600  # Of a hole that curves steadily from the vertical.
ANGLE = np.degrees(MD / RADIUS)
SONIC = {"DEPT.M": MD, "DT.US/M": 400}
VOLUME = Survey(
    np.zeros((2, 4)), Axis(0, 0.004, 4), [0, 0], [0, 2000], source_y=[0, 0], receiver_y=[0, 2000]
)


def las(curves, parameters="", between=" "):
    head = f"~V\nVERS. 2.0 :\n~W\nNULL. -999 :\n~P\nEKB.M 0 :\n{parameters}\n~C\n"
    rows = (between.join(f"{v:.4f}" for v in row) for row in np.broadcast(*curves.values()))
    return head + "".join(f"{name} :\n" for name in curves) + "~A\n" + "\n".join(rows) + "\n"


def log(folder, text, place="100", **options):
    return read_wells(f"{saved(folder, text.encode(), 'well.las')}@{place}", **options)


def assert_on_the_arc(sideways, depth):
    np.testing.assert_allclose(np.hypot(RADIUS - sideways, depth), RADIUS, atol=1)
    assert depth[-1] == pytest.approx(RADIUS * np.sin(MD[-1] / RADIUS), abs=1)


def test_deviated_log_follows_its_hole(tmp_path):
    x, depth, _ = log(tmp_path, las(SONIC | {"INCL.DEG": ANGLE, "AZIM.DEG": 270})).T
    assert_on_the_arc(100 - x, depth)


def test_deviation_survey_places_a_log_in_a_volume(tmp_path):
    rows = "".join(f"{md},{np.degrees(md / RADIUS)},0\n" for md in range(0, 801, 100))
    hole = saved(tmp_path, f"MD (m),Inclination,Azimuth\n{rows}".encode(), "hole.csv")
    x, y, depth, _ = log(tmp_path, las(SONIC), "300,500", survey=VOLUME, deviation=hole).T
    np.testing.assert_allclose(x, 300)
    assert_on_the_arc(y - 500, depth)


def test_steel_is_left_out(tmp_path):
    curves = SONIC | {"DT.US/M": np.where(MD < 250, 187, 400)}
    with pytest.warns(WemvaWarning, match="casing"):
        np.testing.assert_allclose(log(tmp_path, las(curves, "CBL.M 250 :"))[:, 2], 2500)


@pytest.mark.parametrize(
    "text",
    [
        las(SONIC, between=","),
        las({"DEPT.м": MD, "DT.мкс/м": 400}),
        las(SONIC, between=",")
        .replace("2.0 :", "3.0 :\nDLM. COMMA :")
        .replace("~C", "~Log_Definition")
        .replace("~A", "~Log_Data | Log_Definition"),
    ],
    ids=["commas", "cyrillic", "version 3"],
)
def test_other_dialects_give_the_same_log(tmp_path, text):
    np.testing.assert_allclose(log(tmp_path, text), log(tmp_path, las(SONIC)))


def test_curve_is_chosen_by_name(tmp_path):
    text = las(SONIC | {"EDITED.US/M": 250})
    np.testing.assert_allclose(log(tmp_path, text, curve="edited")[:, 2], 4000)
    with pytest.raises(InputError, match="EDITED"):
        log(tmp_path, text, curve="other")


def test_runs_of_the_tool_are_joined(tmp_path):
    runs = {"DT1.US/M": np.where(MD < 300, 500, -999), "DT2.US/M": np.where(MD < 300, -999, 400)}
    with pytest.warns(WemvaWarning, match="DT1"):
        found = log(tmp_path, las({"DEPT.M": MD} | runs))
    np.testing.assert_allclose(found[[0, -1], 2], [2000, 2500])


def test_depths_and_times_may_be_negative_downwards(tmp_path):
    text = "VERSION 1\nBEGIN HEADER\nX\nZ\nTWT picked\nEND HEADER\n70 -300 -250\n70 -900 -640\n"
    with pytest.warns(WemvaWarning):
        found = read_check_shots(saved(tmp_path, text.encode()))
    np.testing.assert_allclose(found, [[70, 300, 0.125], [70, 900, 0.32]])


def test_average_velocities_are_no_log(tmp_path):
    path = saved(tmp_path, b"x_m,depth_m,owt_s,velocity\n5,300,0.15,2000\n5,750,0.3,2500\n")
    with pytest.warns(WemvaWarning, match="interval"):
        np.testing.assert_allclose(read_wells(path)[:, 2], [2000, 3000])
    assert read_well_files([path]).logs is None


def test_tops_find_their_horizons_by_name(tmp_path):
    rows = "Horizon,x_m,twt_s\nChalk,0,0.4\nChalk,100,0.4\nLias,0,0.9\nLias,100,0.9\n"
    horizons = read_horizons(saved(tmp_path, rows.encode(), "horizons.csv"))
    tops = saved(tmp_path, b"x_m,Formation,TVDSS (m)\n50,LIAS,1100\n")
    np.testing.assert_allclose(read_check_shots(tops, horizons=horizons), [[50, 1100, 0.45]])
