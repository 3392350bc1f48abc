"""Several files make one line, and flags mend headers that are missing or wrong."""

import json

import numpy as np
import pytest

from segy_files import (
    GEOMETRY,
    OFFSET,
    RECEIVER_X,
    RECORD,
    SOURCE_X,
    VALUES,
    all_traces,
    saved,
    segy_bytes,
    su_bytes,
)
from wemva.core.axes import Axis
from wemva.core.errors import InputError, WemvaWarning
from wemva.io.surveys import read_survey
from wemva.io.traces.reading import Grid, Reading

pytestmark = pytest.mark.filterwarnings("error")
SPREAD = "channels=4, first-shot=1100, shot_step=100, first_offset=50, receiver_step=50"


def part(rows, **words):
    return {name: values[rows] for name, values in GEOMETRY.items()} | words


def test_files_that_differ_in_format_unit_delay_and_length_make_one_line(tmp_path):
    feet = {name: GEOMETRY[name][6:] / 0.3048 for name in ("source_x", "receiver_x")}
    second = segy_bytes(VALUES[6:, 2:18], binary={"measurement_system": 2}, delay=8, **feet)
    first = su_bytes(VALUES[:6], **part(slice(6)))
    survey = read_survey([saved(tmp_path, first, "a"), saved(tmp_path, second, "b")])
    assert (survey.time, len(survey.shots)) == (Axis(0, 0.004, 20), 3)
    np.testing.assert_allclose(survey.receiver_x, RECEIVER_X, atol=0.16)
    expected = VALUES.copy()
    expected[6:, :2] = expected[6:, 18:] = 0
    np.testing.assert_array_equal(survey.traces[np.array([7, 0, 11])], expected[[7, 0, 11]])


def test_file_given_twice_is_refused_under_any_name(tmp_path):
    path = saved(tmp_path, segy_bytes(**GEOMETRY))
    (tmp_path / "link").symlink_to(path)
    with pytest.raises(InputError, match="link: this file is given twice"):
        read_survey([path, tmp_path / "link"])


@pytest.mark.parametrize(
    ("words", "cause"),
    [(GEOMETRY | {"interval": 2000}, "4 ms in a but 2 ms in b"), ({}, "b has no receiver")],
)
def test_files_that_cannot_be_one_line_are_refused(tmp_path, words, cause):
    with pytest.raises(InputError, match=cause):
        read_survey(
            [saved(tmp_path, segy_bytes(**GEOMETRY), "a"), saved(tmp_path, su_bytes(**words), "b")]
        )


@pytest.mark.parametrize(
    ("words", "flag", "value"),
    [
        (GEOMETRY | {"interval": 0}, "sample_interval", 0.004),
        (GEOMETRY | {"scalar": 32}, "coordinate_scalar", 1),
        (GEOMETRY | {"scalar": 1000}, "coordinate_scalar", 1),
        (GEOMETRY | {"coordinate_unit": 2}, "units", "metres"),
        (GEOMETRY | {"identification": 2}, "header_bytes", "identification=none"),
        ({"d1": SOURCE_X, "cdp": RECEIVER_X}, "header_bytes", "source_x=181:f4,receiver-x=21"),
        ({}, "regular_geometry", SPREAD),
        (GEOMETRY | {"offset": OFFSET, "receiver_x": 5000}, "trust", "offsets"),
        (GEOMETRY | {"offset": -OFFSET, "receiver_x": 5000}, "trust", "offsets"),
        (GEOMETRY | {"delay": 1000 * RECORD}, "time_zero", 0),
    ],
)
def test_message_about_a_bad_header_offers_the_flag_that_mends_it(tmp_path, words, flag, value):
    path = saved(tmp_path, su_bytes(**words) if "d1" not in words else segy_bytes(**words))
    with pytest.raises((InputError, WemvaWarning), match=f"--{flag.replace('_', '-')}"):
        read_survey(path)
    if flag == "time_zero":
        with pytest.warns(WemvaWarning, match="replaces delay words"):
            survey = read_survey(path, Reading(time_zero=value))
    else:
        survey = read_survey(path, Reading(**{flag: value}))
    assert survey.time == Axis(0, 0.004, 20)
    np.testing.assert_array_equal([survey.source_x, survey.receiver_x], [SOURCE_X, RECEIVER_X])


def test_survey_keeps_all_that_is_needed_to_read_it_again(tmp_path):
    reading = Reading(units="feet", time_zero=np.float32(0.125), coordinate_scalar=np.int16(-10))
    survey = read_survey(saved(tmp_path, su_bytes(**GEOMETRY)), reading)
    assert Reading(**json.loads(json.dumps(survey.files.reading))) == reading
    assert survey.time.origin == -0.125
    np.testing.assert_allclose(survey.offset, OFFSET * 0.03048)


def test_fixed_spread_counts_dead_channels_but_not_auxiliary_ones(tmp_path):
    path = saved(tmp_path, segy_bytes(identification=np.tile([4, 1, 2, 1], 3)))
    spread = "channels=3,shot_step=10,first_receiver=500,receiver_step=-20"
    with pytest.warns(WemvaWarning, match="3 dead, 3 auxiliary"):
        survey = read_survey(path, Reading(regular_geometry=spread))
    np.testing.assert_array_equal(survey.source_x, [0, 0, 10, 10, 20, 20])
    np.testing.assert_array_equal(survey.receiver_x, [500, 460] * 3)
    np.testing.assert_array_equal(all_traces(survey), VALUES[1::2])


@pytest.mark.parametrize(
    ("kind", "flag", "value"),
    [
        (Reading, "sample_interval", 4),
        (Reading, "time_zero", np.nan),
        (Reading, "units", "yards"),
        (Reading, "coordinate_scalar", 0.01),
        (Reading, "header_bytes", "source_x=238"),
        (Reading, "header_bytes", "sx=73"),
        (Reading, "regular_geometry", "channels=4"),
        (Reading, "trust", True),
        (Grid, "model_axes", "nz=2.5"),
        (Grid, "model_axes", "dz=0"),
        (Grid, "model_axes", "fast=y"),
    ],
)
def test_bad_setting_is_refused_by_the_name_of_its_flag(kind, flag, value):
    with pytest.raises(InputError, match=f"--{flag.replace('_', '-')}"):
        kind(**{flag: value})


@pytest.mark.parametrize("name", ["copy.sgy", "copy.su"])
def test_elevations_are_scaled_to_metres_and_survive_writing(tmp_path, name):
    words = {"source_elevation": 5000, "source_depth": 600, "receiver_elevation": RECEIVER_X}
    content = segy_bytes(
        binary={"measurement_system": 2}, elevation_scalar=-10, **words, **GEOMETRY
    )
    read_survey(saved(tmp_path, content)).write(tmp_path / name)
    survey = read_survey(tmp_path / name)
    np.testing.assert_allclose(survey.source_elevation, 440 * 0.3048, atol=1e-3)
    np.testing.assert_allclose(survey.receiver_elevation, RECEIVER_X * 0.03048, atol=1e-3)


def test_elevations_are_none_when_unset_or_junk(tmp_path):
    assert read_survey(saved(tmp_path, segy_bytes(**GEOMETRY))).source_elevation is None
    with pytest.warns(WemvaWarning, match="ignored the elevations"):
        survey = read_survey(saved(tmp_path, segy_bytes(source_elevation=10**6, **GEOMETRY)))
    assert survey.receiver_elevation is None


def test_land_shots_without_elevations_stand_on_the_ground_of_the_receivers(tmp_path):
    content = segy_bytes(receiver_elevation=RECEIVER_X / 10, source_depth=5, **GEOMETRY)
    with pytest.warns(WemvaWarning, match="12 have no source elevation"):
        survey = read_survey(saved(tmp_path, content))
    np.testing.assert_allclose(survey.source_elevation, np.repeat([110, 115, 125], 4))


def test_marine_shots_hang_below_sea_level(tmp_path):
    content = segy_bytes(receiver_elevation=-10, source_depth=6, **GEOMETRY)
    np.testing.assert_array_equal(read_survey(saved(tmp_path, content)).source_elevation, -6)
