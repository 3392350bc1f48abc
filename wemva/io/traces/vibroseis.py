"""Which files hold uncorrelated vibroseis records, and those records correlated as they are read.

Headers are often stale, so they decide only where the samples do not.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wemva.io.paths import announce
from wemva.io.traces.files import TraceFile
from wemva.io.traces.recordings import Recording
from wemva.io.traces.seg2 import Seg2File
from wemva.io.traces.sweeps import (
    Sweep,
    centred,
    correlated,
    hold_a_sweep,
    pilot_end,
    sharpening,
)
from wemva.io.traces.words import CORRELATED, SWEEP_WORDS, UNCORRELATED

_PILOT_CODES = (6, 21)  # Trace identification: sweep, and vibrator reference.
_SAMPLED = 16  # Traces of a file that show whether it is correlated.
_PLAIN = 1.5  # A change of kurtosis by this factor is no accident; noise stays within 1.1.
_LEAST_LISTENING = 0.02  # Of the record. A sweep that leaves less does not fit in it.
_SAME_LENGTH = 0.1  # A pilot that ends within this share of the stated length has that length.
_SAYS_UNCORRELATED = r"\b(UN-?|NOT |NON-?)CORRELATED\b(?! NOISE)"


class Pilot(NamedTuple):
    """A sweep on an auxiliary trace: its row in the file, and the samples up to its end."""

    row: int
    end: int


@dataclass(frozen=True)
class CorrelatedFile(TraceFile):
    """The traces of `raw`, each run of rows correlated with its own sweep."""

    raw: TraceFile
    interval: float
    first_rows: NDArray[np.intp]
    sweeps: tuple[Sweep | Pilot, ...]
    lags: range  # In samples.

    @property
    def shape(self) -> tuple[int, int]:
        return self.layout.traces, len(self.lags)

    def __getitem__(self, rows: NDArray[np.intp], /) -> NDArray[np.float32]:
        traces = np.empty((len(rows), len(self.lags)), np.float32)
        runs, lags = self._runs(rows), np.array(self.lags)
        for run in np.unique(runs):
            chosen = runs == run
            traces[chosen] = correlated(self.raw[rows[chosen]], self._sweep(run), lags)
        return traces

    def sharpening(self, rows: NDArray[np.intp]) -> float:
        """The usual factor by which correlation raises the kurtosis of these traces."""
        pairs = zip(np.nan_to_num(self.raw[rows]), self._runs(rows), strict=True)
        factors = [sharpening(trace, self._sweep(run)) for trace, run in pairs if trace.any()]
        return float(np.median(factors)) if factors else 1.0

    def _runs(self, rows: NDArray[np.intp]) -> NDArray[np.intp]:
        return np.searchsorted(self.first_rows[1:], rows, side="right")

    def _sweep(self, run: int) -> NDArray:
        sweep = self.sweeps[run]
        if isinstance(sweep, Sweep):
            return sweep.samples(self.interval)
        return centred(self.raw[np.array([sweep.row])][0])


class _Evidence(NamedTuple):
    """What one file says of itself, and what its samples show."""

    recording: Recording
    flag: int  # CORRELATED, UNCORRELATED, or zero.
    names_a_sweep: bool  # Whether any word or auxiliary trace speaks of one.
    has_sweep: bool  # Whether that is enough to correlate with.
    if_correlated: Recording | None  # None unless the sweep fits in the record.
    shown: int  # The flag that the samples plainly deserve, or zero.


def with_sweeps_correlated(recordings: Sequence[Recording]) -> list[Recording]:
    """A file whose samples leave doubt goes with the others that are flagged as it is."""
    found = [_evidence(each) for each in recordings]
    shown = {(each.flag, each.shown) for each in found if each.shown}
    is_sweeping = _most_hold_sweeps([each.recording for each in found if _is_suspect(each)])
    settled = []
    for each in found:
        others = [state for flag, state in shown if flag == each.flag]
        state = each.shown or (others[0] if len(others) == 1 else each.flag)
        settled.append(_settled(each, state, is_sweeping and _is_suspect(each)))
    return settled


def as_flagged(recording: Recording) -> Recording:
    """With no correction, and the headers taken at their word."""
    flag = _flag(recording)
    if flag == UNCORRELATED and any(each.is_usable for each in _stated_sweeps(recording)[0]):
        announce(recording.file.path, "its headers say uncorrelated, and the sweep is left in")
    return replace(recording, zero_phase=flag == CORRELATED)


def _is_suspect(found: _Evidence) -> bool:
    """Whether records that cannot be correlated may need it. SEG-2 has no word to say."""
    if found.if_correlated is not None or found.flag == CORRELATED:
        return False
    is_seg2 = isinstance(found.recording.file, Seg2File)
    return found.flag == UNCORRELATED or found.names_a_sweep or is_seg2


def _most_hold_sweeps(recordings: Sequence[Recording]) -> bool:
    """The surface waves of a single shot can pass for a sweep, so several files are asked."""
    asked = recordings[:: len(recordings) // _SAMPLED + 1]
    answers = [hold_a_sweep(np.nan_to_num(each.file[_sampled(each)])) for each in asked]
    return 2 * answers.count(True) > len(answers)


def _settled(found: _Evidence, state: int, is_sweeping: bool) -> Recording:
    recording, path = found.recording, found.recording.file.path
    if recording.file.layout.is_prepared:  # Whatever its headers, which are the raw file's.
        return replace(recording, zero_phase=found.flag == CORRELATED)
    if found.if_correlated is None:
        return _without_sweep(found, is_sweeping)
    if state == UNCORRELATED:
        _announce_correlation(found, found.if_correlated)
        return found.if_correlated
    if state != CORRELATED:
        announce(
            path,
            "it has a sweep, but neither bytes 125-126 nor the samples tell whether the records "
            "are uncorrelated; they are left as they are",
        )
    elif found.flag == UNCORRELATED:
        announce(
            path,
            "its headers say uncorrelated, but the sweep would smear the traces; taking them as "
            "correlated already",
        )
    return replace(recording, zero_phase=state == CORRELATED)


def _without_sweep(found: _Evidence, is_sweeping: bool) -> Recording:
    """Impulsive sources are rightly flagged uncorrelated too, so the flag alone means nothing."""
    recording, file = found.recording, found.recording.file
    if found.flag == CORRELATED:
        return replace(recording, zero_phase=True)
    if found.has_sweep and not is_sweeping:
        if found.flag == UNCORRELATED:
            announce(
                file.path,
                "its headers say uncorrelated, but the records are no longer than their sweep; "
                "taking them as correlated already",
            )
        return replace(recording, zero_phase=True)
    is_stated = found.flag == UNCORRELATED and found.names_a_sweep
    if is_sweeping or is_stated or re.search(_SAYS_UNCORRELATED, file.layout.text):
        announce(
            file.path,
            "the records seem to be uncorrelated vibroseis, but no usable sweep that fits in them "
            "is on an auxiliary trace or in the headers (bytes 127-140, 3233-3248); if so, "
            "correlate them first, or images and velocities will be wrong",
        )
    return recording


def _announce_correlation(found: _Evidence, result: Recording) -> None:
    file = result.file
    assert isinstance(file, CorrelatedFile)
    sweep = file.sweeps[0]
    used = "their pilot traces"
    if isinstance(sweep, Sweep):
        used = (
            f"the headers' sweep ({sweep.start:g} to {sweep.end:g} Hz in {sweep.length / 1e3:g} s, "
            "taken to start as a cosine)"
        )
    despite = ", though flagged otherwise" if found.flag == CORRELATED else ""
    doubt = "" if found.shown else ". That hardly sharpens them, so check the sweep"
    announce(
        file.path,
        f"the records are uncorrelated{despite}; correlating them with {used}, which leaves "
        f"{file.lags[-1] * result.interval:g} s{doubt}. --literal leaves them as they are",
    )


def _evidence(recording: Recording) -> _Evidence:
    flag, (stated, numbers) = _flag(recording), _stated_sweeps(recording)
    rows, records = _pilot_candidates(recording)
    names_a_sweep = _names_a_sweep(recording)
    ends = np.array([pilot_end(recording.file[np.array([row])][0]) for row in rows], int)
    sweeps: Sequence[Sweep | Pilot]
    if ends.any():
        rows, records, ends = rows[ends > 0], records[ends > 0], ends[ends > 0]
        recording = recording.without(rows)
        sweeps = [Pilot(int(row), int(end)) for row, end in zip(rows, ends, strict=True)]
        numbers = _pilot_numbers(recording, rows, records)
        # A pilot shares the traces' clock, so lag zero is the shot whatever the delay.
        lead = max(round(-recording.starts.min() / recording.interval), 0)
        starts = np.full(len(numbers), -lead * recording.interval)
        length = int(ends.max())
        nominal = lead + max(each.sample_count(recording.interval) for each in stated)
        length = nominal if abs(nominal - length) < _SAME_LENGTH * length else length
    elif all(each.is_usable and each.samples(recording.interval).any() for each in stated):
        sweeps, lead, starts = stated, 0, recording.starts
        length = max(each.sample_count(recording.interval) for each in stated)
    else:
        return _Evidence(recording, flag, names_a_sweep, False, None, 0)
    raw = recording.file
    listening = raw.shape[1] - length
    if listening < _LEAST_LISTENING * raw.shape[1]:
        return _Evidence(recording, flag, True, True, None, 0)
    firsts = np.append(0, np.flatnonzero(np.diff(numbers)) + 1)
    file = CorrelatedFile(
        raw.path,
        raw.layout,
        raw.stamp,
        raw.stored,
        packed_stamp=raw.packed_stamp,
        raw=replace(raw, layout=replace(raw.layout, text="")),
        interval=recording.interval,
        first_rows=recording.rows[firsts],
        sweeps=tuple(sweeps[number] for number in numbers[firsts]),
        lags=range(-lead, listening + 1),
    )
    factor, shown = file.sharpening(_sampled(recording)), 0
    if max(factor, 1 / factor) > _PLAIN:
        shown = UNCORRELATED if factor > 1 else CORRELATED
    result = replace(recording, file=file, starts=starts, zero_phase=True)
    return _Evidence(recording, flag, True, True, result, shown)


def _flag(recording: Recording) -> int:
    """Programs that correlate often update only one of the two headers.

    Some writers put "correlated" in every binary header, of air-gun data too, so there it counts
    only beside a sweep.
    """
    flags = [np.median(recording.headers["correlated"])]
    in_file = recording.file.layout.correlated
    if in_file != CORRELATED or _names_a_sweep(recording):
        flags.append(in_file)
    return next((flag for flag in (CORRELATED, UNCORRELATED) if flag in flags), 0)


def _names_a_sweep(recording: Recording) -> bool:
    has_words = any(each.start or each.end or each.length for each in _stated_sweeps(recording)[0])
    return has_words or bool(np.isin(recording.left_out["identification"], _PILOT_CODES).any())


def _stated_sweeps(recording: Recording) -> tuple[list[Sweep], NDArray[np.intp]]:
    """The sweeps in the headers, and which of them each live trace has.

    A word that a trace leaves at zero comes from the binary header. A trace whose words are
    unusable takes the commonest sweep.
    """
    words = np.column_stack([recording.headers[name] for name in SWEEP_WORDS])
    words = np.where(words != 0, words, recording.file.layout.sweep or 0)
    firsts = np.append(0, np.flatnonzero(np.diff(words, axis=0).any(axis=1)) + 1)
    distinct, numbers = np.unique(words[firsts], axis=0, return_inverse=True)
    numbers = np.repeat(numbers.ravel(), np.diff(firsts, append=len(words)))
    sweeps = [Sweep(*each) for each in distinct.tolist()]
    commonest = sweeps[np.bincount(numbers).argmax()]
    return [each if each.is_usable else commonest for each in sweeps], numbers


def _pilot_candidates(recording: Recording) -> tuple[NDArray[np.intp], NDArray]:
    """The rows, in order, and the records of the traces that are marked as holding a sweep."""
    file, left_out = recording.file, recording.left_out
    rows = np.append(left_out["row"], recording.rows)
    records, channels, codes = (
        np.append(left_out[name], recording.headers[name])
        for name in ("record", "channel", "identification")
    )
    marks = [codes == code for code in _PILOT_CODES]
    if isinstance(file, Seg2File):
        marks.append(np.isin(rows, file.auxiliary_rows))
    if file.layout.sweep_channel > 0:
        # Where auxiliary traces are numbered apart, a receiver has the same channel number.
        named = channels == file.layout.sweep_channel
        is_left_out = np.arange(len(rows)) < len(left_out["row"])
        marks.append(named & is_left_out)
        if not len(left_out["row"]):
            marks.append(named)
    marked = np.flatnonzero(next((each for each in marks if each.any() and not each.all()), []))
    marked = marked[np.argsort(rows[marked])]
    return rows[marked], records[marked]


def _pilot_numbers(
    recording: Recording, rows: NDArray[np.intp], records: NDArray
) -> NDArray[np.intp]:
    """Which pilot each live trace has: its record's first, or else its neighbour in the file."""
    neighbours = np.searchsorted(rows, recording.rows)
    if rows[0] < recording.rows[0]:  # Pilots come before their records.
        neighbours -= 1
    neighbours = neighbours.clip(0, len(rows) - 1)
    numbers, firsts = np.unique(records, return_index=True)
    if len(numbers) == 1:
        return neighbours
    own = recording.headers["record"]
    places = np.searchsorted(numbers[:-1], own)
    return np.where(numbers[places] == own, firsts[places], neighbours)


def _sampled(recording: Recording) -> NDArray[np.intp]:
    """At random, since an even step could meet one channel of every shot."""
    count = min(_SAMPLED, len(recording.rows))
    return np.sort(np.random.default_rng(0).choice(recording.rows, count, replace=False))
