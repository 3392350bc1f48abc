"""Each shot's window of a mesh, and where its source and receivers lie in that."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from wemva.core.survey import Survey
from wemva.signal.interpolation import sinc_matrix, sinc_plane
from wemva.wave.burial import entry_depths
from wemva.wave.two_way.mesh import Mesh
from wemva_kernels.time_steps import HALO

_VECTOR = 16  # A window's rows are a multiple of this long.
_CLASHING = 128  # Rows of a multiple of this length would compete for the same places in the cache.


@dataclass(frozen=True, eq=False)
class Window:
    """What the windows of all shots share. Their x runs through a volume's plane row by row."""

    damping: NDArray  # [row, x]
    vertical: NDArray  # [row], as in a `TwoWayMedium`
    pitch: int  # The length of a plane's rows; zero on a line.
    free_surface: bool
    firing: slice  # The rows in which sources lie.
    hearing: slice


@dataclass(frozen=True, eq=False)
class Shot:
    """Each array has a first axis of one, along which those of a batch are joined."""

    columns: (
        NDArray  # [1, x]: among those of its task. Beyond its ends, a model continues its edges.
    )
    source: NDArray  # [1, x]
    firing: NDArray  # [1, row, x]
    hearing: NDArray
    receivers: csr_array  # [trace, x]

    @cached_property
    def injection(self) -> csr_array:
        return csr_array(self.receivers.T)


@dataclass(frozen=True, eq=False)
class Placed:
    """Some shots, and the columns of the mesh that they need."""

    shots: tuple[Shot, ...]
    columns: NDArray

    @property
    def nbytes(self) -> int:
        return sum(2 * s.hearing.nbytes + 4 * s.receivers.data.nbytes for s in self.shots)


class Layout:
    """Windows reach `aperture` metres beyond their spreads. Nothing lies shallower than `tow`."""

    def __init__(
        self,
        survey: Survey,
        mesh: Mesh,
        aperture: float,
        tow: float,
        mixes: Sequence[csr_array] | None = None,
    ) -> None:
        self._survey, self._mesh, self._tow, self._mixes = survey, mesh, tow, mixes
        reach, margin = aperture / mesh.cell, HALO + mesh.border
        ends, corners, spans = np.array(mesh.shape[1:]) - 1, [], []
        for number in range(len(survey.shots)):
            low, high = (extreme(self._places(number), axis=1) for extreme in (np.min, np.max))
            corners.append(np.floor(np.minimum(low, (low - reach).clip(0))).astype(int) - margin)
            spans.append(np.maximum(high, np.minimum(high + reach, ends)) + margin - corners[-1])
        *rows, width = (math.ceil(span + 1) for span in np.max(spans, axis=0))
        width = _VECTOR * math.ceil(width / _VECTOR)
        self._corners, self._shape = corners, (*rows, width + _VECTOR * (width % _CLASHING == 0))
        depths = np.hstack([np.unique(self._depths(n), axis=1) for n in range(len(corners))])
        pitch = self._shape[-1] if survey.is_3d else 0
        bands = map(mesh.rows_of, depths)
        vertical = (mesh.heights**-2).astype(np.float32)
        self.window = Window(mesh.damping(self._shape), vertical, pitch, mesh.free_surface, *bands)

    def of(self, numbers: NDArray) -> Placed:
        columns, own = np.unique([self._columns(n) for n in numbers], return_inverse=True)
        own = own.reshape(len(numbers), 1, -1).astype(np.int32)
        return Placed(tuple(map(self._shot, numbers, own)), columns)

    def _shot(self, number: int, columns: NDArray) -> Shot:
        places, mesh = self._places(number) - self._corners[number][:, None], self._mesh
        if len(places) == 1:
            points, strength = sinc_matrix(places[0], self._shape[0]), 1.0
        else:  # The stencil's unit is a cell's area; a point's is its volume.
            first = np.zeros(places.shape[1], int)
            points, strength = sinc_plane(list(places), self._shape, first), 1 / mesh.cell
        receivers = self._mixes[number] @ points[1:] if self._mixes else points[1:]
        bands = zip(self._depths(number), (self.window.firing, self.window.hearing), strict=True)
        firing, hearing = (_weights(mesh, depths, rows, columns.size) for depths, rows in bands)
        source = (strength * points[:1].toarray()).astype(np.float32)
        return Shot(columns, source, firing, hearing, csr_array(receivers, dtype=np.float32))

    def _places(self, number: int) -> NDArray:
        """[axis, source and then each receiver], in cells."""
        survey, rows = self._survey, self._survey.shots[number]
        points = np.hstack([survey.sources[:, rows[:1]], survey.receivers[:, rows]])
        return (points - [[axis.origin] for axis in self._mesh.lateral]) / self._mesh.cell

    def _columns(self, number: int) -> NDArray:
        along = (
            first + np.arange(n)
            for first, n in zip(self._corners[number], self._shape, strict=True)
        )
        return np.ravel_multi_index(np.ix_(*along), self._mesh.shape[1:], mode="clip").ravel()

    def _depths(self, number: int) -> NDArray:
        """[source or receiver, x]. A volume has one depth for each."""
        mesh, count = self._mesh, 1 if self._survey.is_3d else self._shape[0]
        x = mesh.lateral[-1].origin + mesh.cell * (self._corners[number][-1] + np.arange(count))
        found = entry_depths(self._survey, [self._survey.shots[number]], x[None])[:, 0]
        return found.clip(self._tow, mesh.model_grid.z.end)


def _weights(mesh: Mesh, depths: NDArray, rows: slice, width: int) -> NDArray:
    band = mesh.spread(depths)[rows]
    return np.broadcast_to(band, (1, len(band), width)).copy()
