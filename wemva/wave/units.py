"""A unit of work, some shots at some frequencies, and its wavefields on a device."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from wemva.core.axes import Axis
from wemva.core.survey import Survey
from wemva.signal.interpolation import sinc_matrix
from wemva.wave.ladder import Ladder
from wemva.wave.settings import Source
from wemva.wave.spectra import Spectrum
from wemva.wave.windows import Windows
from wemva_kernels.backend import Array, Backend, Medium, Stepper

SOURCE, RECEIVER = 0, 1

# The phase by which a source's field lags that of a spike continued down from the surface.
_SOURCE_LAG: dict[Source, float] = {"line": np.pi / 2, "point": np.pi / 4}


@dataclass(frozen=True)
class Unit(ABC):
    """All that a task needs. `ladder`, `windows` and results count columns along `x`."""

    spectrum: Spectrum
    ladder: Ladder
    windows: Windows
    x: Axis

    @property
    def levels(self) -> int:
        return len(self.ladder.layers) + 1

    @abstractmethod
    def surface(self, sides: int) -> NDArray:
        """Wavefields at depth zero: the conjugate source field and, if asked, the recorded one."""

    def band(self, frequencies: slice) -> Self:
        """The unit of some of these frequencies."""
        return replace(self, spectrum=self.spectrum[frequencies])


@dataclass(frozen=True)
class PlaneWaveUnit(Unit):
    fields: NDArray

    def surface(self, sides: int) -> NDArray:
        return self.fields[:sides]

    def band(self, frequencies: slice) -> Self:
        return replace(super().band(frequencies), fields=self.fields[:, frequencies])


@dataclass(frozen=True)
class ShotUnit(Unit):
    survey: Survey
    source: Source

    def surface(self, sides: int) -> NDArray:
        shots, width = len(self.windows.origins), self.windows.width
        fields = np.empty((sides, len(self.spectrum), shots, width), np.complex64)
        positions = np.array([self.survey.source_x[rows[0]] for rows in self.survey.shots])
        spikes = self._sampling(positions, np.arange(shots)).sum(axis=0).reshape(shots, width)
        fields[SOURCE] = spikes * np.exp(1j * _SOURCE_LAG[self.source])
        if sides > 1:
            traces = self.survey.traces[np.arange(len(self.survey.source_x))]
            spectra = self.spectrum.analyse(traces, self.survey.time)
            fields[RECEIVER] = (self._receivers.T @ spectra).T.reshape(-1, shots, width)
        return fields

    def record(self, field: NDArray) -> NDArray:
        """Traces from a surface wavefield: the transpose of what `surface` does to traces."""
        spectra = self._receivers @ field.reshape(len(field), -1).T
        return self.spectrum.synthesise(spectra, self.survey.time)

    @cached_property
    def _receivers(self) -> csr_array:
        shot = np.unique(self.survey.source_x, return_inverse=True)[1]
        return self._sampling(self.survey.receiver_x, shot)

    def _sampling(self, positions: NDArray, shot: NDArray) -> csr_array:
        columns = (positions - self.x.origin) / self.x.step - self.windows.origins[shot]
        return sinc_matrix(columns, self.windows.width, shot * self.windows.width)


class Wavefields:
    """A unit on its device, cut into batches of frequencies of equal size.

    The caller works on `busy` arrays of a batch's size at each depth, and keeps `stored` more.
    """

    def __init__(
        self, backend: Backend, unit: Unit, sides: int, busy: int = 1, stored: int = 0
    ) -> None:
        self._backend, self._unit = backend, unit
        surface = unit.surface(sides)
        most = min(
            len(unit.spectrum), backend.batch_frequencies(surface[:, 0].nbytes, busy, stored)
        )
        size = max(n for n in range(1, most + 1) if len(unit.spectrum) % n == 0)
        self.shape = (sides, size, *surface.shape[2:])
        self.origins = backend.to_device(unit.windows.origins)
        self._surface = backend.to_device(surface)

    def zeros(self, *leading: int) -> Array:
        """An array like one batch, or a stack of them."""
        return self._backend.zeros((*leading, *self.shape))

    def batches(self, field: Array, linearised: bool = False) -> Iterator[tuple[slice, Stepper]]:
        """For each batch, put its surface wavefields in `field`; yield its frequencies and step."""
        backend, unit = self._backend, self._unit
        layers, taper = map(backend.to_device, (unit.ladder.layers, unit.windows.taper))
        active = unit.ladder.active(linearised)
        sides, size = self.shape[:2]
        for first in range(0, len(unit.spectrum), size):
            batch = slice(first, first + size)
            omega = unit.spectrum.omega[batch]
            medium = Medium(
                layers,
                active,
                unit.ladder.shifts(backend.xp, omega, unit.windows.width, unit.x.step),
                backend.to_device(omega.real.astype(np.float32)),
                unit.spectrum.damping,
                self.origins,
                taper,
            )
            field[...] = self._surface[:, batch]
            yield batch, backend.stepper(medium, sides)
