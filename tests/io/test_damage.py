"""A bad file gives a short error that names it, and never any other exception."""

import json
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from segy_files import FILE_WORDS, GEOMETRY, TRACE_WORDS, all_traces, saved, segy_bytes, su_bytes
from wemva.core.axes import Axis
from wemva.core.errors import InputError
from wemva.core.sections import Gathers, Model
from wemva.io.info import describe
from wemva.io.sections.files import read_image, read_model
from wemva.io.surveys import read_survey

READERS = [read_survey, read_model, read_image, describe]
BAD_CONTENTS = {
    "empty": b"",
    "found 0 SEG-Y traces": segy_bytes(**GEOMETRY)[:3600],
    "truncated": segy_bytes(**GEOMETRY)[:2000],
    "not SEG-Y or SU: its 5 bytes": b"hello",
    "not SEG-Y or SU: it is": b"1" * 100_000,
    "sample format is 0": bytes(5000),
}


@pytest.mark.parametrize("read", READERS)
@pytest.mark.parametrize("cause", BAD_CONTENTS)
def test_bad_content_is_refused_with_its_name_and_cause(tmp_path, read, cause):
    with pytest.raises(InputError, match=rf"bad\.sgy: .*{cause}"):
        read(saved(tmp_path, BAD_CONTENTS[cause], "bad.sgy"))


@pytest.mark.parametrize("read", READERS)
def test_missing_file_and_folder_are_refused(tmp_path, read):
    with pytest.raises(InputError, match=r"absent\.sgy: no such file"):
        read(tmp_path / "absent.sgy")
    with pytest.raises(InputError, match="found a folder"):
        read(tmp_path)


@pytest.fixture(scope="module")
def originals(tmp_path_factory):
    """A scratch folder, and the bytes of a sound file of each kind."""
    folder = tmp_path_factory.mktemp("damage")
    z, x = Axis(0, 10, 20), Axis(0, 25, 6)
    for name in ("model.sgy", "model.su", "model.h5"):
        Model.from_velocity(2000, z, x).write(folder / name)
    Gathers(np.ones((2, 20, 6)), "angle", Axis(0, 5, 2), z, x).write(folder / "gathers.sgy")
    written = [path.read_bytes() for path in sorted(folder.iterdir())]
    return folder, [*written, segy_bytes(binary={"revision": 2}, **GEOMETRY), su_bytes(**GEOMETRY)]


# Most bytes of a file are samples or unused, so most of the damage is aimed at header words.
WORD_STARTS = [first - 1 for first, _ in FILE_WORDS.values()] + [
    start + first - 1 for start in (0, 320, 3600, 3920) for first, _ in TRACE_WORDS.values()
]
PATCHES = st.tuples(
    st.sampled_from(WORD_STARTS) | st.integers(0, 8000),
    st.sampled_from([b"\0\0\0\0", b"\xff\xff\xff\xff", b"\x80\0\0\0", b"\x7f\xff"])
    | st.binary(min_size=1, max_size=8),
)


@pytest.mark.filterwarnings("error", "ignore::wemva.core.errors.WemvaWarning")
@settings(derandomize=True, max_examples=60, deadline=None, database=None)
@given(st.integers(0, 5), st.lists(PATCHES, max_size=6), st.none() | st.integers(0, 8000))
def test_damaged_file_is_read_or_refused(originals, number, patches, length):
    folder, contents = originals
    content = bytearray(contents[number])
    for start, patch in patches:
        if start + len(patch) <= len(content):
            content[start : start + len(patch)] = patch
    path = saved(folder, content[:length])
    with suppress(InputError):
        survey = read_survey(path)
        assert all_traces(survey).shape == (len(survey.offset), survey.time.count)
    with suppress(InputError):
        read_model(path)
    with suppress(InputError):
        json.dumps(describe(path)[0], allow_nan=False)
