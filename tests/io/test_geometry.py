"""Geometry from elsewhere, headers that conflict, and what was already done to the traces."""

import warnings

import numpy as np
import pytest

import wemva
from analytic import correlation, ricker_traces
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
    sps_texts,
)
from wemva import Axis, InputError, Reading, WemvaWarning, read_survey
from wemva.signal.symptoms import announce_symptoms, has_line_source

CHANNEL = np.tile([1, 2, 3, 4], 3)
NUMBERED = segy_bytes(record=RECORD, channel=CHANNEL)
SPREAD = "channels=4,first_shot=1100,shot_step=100,first_offset=50,receiver_step=50"

# A longer line, whose traces have events.
SHOT, FAR = np.repeat(np.arange(10), 20), np.tile(60 + 30.0 * np.arange(20), 10)
AT, TIME = 900 + 60.0 * SHOT, Axis(0, 0.004, 280)
REFLECTION = ricker_traces(np.hypot(FAR, 900), TIME, peak=20) * 900
LINE = {"record": SHOT + 1, "source_x": AT, "receiver_x": AT + FAR}


def read(folder, content, said=None, **reading):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        survey = read_survey(saved(folder, content), Reading(**reading))
    messages = "; ".join(str(each.message) for each in caught)
    assert said in messages if said else not messages
    return survey


def assert_placed(survey, sources=SOURCE_X, receivers=RECEIVER_X, atol=1e-6):
    np.testing.assert_allclose(
        [survey.source_x, survey.receiver_x], [sources, receivers], atol=atol
    )


@pytest.mark.parametrize("revision", [0, 1])
def test_sps_places_the_traces(tmp_path, revision):
    for kind, text in sps_texts(revision).items():
        saved(tmp_path, text.replace("\n", "\r\n").encode(), f"line.{kind.upper()}01")
    survey = read(tmp_path, NUMBERED, geometry_file=tmp_path / "line.R01")
    assert_placed(survey)
    assert {*survey.source_elevation, *survey.receiver_elevation} == {24, 30}


def test_table_is_matched_by_record_and_channel(tmp_path):
    rows = [
        f"{c};{r};{g};{s}" for r, c, s, g in zip(RECORD, CHANNEL, SOURCE_X, RECEIVER_X, strict=True)
    ]
    table = saved(tmp_path, "\n".join(["Chan;FFID;GX (m);SX (m)", *rows[:0:-1]]).encode(), "t")
    survey = read(tmp_path, NUMBERED, "dropped 1 traces", geometry_file=table)
    assert_placed(survey, SOURCE_X[1:], RECEIVER_X[1:])
    np.testing.assert_array_equal(all_traces(survey), VALUES[1:])


def table_of(folder, header, *columns):
    path = folder / "table.csv"
    np.savetxt(path, np.column_stack(columns), "%.10g", ",", header=header, comments="")
    return path


@pytest.mark.parametrize(
    ("header", "columns", "said"),
    [
        ("shot,channel,sx,gx", (RECORD - 1, CHANNEL - 1, SOURCE_X, RECEIVER_X), "counts from 0"),
        ("shot,trace,sx,gx", (RECORD, CHANNEL, SOURCE_X, RECEIVER_X), None),
        ("shot,channel,sx,offset", (RECORD, CHANNEL, SOURCE_X, OFFSET), None),
    ],
)
def test_table_may_count_from_zero_or_give_offsets(tmp_path, header, columns, said):
    table = table_of(tmp_path, header, *np.flip(columns, axis=1))
    assert_placed(read(tmp_path, NUMBERED, said, geometry_file=table))


def test_test_shot_numbered_zero_does_not_shift_a_table(tmp_path):
    rows = np.array([RECORD, CHANNEL, SOURCE_X, RECEIVER_X])[:, 1:]
    table = table_of(tmp_path, "shot,channel,sx,gx", *np.column_stack([[0, 2, 0, 50], rows]))
    survey = read(tmp_path, NUMBERED, "dropped 1 traces", geometry_file=table)
    assert_placed(survey, SOURCE_X[1:], RECEIVER_X[1:])


def test_table_whose_traces_count_along_the_line_is_matched_by_order(tmp_path):
    table = table_of(tmp_path, "shot,trace,sx,gx", RECORD, np.arange(1, 13), SOURCE_X, RECEIVER_X)
    assert_placed(read(tmp_path, NUMBERED, geometry_file=table))


def test_empty_column_of_a_table_is_ignored(tmp_path):
    rows = "".join(f"{s},{g},\n" for s, g in zip(SOURCE_X, RECEIVER_X, strict=True))
    table = saved(tmp_path, f"sx,gx,source depth\n{rows}".encode(), "table")
    assert_placed(read(tmp_path, NUMBERED, geometry_file=table))


def test_depths_in_a_table_are_down_and_z_is_up(tmp_path):
    columns = SOURCE_X, RECEIVER_X, np.full(12, 8)
    table = table_of(tmp_path, "sx,gx,receiver depth", *columns)
    assert set(read(tmp_path, NUMBERED, geometry_file=table).receiver_elevation) == {-8}
    table = table_of(tmp_path, "sx,gx,gz", *columns)
    assert set(read(tmp_path, NUMBERED, "positive up", geometry_file=table).receiver_elevation) == {
        8
    }


def test_table_overrules_the_headers_offsets_and_feet_with_a_warning(tmp_path):
    table = table_of(tmp_path, "sx,gx", SOURCE_X, RECEIVER_X)
    doubled, in_feet = segy_bytes(offset=2 * OFFSET), segy_bytes(binary={"measurement_system": 2})
    assert_placed(read(tmp_path, doubled, "200 m for 400 m", geometry_file=table))
    assert_placed(read(tmp_path, in_feet, "taken as metres", geometry_file=table))


def test_degrees_under_x_and_y_in_a_table_are_projected(tmp_path):
    east, north = np.full(200, -69), 40 + np.array([AT, AT + FAR]) / 111035
    table = table_of(tmp_path, "sx,gx,sy,gy", east, east, *north)
    survey = read(tmp_path, segy_bytes(REFLECTION), "UTM zone 19N", geometry_file=table)
    np.testing.assert_allclose(survey.offset, FAR, rtol=2e-3)


def test_angles_rounded_to_metres_are_still_known_by_the_offsets(tmp_path):
    source, receiver = (36e3 * (40 + x / 111035) for x in (AT, AT + FAR))  # In steps of 3 m.
    words = {"source_x": -69 * 36e3, "receiver_x": -69 * 36e3, "scalar": -10, "offset": FAR + 2}
    content = segy_bytes(REFLECTION, source_y=source, receiver_y=receiver, **words)
    np.testing.assert_allclose(read(tmp_path, content, "UTM zone 19N").offset, FAR, atol=4)


@pytest.mark.parametrize("unit", [2, 0])
def test_seconds_of_arc_are_projected(tmp_path, unit):
    """At 40 degrees north, a degree of latitude is 111,035 m."""
    north = {
        f"{e}_y": 3.6e6 * (40 + x / 111035) for e, x in (("source", AT), ("receiver", AT + FAR))
    }
    words = north | {"source_x": -69 * 3.6e6, "receiver_x": -69 * 3.6e6, "scalar": -1000}
    survey = read(tmp_path, segy_bytes(REFLECTION, coordinate_unit=unit, **words), "UTM zone 19N")
    np.testing.assert_allclose(survey.offset, FAR, rtol=2e-3)


def test_cdp_numbers_and_offsets_need_only_the_spacing(tmp_path):
    content = segy_bytes(cdp=(SOURCE_X + OFFSET / 2) / 25, offset=OFFSET)
    with pytest.raises(InputError, match="--cdp-spacing"):
        read(tmp_path, content)
    assert_placed(
        read(tmp_path, content, "25 m apart", cdp_spacing=25), SOURCE_X - 1125, RECEIVER_X - 1125
    )


@pytest.mark.parametrize("side", [1, -1])
def test_side_of_unsigned_offsets_is_found_in_the_traces_or_the_cdps(tmp_path, side):
    receivers = AT + side * FAR
    diffraction = ricker_traces(np.hypot(AT - 1200, 400) + np.hypot(receivers - 1200, 400), TIME)
    words = {"record": SHOT + 1, "source_x": AT, "offset": FAR}
    assert_placed(
        read(tmp_path, segy_bytes(diffraction, **words), "as the traces show"), AT, receivers
    )
    binned = segy_bytes(REFLECTION, cdp=(AT + receivers) / 30, **words)
    assert_placed(read(tmp_path, binned, "as the CDP numbers show"), AT, receivers)
    flat = segy_bytes(REFLECTION, **words)
    assert_placed(read(tmp_path, flat, "a guess"), AT, AT + FAR)
    assert_placed(read(tmp_path, flat, "offset words", receiver_side="behind"), AT, AT - FAR)


def test_unsigned_split_spread_passes_its_shot(tmp_path):
    offset = np.tile([-100, -50, 50, 100], 3)
    content = segy_bytes(record=RECORD, source_x=SOURCE_X, offset=np.abs(offset))
    assert_placed(read(tmp_path, content, "no sign"), SOURCE_X, SOURCE_X + offset)


def test_two_words_that_agree_outvote_a_third(tmp_path):
    words = GEOMETRY | {"offset": OFFSET, "cdp_x": SOURCE_X + OFFSET / 2, "source_x": 1100}
    assert_placed(read(tmp_path, segy_bytes(**words), "sources' coordinates contradict"))
    scaled = segy_bytes(REFLECTION, offset=FAR, scalar=-100, **LINE)
    assert_placed(read(tmp_path, scaled, "coordinates times 100"), AT, AT + FAR)
    assert_placed(read(tmp_path, scaled, "disagrees", literal=True), AT / 100, (AT + FAR) / 100)


@pytest.mark.parametrize("point", [AT, AT + FAR / 2], ids=["shot", "midpoint"])
def test_one_point_written_for_both_ends_is_parted_by_the_offsets(tmp_path, point):
    content = segy_bytes(REFLECTION, record=SHOT + 1, source_x=point, receiver_x=point, offset=FAR)
    assert_placed(read(tmp_path, content, "share coordinates"), AT, AT + FAR)


@pytest.mark.parametrize(
    ("words", "said"),
    [
        ({"scalar": 100}, "do not suit records of 1.12 s"),
        ({"scalar": -1000}, "do not suit records of 1.12 s"),
        ({"cdp_x": AT - FAR / 2}, "other side of their shots"),
        ({"text": "COORDINATES IN FEET"}, "--units feet"),
        ({"text": "UNITS: 1 = METERS, 2 = FEET"}, None),
        ({"text": "NMO APPLIED"}, "--applied-moveout"),
        ({"text": "NO NMO APPLIED"}, None),
        ({"text": "NMO APPLIED: NO"}, None),
    ],
)
def test_doubt_that_the_headers_cannot_settle_is_told(tmp_path, words, said):
    read(tmp_path, segy_bytes(REFLECTION, **LINE, **words), said)


def test_flag_that_the_coordinates_make_idle_is_told(tmp_path):
    content = segy_bytes(**GEOMETRY)
    assert_placed(read(tmp_path, content, "--cdp-spacing is ignored", cdp_spacing=5))
    assert_placed(read(tmp_path, content, "--receiver-side is ignored", receiver_side="behind"))


def test_regular_geometry_is_checked_against_the_headers(tmp_path):
    order = np.lexsort((RECORD, CHANNEL))
    content = segy_bytes(record=RECORD[order], channel=CHANNEL[order])
    survey = read(tmp_path, content, "by record and channel", regular_geometry=SPREAD)
    assert_placed(survey, SOURCE_X[order], RECEIVER_X[order])
    read(tmp_path, NUMBERED, "check channels", regular_geometry=SPREAD.replace("=4", "=6"))
    read(tmp_path, segy_bytes(offset=2 * OFFSET), "overrules the offset", regular_geometry=SPREAD)


def test_applied_statics_are_not_applied_again(tmp_path):
    ground = {"source_elevation": SOURCE_X / 10, "receiver_elevation": RECEIVER_X / 10}
    datum = {
        "source_datum": 100,
        "receiver_datum": 100,
        "total_static": -(SOURCE_X + RECEIVER_X) / 20,
    }
    content = segy_bytes(**GEOMETRY, **ground, **datum)
    assert set(read(tmp_path, content, "were applied").receiver_elevation) == {100}
    assert np.ptp(read(tmp_path, content, statics="pending").receiver_elevation) > 0
    read(tmp_path, segy_bytes(**GEOMETRY, **ground, source_static=-9), "--statics applied")


def test_nodes_lie_at_the_water_depth(tmp_path):
    content = segy_bytes(source_x=1000 + 25 * np.arange(12), receiver_x=1100, receiver_water=500)
    assert set(read(tmp_path, content, "taken as nodes").receiver_elevation) == {-500}
    assert set(read(tmp_path, content, receiver_depth="8").receiver_elevation) == {-8}


def test_elevation_that_equals_the_water_depth_is_a_depth(tmp_path):
    content = segy_bytes(receiver_elevation=500, receiver_water=500, **GEOMETRY)
    assert set(read(tmp_path, content, "taken as depths").receiver_elevation) == {-500}


def test_water_depth_is_read_and_written(tmp_path):
    survey = read(tmp_path, segy_bytes(receiver_water=RECEIVER_X / 10, **GEOMETRY))
    survey.write(tmp_path / "copy.sgy")
    np.testing.assert_allclose(read_survey(tmp_path / "copy.sgy").water_depth, RECEIVER_X / 10)


def test_unmarked_traces_are_preferred_to_horizontal_ones(tmp_path):
    words = {name: np.repeat(values[:4], 3) for name, values in GEOMETRY.items()}
    content = segy_bytes(identification=np.tile([14, 1, 13], 4), **words)
    np.testing.assert_array_equal(all_traces(read(tmp_path, content, "leaving out")), VALUES[1::3])


def test_one_component_is_taken(tmp_path):
    words = {name: np.repeat(values[:4], 3) for name, values in GEOMETRY.items()}
    marked = segy_bytes(identification=np.tile([14, 12, 13], 4), **words)
    np.testing.assert_array_equal(
        all_traces(read(tmp_path, marked, "using vertical")), VALUES[1::3]
    )
    read(tmp_path, segy_bytes(**words), "choose one with --component")
    third = read(tmp_path, segy_bytes(**words), "dropped 8", component="3")
    np.testing.assert_array_equal(all_traces(third), VALUES[2::3])


def test_ieee_floats_labelled_ibm_are_read_as_they_are(tmp_path):
    content = segy_bytes(REFLECTION, **LINE)
    mislabelled = content[:3224] + b"\0\1" + content[3226:]
    np.testing.assert_array_equal(all_traces(read(tmp_path, mislabelled, "are IEEE")), REFLECTION)
    truly = read(tmp_path, segy_bytes(REFLECTION, binary={"format": 1}, **LINE))
    np.testing.assert_allclose(all_traces(truly), REFLECTION, atol=1e-4)


def test_noise_does_not_hide_the_format_of_floats_but_one_trace_only_raises_a_doubt(tmp_path):
    noise = np.random.default_rng(0).standard_normal((12, 1000)).astype(np.float32)
    content = segy_bytes(noise, **GEOMETRY)
    mislabelled = content[:3224] + b"\0\1" + content[3226:]
    np.testing.assert_array_equal(all_traces(read(tmp_path, mislabelled, "are IEEE")), noise)
    lone = read(tmp_path, mislabelled[: 3600 + 4240], "give --sample-format ieee")
    assert not np.allclose(all_traces(lone), noise[:1])


def symptoms(traces, offsets=FAR):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", WemvaWarning)
        announce_symptoms(wemva.Survey(traces, TIME, AT, AT + offsets), 20)
    return "".join(str(each.message) for each in caught)


def test_samples_show_a_wavelet_before_time_zero():
    assert "early" in symptoms(ricker_traces(FAR + 60, TIME, peak=20), FAR + 180)


def test_samples_show_a_late_wavelet_applied_moveout_and_reversed_channels():
    assert symptoms(REFLECTION) == symptoms(ricker_traces(FAR, TIME, peak=20)) == ""
    assert "--time-zero 0.080" in symptoms(ricker_traces(FAR + 160, TIME, peak=20))
    assert "--applied-moveout" in symptoms(REFLECTION[0 * SHOT])
    assert "other end" in symptoms(REFLECTION, FAR[::-1])


@pytest.mark.parametrize("source", ["line", "point"])
def test_direct_wave_tells_the_kind_of_source(source):
    survey = wemva.Survey(ricker_traces(FAR, TIME, source, peak=20), TIME, AT, AT + FAR)
    assert has_line_source(survey, 20) == (source == "line")


def test_applied_moveout_is_undone(tmp_path):
    times = np.hypot(TIME.values, FAR[:, None] / 2000)
    flat = np.array([np.interp(t, TIME.values, d) for t, d in zip(times, REFLECTION, strict=True)])
    picks = saved(tmp_path, b"tnmo=0,1 vnmo=2000,2000\n", "picks")
    for velocity in (2000, picks):
        survey = read(tmp_path, segy_bytes(flat, **LINE), applied_moveout=velocity)
        assert correlation(all_traces(survey), REFLECTION) > 0.999


@pytest.mark.filterwarnings("ignore::wemva.WemvaWarning")
def test_run_that_read_its_data_literally_is_resumed(tmp_path, no_outputs):
    """As those of release 87e30ea did, which stored no such setting."""
    datum = {"source_datum": 5, "receiver_datum": 5, "total_static": 1, "receiver_elevation": 4}
    path = saved(tmp_path, segy_bytes(REFLECTION, **LINE, **datum))
    survey = read_survey(path, Reading(literal=True))
    survey.files.reading.clear()
    limits = wemva.Inversion(iterations=1)
    run = wemva.estimate(survey, 1900, "differential-semblance", tmp_path / "run", inversion=limits)
    assert wemva.resume(tmp_path / "run").history == run.history
