"""Format, byte order and sample encoding come from a file's content."""

import json

import numpy as np
import pytest

from segy_files import GEOMETRY, VALUES, all_traces, saved, segy_bytes, su_bytes
from wemva import WemvaWarning
from wemva.io.info import describe
from wemva.io.surveys import read_survey


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("sample_format", [1, 2, 3, 5, 6, 8])
def test_every_sample_format_gives_the_same_floats(tmp_path, order, sample_format):
    content = segy_bytes(order=order, binary={"format": sample_format}, **GEOMETRY)
    traces = all_traces(read_survey(saved(tmp_path, content, "misnamed.su")))
    assert traces.dtype == np.float32
    np.testing.assert_array_equal(traces, VALUES)


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("samples", [20, 1028, 40000])
def test_su_byte_order_is_found_even_when_the_count_reads_alike_both_ways(tmp_path, order, samples):
    values = np.random.default_rng(1).normal(size=(12, samples)).astype(np.float32)
    content = su_bytes(values, order, interval=2000, **GEOMETRY)
    survey = read_survey(saved(tmp_path, content, "misnamed.sgy"))
    np.testing.assert_array_equal(all_traces(survey), values)
    assert survey.time.step == 0.002


CLOSING = b"((SEG: EndText))".ljust(3200)
QUIRKS = {
    "wrong count in trace headers": segy_bytes(samples=1500, **GEOMETRY),
    "no count in the binary header": segy_bytes(binary={"samples": 0}, **GEOMETRY),
    "stale count that also fits the size": segy_bytes(binary={"samples": 100}, **GEOMETRY),
    "extended texts": segy_bytes(binary={"extended_texts": 2}, extended=b" " * 6400, **GEOMETRY),
    "uncounted extended texts": segy_bytes(
        binary={"extended_texts": -1}, extended=b" " * 3200 + CLOSING, **GEOMETRY
    ),
    "junk count of extended texts": segy_bytes(binary={"extended_texts": 999}, **GEOMETRY),
    "header extension": segy_bytes(binary={"revision": 2, "extensions": 1}, **GEOMETRY),
    "trailer": segy_bytes(binary={"revision": 2, "trailers": 1}, **GEOMETRY) + CLOSING,
    "junk in later revisions' words": segy_bytes(binary={"traces": 99, "trailers": 7}, **GEOMETRY),
}


@pytest.mark.parametrize("quirk", QUIRKS)
def test_header_quirks_leave_the_samples_unchanged(tmp_path, quirk):
    np.testing.assert_array_equal(all_traces(read_survey(saved(tmp_path, QUIRKS[quirk]))), VALUES)


def test_missing_whole_traces_are_noticed_when_the_header_counts_them(tmp_path):
    content = segy_bytes(binary={"revision": 2, "traces": 13}, **GEOMETRY)
    with pytest.warns(WemvaWarning, match="found 12 of the 13 traces"):
        read_survey(saved(tmp_path, content))


def test_description_of_shots_gives_sampling_and_geometry(tmp_path):
    facts, _ = describe(saved(tmp_path, segy_bytes(order="<", delay=-100, **GEOMETRY)))
    expected = {
        "kind": "prestack",
        "format": "SEG-Y",
        "byte_order": "little",
        "traces": 12,
        "samples": 20,
        "dt": 0.004,
        "t0": -0.1,
        "rms": pytest.approx(np.sqrt(np.mean(VALUES**2))),
        "shots": 3,
        "source_x_range": [1100, 1300],
        "offset_range": [50, 200],
        "shot_spacing": 100,
        "receiver_spacing": 50,
    }
    assert {name: facts[name] for name in expected} == expected


def test_traces_with_no_interval_are_still_described(tmp_path):
    facts, _ = describe(saved(tmp_path, su_bytes(interval=0)))
    assert (facts["kind"], facts["traces"], facts["dt"], facts["t0"]) == ("traces", 12, None, 0)
    assert "interval" in facts["problem"]


def test_description_counts_nan_and_stays_valid_json(tmp_path):
    values = np.full((12, 20), 2.0)
    values[3] = np.nan
    facts, _ = describe(saved(tmp_path, segy_bytes(values, **GEOMETRY)))
    assert (facts["rms"], facts["non_finite_samples"]) == (2, 20)
    json.dumps(facts, allow_nan=False)
