"""A worker's task, some shots at some frequencies, and its wavefields on a device."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wemva.wave.references import References
from wemva.wave.spectra import Spectrum
from wemva.wave.windows import Windows
from wemva_kernels import Array
from wemva_kernels.backend import Backend, Medium, Stepper, even_share


@dataclass(eq=False)
class Kept:
    """Room in this process for a task's wavefields at every depth, from one loop to the next."""

    nbytes: int
    arrays: dict[tuple[int, int], Array] = field(default_factory=dict)  # By batch.
    model: object = None  # Whose they are, if they are complete.


@dataclass(frozen=True)
class Task:
    """All that a depth loop needs. Layers, windows and results count the task's own columns."""

    sources: slice
    places: NDArray  # Each column's number among the grid's, or -1 beyond its ends.
    spectrum: Spectrum
    references: References
    windows: Windows
    surface: NDArray  # [side, frequency, source, x]
    kept: Kept | None = None
    model: object = None  # Anything that is the same object only for the same layers.
    entries: NDArray | None = None  # [side, source, x]: the level at which `surface` enters.
    thomsen: str = ""  # "epsilon" or "delta", if sensitivities are to that and not to delay.
    recomputes: bool = False  # Whether the way up recomputes wavefields from a few stored depths.
    layers: Array = None  # Those of the `references`, if they are on the device already.
    collect: Callable[[Array], None] | None = None  # It takes the gathers, in place of the host.

    @property
    def levels(self) -> int:
        return len(self.references.layers) + 1

    @property
    def columns(self) -> int:
        return self.references.layers.shape[-1]

    def band(self, some: slice) -> "Task":
        """The task of some of these frequencies."""
        return replace(self, spectrum=self.spectrum[some], surface=self.surface[:, some], kept=None)


class Screens(NamedTuple):
    """What Q does to a batch of frequencies in each layer."""

    backend: Backend
    values: Array  # Those of `Absorption.screens`.

    def apply(self, field: Array, origins: Array, depth: int) -> None:
        for side in range(len(field)):
            self.backend.spread(self.values[depth], 0, field[side], origins, field[side])


class Batch(NamedTuple):
    """The wavefields that are stepped together."""

    number: int  # Of its frequencies, among the task's batches.
    part: tuple[slice, slice, slice]  # Of the task's surface.
    origins: Array
    stepper: Stepper
    derivative: Stepper | None = None  # Of the step, in epsilon or delta.
    screens: Screens | None = None

    def down(self, field: Array, depth: int, out: Array, sensitivity: Array = None) -> None:
        if self.derivative and sensitivity is not None:
            self.derivative.down(field, self.origins, depth, sensitivity)
            self.stepper.down(field, self.origins, depth, out)
        else:
            self.stepper.down(field, self.origins, depth, out, sensitivity)
        if self.screens:
            self.screens.apply(out, self.origins, depth)
            if sensitivity is not None:
                self.screens.apply(sensitivity, self.origins, depth)

    def up(self, field: Array, depth: int, out: Array) -> None:
        """The transpose of `down`. It may overwrite `field`."""
        if self.screens:
            self.screens.apply(field, self.origins, depth)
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
        self._entries = np.empty(0) if task.entries is None else task.entries
        self._entry_levels = set(np.unique(self._entries).tolist())

    def zeros(self, *leading: int) -> Array:
        """An array like one batch, or a stack of them."""
        return self.backend.wavefields((*leading, *self._shape))

    def load(self, batch: Batch, field: Array) -> None:
        """Put a batch's wavefields at the first level in `field`."""
        if self.task.entries is None:
            return self.backend.load(self._surface[batch.part], field)
        self.backend.load(self._surface[batch.part], self._waiting)
        field.fill(0)
        return self.exchange(batch, 0, self._waiting, field)

    def descend(
        self, batch: Batch, field: Array, depth: int, out: Array, sensitivity: Array = None
    ) -> None:
        """Step the loaded wavefields down from level `depth`, and add what enters at the next."""
        batch.down(field, depth, out, sensitivity)
        if depth + 1 in self._entry_levels:
            self.exchange(batch, depth + 1, self._waiting, out)

    def exchange(self, batch: Batch, depth: int, given: Array, out: Array, side: int = 0) -> None:
        """Add to `out` the columns of `given` that enter at this level. Sides count from `side`."""
        if depth in self._entry_levels:
            entering = np.zeros((len(out), *self._shape[2:]), np.float32)
            own = self._entries[side : side + len(out), batch.part[2]] == depth
            entering[:, : own.shape[1]] = own
            self.backend.add_columns(given, self.backend.to_device(entering), out)

    def delivered(self, gathers: Array) -> NDArray:
        """Gathers [z, lag, x] as [lag, z, x] on the host; or none, if the task collects them."""
        if self.task.collect is None:
            return self.backend.to_host(gathers).swapaxes(0, 1)
        self.task.collect(gathers)
        return np.empty((0, 0, 0), np.float32)

    @cached_property
    def _waiting(self) -> Array:
        return self.zeros()

    def batches(self, linearised: bool = False) -> Iterator[Batch]:
        backend, task, (_, size, shots, width) = self.backend, self.task, self._shape
        layers = backend.to_device(task.references.layers) if task.layers is None else task.layers
        taper, origins = map(backend.to_device, (task.windows.taper, task.windows.origins))
        active, plane = task.references.active(linearised), task.windows.shape
        for number, omega in enumerate(self.omega):
            shifts = task.references.shifts(backend.xp, omega, plane)
            real = backend.to_device(omega.real.astype(np.float32))
            medium = Medium(
                layers, active, shifts, real, task.spectrum.damping, taper, width // plane[-1]
            )
            stepper, derivative = backend.stepper(medium, self._shape), None
            if task.thomsen:
                shifts = task.references.shifts(backend.xp, omega, plane, task.thomsen)
                derivative = backend.stepper(medium._replace(shifts=shifts), self._shape)
            absorption = task.references.absorption
            screens = Screens(backend, absorption.screens(backend, omega)) if absorption else None
            for first in range(0, len(origins), shots):
                part = np.s_[:, number * size : (number + 1) * size, first : first + shots]
                yield Batch(number, part, origins[part[2]], stepper, derivative, screens)


class Background:
    """The wavefields of a task, and their sensitivities, batch by batch and depth by depth.

    They are computed, unless the task has kept them.
    """

    def __init__(self, backend: Backend, task: Task) -> None:
        self._kept, self._levels = task.kept, task.levels if task.kept else 1
        # Loops that share wavefields must cut them into the same batches.
        self.waves = Wavefields(backend, task, busy=2, stored=2 * self._levels)
        self._own: Array = None if task.kept else self.waves.zeros(2, self._levels)

    def __iter__(self) -> Iterator[tuple[Batch, Iterator[tuple[Array, Array]]]]:
        """Each batch, and at each depth its wavefields and their sensitivity to the last layer."""
        kept, model = self._kept, self.waves.task.model
        known = kept is not None and kept.model is model
        if kept and not known:
            kept.model = None
        for batch in self.waves.batches(linearised=True):
            key = batch.number, batch.part[2].start
            if kept and key not in kept.arrays:
                kept.arrays[key] = self.waves.zeros(2, self._levels)
            fields, sensitivities = kept.arrays[key] if kept else self._own
            yield (
                batch,
                zip(fields, sensitivities, strict=True)
                if known
                else self._descend(batch, fields, sensitivities),
            )
        if kept:
            kept.model = model

    def _descend(
        self, batch: Batch, fields: Array, sensitivities: Array
    ) -> Iterator[tuple[Array, Array]]:
        self.waves.load(batch, above := fields[0])
        yield above, sensitivities[0]
        for depth in range(1, self.waves.task.levels):
            below, sensitivity = fields[depth % self._levels], sensitivities[depth % self._levels]
            self.waves.descend(batch, above, depth - 1, below, sensitivity)
            yield (above := below), sensitivity


class Ascent:
    """A task's wavefields, and perhaps their sensitivities, from the last level up to the first.

    If the task `recomputes`, only every so many levels are stored on the way down, and those
    between are made again on the way up. That takes one more descent, and the root of the memory.
    """

    def __init__(self, backend: Backend, task: Task, sensitive: bool) -> None:
        self._layers = task.levels - 1
        self._stride = stride_for(task.levels) if task.recomputes else self._layers
        self._firsts = range(0, self._layers, self._stride)
        stored = len(self._firsts) + (1 + sensitive) * self._stride
        waves = self.waves = Wavefields(backend, task, busy=2, stored=stored)
        self._starts, self._fields = waves.zeros(len(self._firsts)), waves.zeros(self._stride)
        self._sensitivities = waves.zeros(self._stride) if sensitive else [None] * self._stride

    def of(self, batch: Batch) -> Iterator[tuple[int, Array, Array]]:
        waves, starts = self.waves, self._starts
        waves.load(batch, starts[0])
        for number, first in enumerate(self._firsts[:-1]):
            for depth in range(first, first + self._stride):
                waves.descend(batch, starts[number + (depth > first)], depth, starts[number + 1])
        for number, first in reversed(list(enumerate(self._firsts))):
            count = min(self._stride, self._layers - first)
            for n in range(count):
                above = self._fields[n - 1] if n else starts[number]
                waves.descend(batch, above, first + n, self._fields[n], self._sensitivities[n])
            for n in reversed(range(count)):
                yield first + n + 1, self._fields[n], self._sensitivities[n]
        yield 0, starts[0], None


def stride_for(levels: int) -> int:
    """The levels from one stored depth to the next with which the least is stored."""
    return math.ceil(math.sqrt(levels / 2))
