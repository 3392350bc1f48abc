"""Traces in files that are cut, padded, joined or packed, and in SEG-2, NumPy and RSF."""

import bz2
import gzip
import lzma
import shutil
import tracemalloc
from contextlib import suppress
from functools import partial

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from segy_files import (
    GEOMETRY,
    OFFSET,
    RECORD,
    SOURCE_X,
    VALUES,
    all_traces,
    saved,
    seg2_bytes,
    segy_bytes,
    sps_texts,
    su_bytes,
)
from wemva import InputError, Reading, WemvaWarning, read_image, read_survey
from wemva.io import archives

WHOLE = segy_bytes(**GEOMETRY)
SPREAD = "channels=4,first_shot=1100,shot_step=100,first_offset=50,receiver_step=50"


def part(rows, values=VALUES, make=segy_bytes):
    return make(values[rows], **{name: words[rows] for name, words in GEOMETRY.items()})


def assert_is_the_line(survey, count=12):
    np.testing.assert_array_equal(all_traces(survey)[:, :20], VALUES[:count])
    np.testing.assert_allclose([survey.source_x, survey.offset], [SOURCE_X[:count], OFFSET[:count]])


LONGER = np.pad(VALUES, ((0, 0), (0, 7)))
UNTIDY = {
    "cut": (WHOLE[:-30], 11, "last 290 bytes are lost"),
    "cut SU": (su_bytes(**GEOMETRY)[:-30], 11, "last 290 bytes are lost"),
    "padded": (WHOLE + bytes(777), 12, "777 bytes of padding"),
    "padded by whole traces": (WHOLE + bytes(640), 12, "640 bytes of padding"),
    "padded with blanks": (WHOLE + b" " * 4000, 12, "4000 bytes of padding"),
    "joined": (part(slice(4)) + part(slice(4, 12)), 12, "2 files are joined"),
    "two lengths": (part(slice(4)) + part(slice(4, 12), LONGER)[3600:], 12, "20 to 27 samples"),
    "joined SU": (
        part(slice(4), make=su_bytes) + part(slice(4, 12), LONGER, su_bytes),
        12,
        "20 to 27",
    ),
    "padded, then joined": (
        part(slice(4)) + bytes(333) + part(slice(4, 12)),
        12,
        "333 bytes between its traces|2 files are joined",
    ),
}


@pytest.mark.parametrize("name", UNTIDY)
def test_whole_traces_are_used_and_the_rest_is_told(tmp_path, name):
    content, count, said = UNTIDY[name]
    with pytest.warns(WemvaWarning, match=said):
        assert_is_the_line(read_survey(saved(tmp_path, content)), count)


def test_reading_goes_on_after_bytes_that_were_lost_in_the_middle(tmp_path):
    within_the_fifth = 3600 + 4 * 320 + 260
    with pytest.warns(WemvaWarning, match="610 bytes between its traces"):
        content = WHOLE[:within_the_fifth] + WHOLE[within_the_fifth + 30 :]
        traces = all_traces(read_survey(saved(tmp_path, content)))
    np.testing.assert_array_equal(traces, np.delete(VALUES, [4, 5], axis=0))


def test_joined_files_of_two_sample_intervals_are_refused(tmp_path):
    with pytest.raises(InputError, match="different sample intervals"):
        read_survey(saved(tmp_path, WHOLE + segy_bytes(interval=2000, **GEOMETRY)))


def test_sample_format_of_zero_means_ibm_floats(tmp_path):
    content = segy_bytes(binary={"format": 1}, **GEOMETRY)
    with pytest.warns(WemvaWarning, match="format is 0"):
        assert_is_the_line(read_survey(saved(tmp_path, content[:3224] + bytes(2) + content[3226:])))


@pytest.mark.parametrize("kind", ["zip", "tar"])
def test_archive_of_several_files_is_refused_by_name(tmp_path, kind):
    archive = shutil.make_archive(
        tmp_path / "line", kind, tmp_path, saved(tmp_path, WHOLE, "a.sgy").name
    )
    with pytest.raises(InputError, match=f"{kind} archive.*unpack it"):
        read_survey(archive)


@pytest.mark.parametrize(
    "pack", [gzip.compress, bz2.compress, partial(bz2.compress, compresslevel=1), lzma.compress]
)
def test_archive_is_unpacked(tmp_path, pack):
    survey = read_survey(path := saved(tmp_path, pack(WHOLE)))
    assert_is_the_line(survey)
    assert survey.files.paths == (path.resolve(),)


def test_archive_that_swells_is_refused_early(tmp_path, monkeypatch):
    monkeypatch.setattr(archives, "_ALWAYS_ALLOWED", 1 << 20)
    with pytest.raises(InputError, match="100 times its size"):
        read_survey(saved(tmp_path, gzip.compress(bytes(1 << 20)) * 5000))


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize("code", [1, 2, 3, 4, 5])
def test_seg2_in_every_format(tmp_path, order, code):
    assert_is_the_line(read_survey(saved(tmp_path, seg2_bytes(2 * VALUES[:4], order, code))), 4)


def test_seg2_delay_is_before_the_shot_only_if_the_traces_are_quiet(tmp_path):
    with pytest.warns(WemvaWarning, match="began before the shot, give --time-zero 0.02"):
        late = read_survey(saved(tmp_path, seg2_bytes(delay=0.02)))
    assert late.time.origin == pytest.approx(0.02)
    with pytest.warns(WemvaWarning, match="time before the shot"):
        quiet = VALUES[:4] * (np.arange(20) >= 5)
        early = read_survey(saved(tmp_path, seg2_bytes(quiet, delay=0.02), "early"))
    assert early.time.origin == pytest.approx(-0.02)


@pytest.mark.filterwarnings("ignore:.*taking the array as")
@pytest.mark.parametrize(
    "turn",
    [
        np.asarray,
        np.asfortranarray,
        np.transpose,
        lambda a: a.swapaxes(1, 2),
        lambda a: a.swapaxes(0, 1),
        lambda a: a.reshape(12, 20),
    ],
)
def test_shots_as_a_numpy_array(tmp_path, turn):
    np.save(tmp_path / "shots.npy", turn(VALUES.reshape(3, 4, 20)))
    reading = Reading(sample_interval=0.004, regular_geometry=SPREAD)
    assert_is_the_line(read_survey(tmp_path / "shots.npy", reading))


def test_table_must_list_every_trace_of_an_array(tmp_path):
    np.save(tmp_path / "shots.npy", VALUES.reshape(3, 4, 20))
    table = saved(tmp_path, b"record,channel,sx,gx\n1,1,0,50\n1,2,0,100\n")
    with pytest.raises(InputError, match="2 of the array's 12 traces"):
        read_survey(tmp_path / "shots.npy", Reading(sample_interval=0.004, geometry_file=table))


@pytest.mark.parametrize(
    "second", ["label2=Offset d2=50 o2=50", 'label2="Half-offset" unit2=km d2=0.025 o2=0.025']
)
def test_shots_as_an_rsf_cube(tmp_path, second):
    saved(tmp_path, VALUES.tobytes(), "shots@")
    header = (
        f"n1=20 d1=4 unit1=ms label1=Time n2=4 {second} n3=3 d3=100 o3=1100 unit3=m label3=Shot"
    )
    survey = read_survey(saved(tmp_path, f"{header} in=shots@".encode()))
    assert_is_the_line(survey)
    assert survey.time.step == pytest.approx(0.004)


def test_rsf_that_holds_its_own_values_may_be_packed(tmp_path):
    axes = "n1=20 d1=0.004 label1=Time n2=4 d2=50 o2=50 label2=Offset n3=3 d3=100 o3=1100"
    shots = f"{axes} label3=Shot in=stdin\n\f\f\4".encode() + VALUES.tobytes()
    assert_is_the_line(read_survey(saved(tmp_path, gzip.compress(shots))))
    image = b"n1=20 d1=10 n2=12 d2=10 in=stdin\n\f\f\4" + VALUES.tobytes()
    found = read_image(saved(tmp_path, gzip.compress(image), "image"))
    np.testing.assert_array_equal(found.values, VALUES.T)


SOUND = {"sgy": WHOLE, "seg2": seg2_bytes(), "gz": gzip.compress(WHOLE, mtime=0)}
SOUND |= {kind: text.encode() for kind, text in sps_texts().items()}


@pytest.mark.filterwarnings("ignore::wemva.WemvaWarning")
@settings(max_examples=250, derandomize=True, deadline=None, database=None)
@given(
    st.sampled_from(list(SOUND)),
    st.lists(
        st.tuples(
            st.floats(0, 1),
            st.binary(max_size=4) | st.sampled_from([b"9999", b" "]),
            st.just(0) | st.integers(0, 400),
        ),
        max_size=4,
    ),
    st.just(1.0) | st.floats(0, 1),
)
def test_cut_or_corrupt_file_gives_a_survey_or_an_input_error(
    tmp_path_factory, kind, changes, kept
):
    folder, content = tmp_path_factory.mktemp("corrupt"), bytearray(SOUND[kind])
    for place, new, lost in changes:
        at = int(place * len(content))
        content[at : at + len(new) + lost] = new
    for name, sound in SOUND.items():
        saved(folder, content[: int(kept * len(content))] if name == kind else sound, f"a.{name}")
    data, reading = folder / f"a.{kind}", None
    if len(kind) == 1:
        data = saved(folder, segy_bytes(record=RECORD, channel=np.tile([1, 2, 3, 4], 3)))
        reading = Reading(geometry_file=folder / "a.x")
    tracemalloc.start()
    try:
        with suppress(InputError):
            survey = read_survey(data, reading)
            assert all_traces(survey).shape == (len(survey.source_x), survey.time.count)
        assert tracemalloc.get_traced_memory()[1] < 50e6
    finally:
        tracemalloc.stop()
