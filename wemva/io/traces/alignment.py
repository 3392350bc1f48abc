"""The live traces of one or more files as one array on one time axis, left on disk until used."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wemva.core.axes import Axis
from wemva.core.errors import InputError
from wemva.io.traces.files import TraceFile
from wemva.io.traces.recordings import Recording
from wemva.io.traces.words import is_whole
from wemva.signal.statics import delayed

_MOST_DELAY_SPREAD = 10  # record lengths; delays further apart than this are junk


@dataclass(frozen=True, eq=False)
class AlignedTraces:
    """Each trace is a row of one of the files, moved later by its shift in samples."""

    files: tuple[TraceFile, ...]
    file_numbers: NDArray[np.intp]
    rows: NDArray[np.intp]
    shifts: NDArray
    time: Axis

    @classmethod
    def of(cls, recordings: Sequence[Recording]) -> "AlignedTraces":
        interval = _one_interval(recordings)
        files = tuple(each.file for each in recordings)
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
        return cls(files, numbers, np.concatenate([each.rows for each in recordings]), shifts, time)

    @property
    def shape(self) -> tuple[int, ...]:
        return len(self.rows), self.time.count

    def __getitem__(self, rows: NDArray[np.intp], /) -> NDArray[np.float32]:
        numbers = self.file_numbers[rows]
        if len(rows) and np.ptp(numbers) == 0:
            return self._from_file(self.files[numbers[0]], rows)
        traces = np.empty((len(rows), self.time.count), np.float32)
        for number in np.unique(numbers):
            chosen = numbers == number
            traces[chosen] = self._from_file(self.files[number], rows[chosen])
        return traces

    def _from_file(self, file: TraceFile, rows: NDArray[np.intp]) -> NDArray[np.float32]:
        recorded = file[self.rows[rows]]
        length = recorded.shape[1]
        if length == self.time.count:
            return recorded
        shifts = self.shifts[rows]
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
