"""A worker's task, some shots at some frequencies, and its wavefields on a device."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from wemva.wave.references import References
from wemva.wave.spectra import Spectrum
from wemva.wave.windows import Windows
from wemva_kernels.backend import Array, Backend, Medium, Stepper


@dataclass(frozen=True)
class Task:
    """All that a depth loop needs. Layers, windows and results count the task's own columns."""

    sources: slice
    spectrum: Spectrum
    references: References
    windows: Windows
    surface: NDArray  # [side, frequency, source, x]

    @property
    def levels(self) -> int:
        return len(self.references.layers) + 1

    @property
    def columns(self) -> int:
        return self.references.layers.shape[-1]

    def band(self, some: slice) -> "Task":
        """The task of some of these frequencies."""
        return replace(self, spectrum=self.spectrum[some], surface=self.surface[:, some])


class Wavefields:
    """A task on its device, cut into batches of frequencies of equal size.

    The caller works on `busy` arrays of a batch's size at each depth, and keeps `stored` more.
    """

    def __init__(self, backend: Backend, task: Task, busy: int = 1, stored: int = 0) -> None:
        self._backend, self._unit = backend, task
        surface = task.surface
        most = min(
            len(task.spectrum), backend.batch_frequencies(surface[:, 0].nbytes, busy, stored)
        )
        size = max(n for n in range(1, most + 1) if len(task.spectrum) % n == 0)
        self.shape = (len(surface), size, *surface.shape[2:])
        self.origins = backend.to_device(task.windows.origins)
        self._surface = backend.to_device(surface)

    def zeros(self, *leading: int) -> Array:
        """An array like one batch, or a stack of them."""
        return self._backend.zeros((*leading, *self.shape))

    def batches(self, field: Array, linearised: bool = False) -> Iterator[tuple[slice, Stepper]]:
        """For each batch, put its surface wavefields in `field`; yield its frequencies and step."""
        backend, task = self._backend, self._unit
        layers, taper = map(backend.to_device, (task.references.layers, task.windows.taper))
        active = task.references.active(linearised)
        sides, size = self.shape[:2]
        for first in range(0, len(task.spectrum), size):
            batch = slice(first, first + size)
            omega = task.spectrum.omega[batch]
            medium = Medium(
                layers,
                active,
                task.references.shifts(backend.xp, omega, task.windows.width),
                backend.to_device(omega.real.astype(np.float32)),
                task.spectrum.damping,
                self.origins,
                taper,
            )
            field[...] = self._surface[:, batch]
            yield batch, backend.stepper(medium, sides)
