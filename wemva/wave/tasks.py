"""A worker's task, some shots at some frequencies, and its wavefields on a device."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wemva.wave.references import References
from wemva.wave.spectra import Spectrum
from wemva.wave.windows import Windows
from wemva_kernels.backend import Array, Backend, Medium, Stepper, even_share


@dataclass(frozen=True)
class Task:
    """All that a depth loop needs. Layers, windows and results count the task's own columns."""

    sources: slice
    first_column: int  # Of the grid's.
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


class Batch(NamedTuple):
    """The wavefields that are stepped together."""

    number: int  # Of its frequencies, among the task's batches.
    part: tuple[slice, slice, slice]  # Of the task's surface.
    origins: Array
    stepper: Stepper

    def down(self, field: Array, depth: int, out: Array, sensitivity: Array = None) -> None:
        self.stepper.down(field, self.origins, depth, out, sensitivity)

    def up(self, field: Array, depth: int, out: Array) -> None:
        self.stepper.up(field, self.origins, depth, out)


class Wavefields:
    """A task on its device, cut into batches of one shape. The last may be partly empty.

    The caller works on `busy` arrays of a batch's size at each depth, and keeps `stored` more.
    """

    def __init__(self, backend: Backend, task: Task, busy: int = 1, stored: int = 0) -> None:
        self.backend, self.task = backend, task
        self._surface = backend.resident(task.surface)
        sides, count, shots, width = task.surface.shape
        size, most = backend.batch_shape(task.surface.shape, busy, stored)
        self._shape = sides, size, even_share(shots, most), width
        self.omega = np.pad(task.spectrum.omega, (0, -count % size), "edge").reshape(-1, size)
        """[batch, frequency]."""

    def zeros(self, *leading: int) -> Array:
        """An array like one batch, or a stack of them."""
        return self.backend.wavefields((*leading, *self._shape))

    def batches(self, field: Array, linearised: bool = False) -> Iterator[Batch]:
        """Each batch, once its surface wavefields are in `field`."""
        backend, task, (_, size, shots, width) = self.backend, self.task, self._shape
        arrays = task.references.layers, task.windows.taper, task.windows.origins
        layers, taper, origins = map(backend.to_device, arrays)
        active = task.references.active(linearised)
        for number, omega in enumerate(self.omega):
            shifts = task.references.shifts(backend.xp, omega, width)
            real = backend.to_device(omega.real.astype(np.float32))
            medium = Medium(layers, active, shifts, real, task.spectrum.damping, taper)
            stepper = backend.stepper(medium, self._shape)
            for first in range(0, len(origins), shots):
                part = np.s_[:, number * size : (number + 1) * size, first : first + shots]
                backend.load(self._surface[part], field)
                yield Batch(number, part, origins[part[2]], stepper)
