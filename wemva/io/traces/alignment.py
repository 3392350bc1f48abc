"""The live traces of one or more files as one array on one time axis, left on disk until used."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from wemva.core.axes import Axis
from wemva.core.errors import InputError
from wemva.io.traces.files import TraceFile
from wemva.io.traces.recordings import Recording
from wemva.io.traces.words import TRACE_HEADER_BYTES, is_whole
from wemva.signal.statics import delayed

_MOST_DELAY_SPREAD = 10  # record lengths; delays further apart than this are junk


@dataclass(frozen=True, eq=False)
class AlignedTraces:
    """Each trace is a row of one of the files, moved later by a shift in samples.

    The index has an entry for each run of rows that follow one another with one shift, and so
    for most files only one. It holds no open file, and is cheap to send to another process.
    """

    files: tuple[TraceFile, ...]
    bounds: NDArray[np.intp]  # The first trace of each run, and then the count of all.
    file_numbers: NDArray[np.intp]
    first_rows: NDArray[np.intp]
    shifts: NDArray
    time: Axis

    @classmethod
    def of(cls, recordings: Sequence[Recording]) -> "AlignedTraces":
        interval = _one_interval(recordings)
        files = tuple(replace(r.file, layout=replace(r.file.layout, text="")) for r in recordings)
        numbers = np.repeat(np.arange(len(files)), [len(each.rows) for each in recordings])
        lengths = np.array([file.shape[1] for file in files])[numbers]
        starts = np.concatenate([each.starts for each in recordings])
        shifts = (starts - starts.min()) / interval
        if shifts.max() > _MOST_DELAY_SPREAD * lengths.max():
            raise InputError(
                f"the delays (bytes 109-110) run from {starts.min() * 1e3:g} to "
                f"{starts.max() * 1e3:g} ms; expected them within {_MOST_DELAY_SPREAD} record "
                "lengths of each other. --time-zero replaces them"
            )
        time = Axis(starts.min(), interval, math.ceil((shifts + lengths).max() - 1e-6))
        rows = np.concatenate([each.rows for each in recordings])
        breaks = (np.diff(numbers) != 0) | (np.diff(rows) != 1) | (np.diff(shifts) != 0)
        firsts = np.append(0, np.flatnonzero(breaks) + 1)
        bounds = np.append(firsts, len(rows))
        return cls(files, bounds, numbers[firsts], rows[firsts], shifts[firsts], time)

    @property
    def shape(self) -> tuple[int, ...]:
        return int(self.bounds[-1]), self.time.count

    def __getitem__(self, rows: NDArray[np.intp], /) -> NDArray[np.float32]:
        parts = list(self._by_file(rows))
        if len(parts) == 1:
            return self._from_file(*parts[0][1:])
        traces = np.empty((sum(len(part[0]) for part in parts), self.time.count), np.float32)
        for chosen, file, own, shifts in parts:
            traces[chosen] = self._from_file(file, own, shifts)
        return traces

    def file_of(self, row: int) -> TraceFile:
        return next(self._by_file(np.array([row])))[1]

    def header_bytes(self, rows: NDArray[np.intp]) -> NDArray[np.uint8]:
        """Of traces in SEG-Y or SU files."""
        headers = np.empty((len(rows), TRACE_HEADER_BYTES), np.uint8)
        for chosen, file, own, _ in self._by_file(rows):
            headers[chosen] = file.header_bytes(own)
        return headers

    def _by_file(
        self, rows: NDArray[np.intp]
    ) -> Iterator[tuple[NDArray[np.intp], TraceFile, NDArray[np.intp], NDArray]]:
        """Which of these traces each file holds, the file, their rows in it, and their shifts."""
        rows, count = np.asarray(rows, np.intp), self.bounds[-1]
        if ((rows < -count) | (rows >= count)).any():
            raise IndexError(f"there are only {count} traces")
        rows = rows % count
        runs = np.searchsorted(self.bounds, rows, side="right") - 1
        numbers, own = self.file_numbers[runs], self.first_rows[runs] + rows - self.bounds[runs]
        order = np.argsort(numbers, kind="stable")
        for chosen in np.split(order, np.flatnonzero(np.diff(numbers[order])) + 1):
            if len(chosen):
                yield chosen, self.files[numbers[chosen[0]]], own[chosen], self.shifts[runs[chosen]]

    def _from_file(
        self, file: TraceFile, rows: NDArray[np.intp], shifts: NDArray
    ) -> NDArray[np.float32]:
        recorded = file[rows]
        length = recorded.shape[1]
        if length == self.time.count:
            return recorded
        aligned = np.zeros((len(recorded), self.time.count), np.float32)
        for shift in np.unique(shifts):
            chosen, whole = shifts == shift, round(shift)
            moved = recorded[chosen]
            if not is_whole(shift):
                with np.errstate(over="ignore", invalid="ignore"):  # Conditioning counts NaNs.
                    moved = delayed(moved, np.array([shift - whole]))
            aligned[chosen, whole : whole + length] = moved
        return aligned


def _one_interval(recordings: Sequence[Recording]) -> float:
    first = recordings[0]
    for other in recordings:
        if not math.isclose(other.interval, first.interval):
            raise InputError(
                f"the sample interval is {first.interval * 1e3:g} ms in {first.file.path.name} but "
                f"{other.interval * 1e3:g} ms in {other.file.path.name}; resample one of them, or "
                "give --sample-interval if a header is wrong"
            )
    return first.interval
