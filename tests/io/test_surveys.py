"""Prestack files give one survey however their headers express it."""

import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
import segyio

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
)
from wemva.core.axes import Axis, Line
from wemva.core.errors import InputError, WemvaWarning
from wemva.core.survey import Survey
from wemva.io.surveys import check_survey_output, read_survey, write_survey

pytestmark = pytest.mark.filterwarnings("error")
ANGLED = Line((500_000.0, 6_000_000.0), (0.6, -0.8))
MIDPOINT = SOURCE_X + OFFSET / 2


@pytest.fixture
def read(tmp_path):
    return lambda *values, **words: read_survey(saved(tmp_path, segy_bytes(*values, **words)))


def on_map(sources, receivers):
    names = ("source_x", "source_y", "receiver_x", "receiver_y")
    centimetres = (100 * np.asarray(each) for each in (*sources, *receivers))
    return dict(zip(names, centimetres, strict=True)) | {"scalar": -100}


def assert_geometry(survey, shift=0.0):
    np.testing.assert_allclose(survey.source_x + shift, SOURCE_X, atol=0.02)
    np.testing.assert_allclose(survey.receiver_x + shift, RECEIVER_X, atol=0.02)
    assert len(survey.shots) == 3


def test_scalars_apply_trace_by_trace(read):
    scalar, factor = np.tile([0, 10, -10, -1000], 3), np.tile([1, 0.1, 10, 1000], 3)
    assert_geometry(read(scalar=scalar, source_x=SOURCE_X * factor, receiver_x=RECEIVER_X * factor))


def test_feet_become_metres(read):
    survey = read(binary={"measurement_system": 2}, **GEOMETRY)
    np.testing.assert_allclose(survey.offset, OFFSET * 0.3048)


def test_constant_y_keeps_x_as_the_x_coordinate(read):
    survey = read(source_y=7000, receiver_y=7000, **GEOMETRY)
    assert survey.line == Line((0, 7000))
    assert_geometry(survey)


@pytest.mark.parametrize("line", [ANGLED, Line((400_000.0, 0.0), (0.0, 1.0))])
def test_line_at_an_angle_keeps_its_distances_and_its_place_on_the_map(read, line):
    survey = read(**on_map(line.to_map(SOURCE_X), line.to_map(RECEIVER_X)))
    assert_geometry(survey, shift=SOURCE_X.min())
    assert_geometry(survey.along(line))


def test_crooked_line_is_projected_with_its_deviation(read):
    x = np.arange(200) * 25.0
    points = x, 100 * np.cos(2 * np.pi * x / x[-1])
    with pytest.warns(WemvaWarning, match="crooked: positions up to 10[01] m"):
        survey = read(np.zeros((200, 100)), **on_map((0, 100), points))
    np.testing.assert_allclose(survey.offset, x, atol=0.1)


@pytest.mark.parametrize("cables", [6, 40])
def test_three_dimensional_survey_is_no_crooked_line(read, cables):
    east, north = (each.ravel() * 100.0 for each in np.mgrid[:40, :cables])
    assert read(np.zeros((len(east), 200)), **on_map((100, 100), (east, north))).is_3d


@pytest.mark.parametrize(
    ("words", "shift"),
    [
        ({"source_x": SOURCE_X}, 0),
        ({"receiver_x": RECEIVER_X}, 0),
        ({"cdp_x": MIDPOINT}, 0),
        ({"cdp": MIDPOINT / 25}, MIDPOINT.min()),
    ],
)
def test_offset_words_stand_in_for_missing_coordinates(read, words, shift):
    with pytest.warns(WemvaWarning, match="there are no|no sign"):
        assert_geometry(read(record=RECORD, offset=OFFSET, **words), shift)


def test_lone_cdp_gather_is_centred_on_zero(read):
    with pytest.warns(WemvaWarning, match="one CDP gather"):
        survey = read(cdp=7, offset=np.arange(12) * 50)
    np.testing.assert_array_equal(survey.receiver_x, np.arange(12) * 25)
    np.testing.assert_array_equal(survey.source_x, -survey.receiver_x)


def test_lone_shot_at_the_origin_needs_no_offset_words(read):
    np.testing.assert_array_equal(read(receiver_x=RECEIVER_X - 1100).offset, RECEIVER_X - 1100)


@pytest.mark.parametrize(
    "words", [{}, {"offset": OFFSET}, {"source_x": SOURCE_X}, {"receiver_x": RECEIVER_X}]
)
def test_undetermined_geometry_is_refused(read, words):
    with pytest.raises(InputError, match="all zero"):
        read(record=RECORD, **words)


def test_coordinates_overrule_offset_words_with_a_warning(read):
    with pytest.warns(WemvaWarning, match="500 m against 50 m"):
        assert_geometry(read(offset=10 * OFFSET, **GEOMETRY))


def test_coordinates_that_give_impossible_offsets_are_refused(read):
    with pytest.raises(InputError, match="200 km from its source"):
        read(scalar=1000, **GEOMETRY)


def test_angular_coordinates_are_projected_unless_offsets_show_them_to_be_lengths(read):
    with pytest.warns(WemvaWarning, match="seconds of arc, and projected"):
        read(np.zeros((12, 500)), coordinate_unit=2, **GEOMETRY)
    with pytest.warns(WemvaWarning, match="values are lengths"):
        assert_geometry(read(coordinate_unit=2, offset=OFFSET, **GEOMETRY))


def test_dead_auxiliary_and_unplaced_traces_are_dropped_and_counted(read):
    words = on_map(ANGLED.to_map(SOURCE_X), ANGLED.to_map(RECEIVER_X))
    words["receiver_x"][2:4] = words["receiver_y"][2:4] = 0
    with pytest.warns(WemvaWarning, match="4 of 12 traces: 2 dead, 1 auxiliary, 1 without"):
        survey = read(identification=[2, 3, 6] + [1] * 8 + [11], **words)
    np.testing.assert_array_equal(all_traces(survey), VALUES[4:])
    np.testing.assert_allclose(survey.offset, OFFSET[4:], atol=0.02)


def test_delay_is_scaled_by_the_time_scalar(read):
    assert read(delay=-1005, time_scalar=-10, **GEOMETRY).time == Axis(-0.1005, 0.004, 20)


def test_traces_with_different_delays_share_one_time_axis(read):
    def pulse(time):
        return np.exp(-(((time - 0.15) / 0.012) ** 2))

    delay = np.tile([20, 28, 41, 43], 3)
    survey = read(pulse(delay[:, None] / 1e3 + 0.004 * np.arange(60)), delay=delay, **GEOMETRY)
    assert survey.time == Axis(0.02, 0.004, 66)
    np.testing.assert_allclose(all_traces(survey) - pulse(survey.time.values), 0, atol=1e-4)


def test_intervals_that_disagree_are_announced(read):
    with pytest.warns(WemvaWarning, match="4000 in the trace headers and 2000 in the binary"):
        assert read(binary={"interval": 2000}, **GEOMETRY).time.step == 0.002


def test_threads_read_any_rows_after_a_change_of_folder(tmp_path, monkeypatch):
    path = saved(tmp_path, segy_bytes(**GEOMETRY), "línea 1.sgy")
    monkeypatch.chdir(tmp_path)
    survey = read_survey(path.name)
    monkeypatch.undo()
    assert survey.files == ((path.resolve(),), {})
    requests = np.random.default_rng(2).integers(0, 12, (50, 9))
    with ThreadPoolExecutor(4) as pool:
        np.testing.assert_array_equal(
            list(pool.map(survey.traces.__getitem__, requests)), VALUES[requests]
        )


def test_reading_a_survey_leaves_its_samples_on_disk(tmp_path):
    x = np.arange(400.0)
    traces = np.broadcast_to(x[:, None].astype(np.float32), (400, 10_000))
    write_survey(Survey(traces, Axis(0, 0.001, 10_000), x, x + 100), tmp_path / "big.sgy")
    tracemalloc.start()
    survey = read_survey(tmp_path / "big.sgy")
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < traces.nbytes / 4
    np.testing.assert_array_equal(all_traces(survey), traces)


def test_file_that_changes_under_a_survey_is_noticed(read):
    survey = read(**GEOMETRY)
    survey.files.paths[0].write_bytes(segy_bytes(VALUES[:, :10], **GEOMETRY))
    with pytest.raises(InputError, match="has changed"):
        all_traces(survey)


@pytest.mark.parametrize("name", ["out.sgy", "out.SEGY", "out.su"])
@pytest.mark.parametrize("line", [Line(), ANGLED])
def test_shuffled_survey_survives_a_round_trip(tmp_path, name, line):
    order = np.random.default_rng(3).permutation(12)
    survey = Survey(VALUES, Axis(-0.1, 0.002, 20), SOURCE_X + 0.25, RECEIVER_X, line).select(order)
    survey.write(tmp_path / name)
    back = read_survey(tmp_path / name).along(line)
    assert back.time == survey.time
    np.testing.assert_array_equal(all_traces(back), VALUES[order])
    np.testing.assert_allclose(back.source_x, survey.source_x, atol=0.01)
    np.testing.assert_allclose(back.receiver_x, survey.receiver_x, atol=0.01)


def test_written_survey_opens_in_segyio(tmp_path):
    write_survey(Survey(VALUES, Axis(0.1, 0.002, 20), SOURCE_X, RECEIVER_X), tmp_path / "out.sgy")
    field = segyio.TraceField
    expected = {
        field.FieldRecord: RECORD,
        field.offset: OFFSET,
        field.SourceX: SOURCE_X,
        field.GroupX: RECEIVER_X,
        field.CDP_X: MIDPOINT,
        field.CDP: (MIDPOINT - MIDPOINT[0]) / 25 + 1,
        field.SourceGroupScalar: 1,
    }
    with segyio.open(tmp_path / "out.sgy", ignore_geometry=True) as file:
        np.testing.assert_array_equal(file.trace.raw[:], VALUES)
        np.testing.assert_allclose(file.samples, 100 + 2 * np.arange(20))
        for word, values in expected.items():
            np.testing.assert_array_equal(file.attributes(word)[:], values)


@pytest.mark.parametrize(
    ("time", "cause"), [(Axis(0, 1 / 300, 20), "3333.33 micro"), (Axis(5e-4, 0.002, 20), "0.5 ms")]
)
def test_time_axis_that_cannot_be_stored_is_refused(tmp_path, time, cause):
    with pytest.raises(InputError, match=cause):
        write_survey(Survey(VALUES, time, SOURCE_X, RECEIVER_X), tmp_path / "out.su")
    assert not list(tmp_path.iterdir())


def test_surveys_cannot_be_written_as_hdf5(tmp_path):
    with pytest.raises(InputError, match=r"expected one of \.sgy, \.segy, \.su"):
        check_survey_output(tmp_path / "out.h5")
