"""What holds for many files is said once, and decided for all of them together."""

import numpy as np
import pytest

from segy_files import OFFSET, VALUES, saved, seg2_bytes, su_bytes
from wemva.core.errors import InputError, WemvaWarning
from wemva.io.info import collected_warnings, describe
from wemva.io.surveys import read_as_recorded, read_survey
from wemva.io.traces.reading import Reading

pytestmark = pytest.mark.filterwarnings("error")


def shots(folder, dead):
    """A file for each shot, with this many dead traces."""
    paths = []
    for number, count in enumerate(dead):
        x, codes = 1000 + 100 * number, np.where(np.arange(4) < count, 2, 1)
        content = su_bytes(VALUES[:4], source_x=x, receiver_x=x + OFFSET[:4], identification=codes)
        paths.append(saved(folder, content, f"shot{number}.su"))
    return paths


def test_name_of_a_survey_gives_three_files_and_counts_the_rest(tmp_path):
    paths = shots(tmp_path, 20 * [0])
    assert read_survey(paths).name == f"{paths[0]}, shot1.su, shot2.su and 17 more"
    assert read_survey(paths[0]).name == str(paths[0])


@pytest.mark.parametrize("read", [read_survey, describe])
def test_warning_that_holds_for_many_files_is_given_once_with_their_count(tmp_path, read):
    paths = shots(tmp_path, [0] + 19 * [1])
    with collected_warnings() as messages:
        read(paths)
    files = f"19 files ({paths[1]}, shot2.su, shot3.su and 16 more)"
    assert messages == [f"{files}: dropped 1 of 4 traces: 1 dead"]


def test_warnings_that_differ_only_in_their_figures_are_given_once(tmp_path):
    with collected_warnings() as messages:
        read_survey(shots(tmp_path, [2, 1, 1]))
    (message,) = messages
    assert message.endswith("dropped 2 of 4 traces: 2 dead (the figures are the first file's)")


def test_warnings_are_still_given_when_a_later_file_is_refused(tmp_path):
    with pytest.warns(WemvaWarning, match="2 files"), pytest.raises(InputError, match="usable"):
        read_survey(shots(tmp_path, [1, 1, 4]))


def pre_triggered(folder, quiet):
    """SEG-2 shots with a DELAY of five samples, and these many quiet ones."""
    contents = (
        seg2_bytes(VALUES[:4] * (np.arange(20) >= count), delay=0.02, source=1000 + 100 * number)
        for number, count in enumerate(quiet)
    )
    return [saved(folder, content, f"{n}.seg2") for n, content in enumerate(contents)]


def test_mistriggered_seg2_shot_takes_the_sign_of_delay_that_the_others_show(tmp_path):
    paths = pre_triggered(tmp_path, [5, 0, 5, 5])
    with collected_warnings() as messages:
        survey = read_survey(paths)
    assert (survey.time.origin, survey.time.count) == (pytest.approx(-0.02), 20)
    assert len(messages) == 2
    assert messages[1].startswith(f"{paths[1]}: DELAY is taken as time before the shot")


def test_reading_as_recorded_leaves_each_seg2_file_its_own_sign(tmp_path):
    with pytest.warns(WemvaWarning, match="2 files.*DELAY"):
        assert read_as_recorded(pre_triggered(tmp_path, [5, 0, 5]), Reading()).time.count == 30


@pytest.mark.parametrize("reading", [Reading(time_zero=0.02), Reading(literal=True)])
def test_seg2_delay_draws_no_warning_once_a_flag_settles_it(tmp_path, reading):
    assert read_survey(pre_triggered(tmp_path, [5, 0, 5]), reading).time.count == 20
