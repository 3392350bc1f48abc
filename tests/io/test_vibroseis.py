"""Uncorrelated records are correlated once, whatever their headers say."""

import pickle
import struct

import numpy as np
import pytest
from scipy.signal import chirp, fftconvolve

from segy_files import GEOMETRY, OFFSET, RECORD, all_traces, saved, seg2_bytes, segy_bytes, su_bytes
from wemva.core.axes import Line
from wemva.core.errors import WemvaWarning
from wemva.io.info import collected_warnings, describe
from wemva.io.surveys import read_as_recorded, read_survey, write_survey
from wemva.io.traces.copies import can_copy_headers, copy_with_samples, mark_prepared
from wemva.io.traces.reading import Reading

pytestmark = pytest.mark.filterwarnings("error", "ignore:.*dropped")
STEP = 0.004
SAMPLES = 800
ARRIVALS = (50 + OFFSET / 5).astype(int)  # Samples.
SWEEP = (8, 60, 2000, 1, 200, 200, 1)  # Bytes 127-140.


def sweep(start=8, end=60, method="linear", phase=0, squared=False):
    time = np.arange(0, 2, STEP)
    ramp = np.minimum(1, np.minimum(time, 2 - time) / 0.2)
    taper = np.sin(np.pi / 2 * ramp) ** 2 if squared else ramp
    return chirp(time, start, 2, end, method, phase) * taper


def padded(values, first=0):
    return np.pad(values, (first, SAMPLES))[:SAMPLES]


def records(pilot=None):
    pilot = sweep() if pilot is None else pilot
    return np.array([padded(pilot, first) for first in ARRIVALS])


def already_correlated():
    wavelet = fftconvolve(sweep(), sweep()[::-1])[469:530]
    return np.array([padded(wavelet, first - 30) for first in ARRIVALS])


def stored(folder, values, flag=1, words=SWEEP, binary=None, su=False, name="file", **others):
    """`flag` and `words` go in each trace header, and `binary` is bytes 3233-3250."""
    content = bytearray((su_bytes if su else segy_bytes)(values, **(GEOMETRY | others)))
    for start in range(0 if su else 3600, len(content), 240 + 4 * values.shape[1]):
        struct.pack_into("<8h" if su else ">8h", content, start + 124, flag, *(words or 7 * [0]))
    if binary:
        struct.pack_into(">9h", content, 3232, *binary)
    return saved(folder, content, name)


def with_pilots(pilots, code=6, last=False, numbered=True):
    """The values and words of three records, each with a pilot of its own."""
    values = np.array([padded(pilots[n - 1], at) for n, at in zip(RECORD, ARRIVALS, strict=True)])
    places = np.array([4, 8, 12] if last else [0, 4, 8])
    words = {name: np.insert(each, places, each[::4]) for name, each in GEOMETRY.items()}
    words["identification"] = np.insert(np.ones(12), places, code)
    words["channel"] = np.tile(np.arange(1, 6), 3)
    words["record"] = words["record"] if numbered else 0
    return np.insert(values, places, [padded(each) for each in pilots], axis=0), words


def read_correlating(path, match="correlating them"):
    with pytest.warns(WemvaWarning, match=match):
        return read_survey(path)


def assert_pulses_are_on_time(survey, count=12):
    traces = all_traces(survey)
    np.testing.assert_allclose(survey.time.values[traces.argmax(axis=1)], STEP * ARRIVALS[:count])
    np.testing.assert_allclose(traces.max(axis=1), traces.max(), rtol=0.01)
    assert survey.zero_phase


@pytest.mark.parametrize("band", [(8, 60), (60, 8)])
@pytest.mark.parametrize(
    ("code", "method", "taper"), [(1, "linear", 1), (2, "quadratic", 2), (3, "logarithmic", 2)]
)
def test_sweep_in_the_headers_becomes_a_unit_pulse(tmp_path, band, code, method, taper):
    values = records(sweep(*band, method, squared=taper == 2))
    survey = read_correlating(stored(tmp_path, values, words=(*band, 2000, code, 200, 200, taper)))
    assert_pulses_are_on_time(survey)
    assert survey.time.count == 301
    np.testing.assert_allclose(all_traces(survey).max(axis=1), 1, rtol=1e-3)


@pytest.mark.parametrize(
    "where",
    [
        {"su": True},
        {"flag": 0, "words": None, "binary": (8, 60, 2000, 1, 0, 200, 200, 1, 1)},
        {"flag": 0},
        {"flag": 2},
    ],
)
def test_records_that_their_sweep_sharpens_are_correlated_under_any_flag(tmp_path, where):
    assert_pulses_are_on_time(read_correlating(stored(tmp_path, records(), **where)))


@pytest.mark.parametrize("numbered", [True, False])
@pytest.mark.parametrize(("code", "last"), [(6, False), (21, True)])
def test_each_record_uses_its_own_pilot_in_spite_of_the_headers(tmp_path, code, last, numbered):
    values, words = with_pilots([sweep(phase=p) for p in (90, 180, 270)], code, last, numbered)
    survey = read_correlating(stored(tmp_path, values, **words), "pilot traces")
    assert_pulses_are_on_time(survey)
    rows = np.array([11, 0, 5])
    copy = pickle.loads(pickle.dumps(survey.traces))
    np.testing.assert_allclose(copy[rows], all_traces(survey)[rows], atol=1e-6)


def test_channel_that_the_binary_header_names_is_the_pilot_and_no_receiver(tmp_path):
    values, words = with_pilots(3 * [sweep(phase=90)], code=1)
    path = stored(tmp_path, values, words=None, binary=(0, 0, 0, 0, 1, 0, 0, 0, 1), **words)
    assert_pulses_are_on_time(read_correlating(path))


def test_record_with_a_dead_pilot_uses_a_neighbours(tmp_path):
    values, words = with_pilots(3 * [sweep(phase=90)])
    values[5] = np.random.default_rng(0).normal(size=SAMPLES)
    assert_pulses_are_on_time(read_correlating(stored(tmp_path, values, words=None, **words)))


def test_pilot_recorded_from_before_the_shot_keeps_time_zero(tmp_path):
    values, words = with_pilots(3 * [sweep()])
    path = stored(tmp_path, np.roll(values, 25, axis=1), delay=-100, **words)
    assert_pulses_are_on_time(read_correlating(path))


def test_seg2_record_is_correlated_with_its_pilot(tmp_path):
    content = seg2_bytes(np.vstack([records()[:4], padded(sweep())]))
    before, _, after = content.rpartition(b"DESCALING_FACTOR 0.5")
    path = saved(tmp_path, before + b"TRACE_TYPE PILOT    " + after)
    assert_pulses_are_on_time(read_correlating(path), count=4)


@pytest.mark.parametrize(("samples", "reason"), [(400, "no longer than"), (SAMPLES, "smear")])
def test_correlated_traces_flagged_uncorrelated_are_left_alone(tmp_path, samples, reason):
    values = already_correlated()[:, :samples].astype(np.float32)
    with pytest.warns(WemvaWarning, match=f"{reason}.*correlated already"):
        survey = read_survey(stored(tmp_path, values))
    np.testing.assert_array_equal(all_traces(survey), values)
    assert survey.zero_phase


@pytest.mark.parametrize("words", [None, (8, 60, 2000, 4, 0, 0, 0), (8, 60, 9000, 1, 0, 0, 0)])
def test_uncorrelated_records_with_no_usable_sweep_draw_a_warning(tmp_path, words):
    with pytest.warns(WemvaWarning, match="uncorrelated vibroseis, but no usable sweep"):
        survey = read_survey(stored(tmp_path, records(), words=words))
    assert (survey.time.count, survey.zero_phase) == (SAMPLES, False)


@pytest.mark.parametrize(("flag", "zero_phase"), [(0, False), (1, False), (2, True)])
def test_pulses_with_no_sweep_are_of_zero_phase_only_if_flagged_so(tmp_path, flag, zero_phase):
    path = stored(tmp_path, already_correlated(), flag, words=None)
    assert read_survey(path).zero_phase is zero_phase
    assert describe(path)[0]["zero_phase"] is zero_phase


@pytest.mark.parametrize(("words", "zero_phase"), [(None, False), (SWEEP, True)])
def test_binary_flag_means_correlated_only_beside_a_sweep(tmp_path, words, zero_phase):
    path = stored(tmp_path, already_correlated(), 0, words, binary=(*8 * [0], 2))
    assert read_survey(path).zero_phase is zero_phase


def test_noisy_file_goes_with_the_others_and_all_share_one_warning(tmp_path):
    noise = np.random.default_rng(0).normal(size=(12, SAMPLES))
    paths = [stored(tmp_path, already_correlated()), stored(tmp_path, noise, name="noise")]
    with collected_warnings() as messages:
        assert read_survey(paths).time.count == SAMPLES
    assert sum("2 files" in each and "correlated already" in each for each in messages) == 1


def test_literal_and_as_recorded_readings_correlate_nothing(tmp_path):
    path = stored(tmp_path, records())
    with pytest.warns(WemvaWarning, match="uncorrelated"):
        surveys = read_survey(path, Reading(literal=True)), read_as_recorded(path, Reading())
    for survey in surveys:
        np.testing.assert_array_equal(all_traces(survey), records().astype(np.float32))
        assert not survey.zero_phase


def test_prepared_file_is_never_correlated(tmp_path):
    mark_prepared(path := stored(tmp_path, records()), "SEG-Y")
    assert read_survey(path).time.count == SAMPLES


@pytest.mark.parametrize("copy", [False, True])
@pytest.mark.parametrize("name", ["out.sgy", "out.su"])
def test_files_written_from_correlated_traces_say_so(tmp_path, name, copy):
    values, su, out = np.pad(records(), ((0, 0), (0, 600))), name == "out.su", tmp_path / name
    survey = read_correlating(stored(tmp_path, values, su=su))
    if copy:
        assert can_copy_headers(survey, "SU" if su else "SEG-Y")
        copy_with_samples(survey, survey, out, {})
    else:
        write_survey(survey.select(np.arange(12)).along(Line((10.0, 0.0))), out)
    again, content = read_survey(out), out.read_bytes()
    assert again.zero_phase
    np.testing.assert_allclose(all_traces(again), all_traces(survey), atol=1e-6)
    flags = [content[124:126][::-1]] if su else [content[3248:3250], content[3724:3726]]
    assert set(flags) == {b"\0\2"}
