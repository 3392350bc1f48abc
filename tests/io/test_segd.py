"""SEG-D field records, built here byte by byte from the standard's tables."""

import struct

import numpy as np
import pytest

from segy_files import saved
from wemva import InputError, Reading, WemvaWarning, read_survey

VALUES = np.random.default_rng(0).integers(-4000, 4000, (2, 4, 40)).astype(float)
SPREAD = Reading(
    regular_geometry="channels=4,first_shot=1100,shot_step=100,first_offset=50,receiver_step=50"
)


def encoded(trace, code):
    whole = [int(value) for value in trace]
    if code == "8015":  # Fractions of 2**15, in one's complement, times 2**15 or 2**14.
        parts = [(v if v >= 0 else v - 1) for v in np.multiply(whole, [1, 2, 1, 1] * 10).tolist()]
        return b"".join(
            b"\xfe\xff" + struct.pack(">4h", *parts[n : n + 4]) for n in range(0, 40, 4)
        )
    if code == "8036":
        return b"".join(value.to_bytes(3, "big", signed=True) for value in whole)
    if code == "8048":  # 16**3 times a fraction of 24 bits.
        return b"".join(struct.pack(">I", (v < 0) << 31 | 67 << 24 | abs(v) << 12) for v in whole)
    return trace.astype({"8038": ">i4", "8058": ">f4", "8080": ">f8"}[code]).tobytes()


def record(number, traces, code="8058", revision=2, extended=True, end=78):
    """A time break, and two sets of two seismic channels whose scale is a quarter; at 2 ms."""
    more = min(revision, 1)
    first = bytes.fromhex(f"{number:04} {code} 000000000000 26 {more}100 120000 00 0000 000000")
    first += bytes.fromhex("20 00 00 8001 01 03 00 01 02")
    second = (bytes(10) + bytes([revision])).ljust(32, b"\0") * more
    sets, data = b"", b""
    for n, (kind, own) in enumerate([(2, traces[:1]), (1, traces[:2]), (1, traces[2:])], start=1):
        if revision == 3:
            block = struct.pack(">BHB2iIf", 1, n, kind << 4, 0, 1000 * end, 40, 0.25)
            block += len(own).to_bytes(3, "big") + (2000).to_bytes(3, "big")
        else:
            block = struct.pack(">2B2H2B", 1, n, 0, end // 2, 0, 0x88)
            block += bytes.fromhex(f"{len(own):04} {kind}0 03")
        sets += block.ljust(96 if revision == 3 else 32, b"\0")
        for channel, trace in enumerate(own, start=1):
            header = bytes.fromhex(f"{number:04} 01 {n:02} {channel:04} 000000 {extended:02}")
            extension = (bytes(27 if revision == 3 else 9) + b"\x28").ljust(32, b"\0") * extended
            data += header.ljust(20, b"\0") + extension + encoded(trace, code)
    return first + second + sets + b"x" * 96 + data


def read(folder, content):
    with pytest.warns(WemvaWarning) as said:
        survey = read_survey(saved(folder, content, "0107.segd"), SPREAD)
    return survey, " ".join(str(each.message) for each in said)


@pytest.mark.parametrize(
    "form",
    [
        *({"code": code} for code in ("8015", "8036", "8038", "8048", "8058")),
        {"revision": 3},
        {"revision": 3, "code": "8080"},
        {"revision": 0, "extended": False},
        {"revision": 1, "extended": False, "end": 80},
    ],
    ids=str,
)
def test_records_give_their_seismic_channels_in_millivolts(tmp_path, form):
    content = b"".join(record(107 + n, traces, **form) for n, traces in enumerate(VALUES))
    survey, said = read(tmp_path, content)
    assert "2 auxiliary" in said and "damaged" not in said
    np.testing.assert_array_equal(survey.traces[np.arange(8)], VALUES.reshape(8, -1) / 4)
    np.testing.assert_array_equal(survey.record, np.repeat([107, 108], 4))
    np.testing.assert_array_equal(survey.channel, np.tile([1, 2, 3, 4], 2))
    assert survey.time.step == pytest.approx(0.002)


def test_storage_label_is_skipped_and_a_cut_file_gives_its_whole_records(tmp_path):
    label = b"   1SD2.1RECORD".ljust(128)
    survey, said = read(tmp_path, label + record(7, VALUES[0]) + record(8, VALUES[1])[:300])
    assert "cut or damaged after 5 traces" in said
    np.testing.assert_array_equal(survey.traces[np.arange(4)], VALUES[0] / 4)


@pytest.mark.parametrize("start", ["0107 8036", "0107 8024"])
def test_damaged_or_rare_form_is_refused_by_name(tmp_path, start):
    with pytest.raises(InputError, match="SEG-D"):
        read_survey(saved(tmp_path, bytes.fromhex(start) + bytes(9000)))
