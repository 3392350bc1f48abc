"""Surface consistency: what belongs to the place of a trace's source, and of its receiver."""

from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from wemva.core.axes import station_spacing
from wemva.core.panels import Panel, Table
from wemva.core.survey import ProcessedTraces, Survey
from wemva.signal.editing import edited
from wemva.signal.statics import delayed

STATICS = "statics"
_SAME = 0.25  # Of the spacing. Positions that are nearer belong to one station.


@dataclass(frozen=True, eq=False)
class Stations:
    """The sources in order of x, and then the receivers."""

    x: NDArray
    sources: int
    of_traces: NDArray  # [source or receiver, trace]

    @classmethod
    def of(cls, survey: Survey) -> "Stations":
        (shots, fired), (spread, heard) = map(_grouped, (survey.source_x, survey.receiver_x))
        return cls(np.append(shots, spread), len(shots), np.array([fired, len(shots) + heard]))

    @property
    def matrix(self) -> sparse.csr_array:
        """From a value at each station to the sum of each trace's two."""
        return sum(indicator(each, len(self.x)) for each in self.of_traces)

    def local_means(self, width: float) -> sparse.csr_array:
        """From a value at each station to their Gaussian means, among sources or receivers."""
        blocks = []
        for x in np.split(self.x, [self.sources]):
            distance = np.abs(x[:, None] - x) / max(width, 2 * station_spacing(x), 1e-9)
            near = np.exp(-0.5 * distance**2) * (distance < 3)
            blocks.append(sparse.csr_array(near / near.sum(axis=1, keepdims=True)))
        return sparse.block_diag(blocks, "csr")

    def table(self, delays: NDArray) -> Table:
        is_source = np.arange(len(self.x)) < self.sources
        return Table(STATICS, ("x_m", "is_source", "delay_s"), np.c_[self.x, is_source, delays])

    def panels(self, delays: NDArray) -> tuple[Panel, ...]:
        parts = {"Source": np.s_[: self.sources], "Receiver": np.s_[self.sources :]}
        return tuple(
            Panel.graph(f"{name} delays", self.x[own], 1000 * delays[own], "Delay (ms)")
            for name, own in parts.items()
        )


def delays_in(tables: Mapping[str, Table]) -> NDArray | None:
    return tables[STATICS].values[:, -1] if STATICS in tables else None


def indicator(numbers: NDArray, count: int) -> sparse.csr_array:
    """[row, count]: 1 in the column that each row's number names."""
    rows = len(numbers)
    return sparse.csr_array((np.ones(rows), numbers, np.arange(rows + 1)), (rows, count))


def _grouped(x: NDArray) -> tuple[NDArray, NDArray]:
    numbers = np.rint((x - x.min()) / (_SAME * station_spacing(x) or 1))
    numbers = np.unique(numbers, return_inverse=True)[1]
    return np.bincount(numbers, x) / np.bincount(numbers), numbers


@dataclass(frozen=True)
class _Shifted(ProcessedTraces):
    samples: NDArray

    def __getitem__(self, rows: NDArray[np.intp], /) -> NDArray:
        traces = edited(self.raw[rows])
        onsets = (traces != 0).argmax(axis=1) + np.minimum(self.samples[rows], 0)
        unmuted = np.arange(traces.shape[1]) >= onsets[:, None]
        return (delayed(traces, self.samples[rows]) * unmuted).astype(np.float32)


def shifted(survey: Survey, seconds: NDArray) -> Survey:
    """The survey, with traces that are moved later as they are read."""
    raw, samples = survey.traces, seconds / survey.time.step
    if isinstance(raw, _Shifted):
        samples, raw = raw.samples + samples, raw.raw
    return replace(survey, traces=_Shifted(raw, samples))
