"""A worker's task, some shots at some frequencies, and its wavefields on a device."""

import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wemva.wave.references import References
from wemva.wave.spectra import Spectrum
from wemva.wave.windows import Windows
from wemva_kernels import Array
from wemva_kernels.backend import Backend, Depth, Medium, Stepper, Use, even_share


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

    def apply(self, field: Array, origins: Array, depth: Depth) -> None:
        screen = self.backend.at(self.values, depth)
        for side in range(len(field)):
            self.backend.spread(screen, 0, field[side], origins, field[side])


class Batch(NamedTuple):
    """The wavefields that are stepped together."""

    number: int  # Of its frequencies, among the task's batches.
    part: tuple[slice, slice, slice]  # Of the task's surface.
    origins: Array
    stepper: Stepper
    kinds: list[int | None]  # Of each layer: steps across those of one kind are alike.
    derivative: Stepper | None = None  # Of the step, in epsilon or delta.
    screens: Screens | None = None

    def down(self, field: Array, depth: Depth, out: Array, sensitivity: Array = None) -> None:
        if self.derivative and sensitivity is not None:
            self.derivative.down(field, self.origins, depth, sensitivity)
            self.stepper.down(field, self.origins, depth, out)
        else:
            self.stepper.down(field, self.origins, depth, out, sensitivity)
        if self.screens:
            self.screens.apply(out, self.origins, depth)
            if sensitivity is not None:
                self.screens.apply(sensitivity, self.origins, depth)

    def up(self, field: Array, depth: Depth, out: Array) -> None:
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

    def layers(self, batch: Batch, numbers: range | None = None) -> Iterable[Depth]:
        """For a loop that crosses these layers, or all from the top, as `Backend.repeated` asks."""
        numbers = range(self.task.levels - 1) if numbers is None else numbers
        return self.backend.repeated(numbers, [batch.kinds[n] for n in numbers])

    def descend(
        self, batch: Batch, field: Array, depth: Depth, out: Array, sensitivity: Array = None
    ) -> None:
        """Step the loaded wavefields down from level `depth`, and add what enters at the next."""
        batch.down(field, depth, out, sensitivity)
        if int(depth) + 1 in self._entry_levels:
            self.exchange(batch, depth + 1, self._waiting, out)

    def exchange(self, batch: Batch, depth: Depth, given: Array, out: Array, side: int = 0) -> None:
        """Add to `out` the columns of `given` that enter at this level. Sides count from `side`."""
        if int(depth) in self._entry_levels:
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
        counts = enumerate(active.sum(axis=1).tolist(), start=1)
        kinds = [None if below in self._entry_levels else count for below, count in counts]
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
                yield Batch(number, part, origins[part[2]], stepper, kinds, derivative, screens)


Crossings = Iterator[tuple[Depth, Array, Array]]
"""Layers, each with the wavefields below it and their sensitivity to it."""


class _Stored(NamedTuple):
    """A batch's wavefields at the levels around some layers, and any sensitivities to those."""

    waves: Wavefields
    batch: Batch
    layers: range
    fields: Array  # The first is given.
    sensitivities: Array

    def computed(self) -> Crossings:
        at = self.waves.backend.at
        for layer in self.waves.layers(self.batch, self.layers):
            above = at(self.fields, layer - self.layers.start)
            below, sensitivity = self._below(layer, Use.WRITE)
            self.waves.descend(self.batch, above, layer, below, sensitivity)
            yield layer, below, sensitivity

    def recalled(self, step: int) -> Crossings:
        """Downward, or with a step of -1 upward."""
        for layer in self.waves.layers(self.batch, self.layers[::step]):
            yield layer, *self._below(layer, Use.READ)

    def compute(self) -> None:
        for _ in self.computed():
            pass

    def _below(self, layer: Depth, use: Use) -> tuple[Array, Array]:
        at, number = self.waves.backend.at, layer - self.layers.start
        sensitivity = None if self.sensitivities is None else at(self.sensitivities, number, use)
        return at(self.fields, number + 1, use), sensitivity


class Background:
    """The wavefields of a task, and their sensitivities, batch by batch and depth by depth.

    They are computed, unless the task has kept them.
    """

    def __init__(self, backend: Backend, task: Task) -> None:
        # Loops that share wavefields must cut them into the same batches.
        self.waves = Wavefields(backend, task, busy=2, stored=2 * (task.levels if task.kept else 1))

    def downward(self) -> Iterator[tuple[Batch, Array, Crossings]]:
        """Each batch, with its wavefields at the first level."""
        if self.waves.task.kept:
            for stored, known in self._kept():
                crossings = stored.recalled(1) if known else stored.computed()
                yield stored.batch, stored.fields[0], crossings
            return
        field, sensitivity = self.waves.zeros(2)
        for batch in self.waves.batches(linearised=True):
            self.waves.load(batch, field)
            yield batch, field, self._in_place(batch, field, sensitivity)

    def upward(self) -> Iterator[tuple[Batch, Crossings]]:
        """For a task that has room to keep them."""
        for stored, known in self._kept():
            if not known:
                stored.compute()
            yield stored.batch, stored.recalled(-1)

    def _in_place(self, batch: Batch, field: Array, sensitivity: Array) -> Crossings:
        for layer in self.waves.layers(batch):
            self.waves.descend(batch, field, layer, field, sensitivity)
            yield layer, field, sensitivity

    def _kept(self) -> Iterator[tuple[_Stored, bool]]:
        """Each batch's room, and whether it is filled. If not, the caller must fill it."""
        waves, task = self.waves, self.waves.task
        kept = task.kept
        assert kept is not None
        if not (known := kept.model is task.model):
            kept.model = None
        for batch in waves.batches(linearised=True):
            if (key := (batch.number, batch.part[2].start)) not in kept.arrays:
                kept.arrays[key] = waves.zeros(2, task.levels)
            stored = _Stored(waves, batch, range(task.levels - 1), *kept.arrays[key])
            if not known:
                waves.load(batch, stored.fields[0])
            yield stored, known
        kept.model = task.model


class Ascent:
    """A task's wavefields, and perhaps their sensitivities, from the last layer up to the first.

    If the task `recomputes`, only every so many levels are stored on the way down, and those
    between are made again on the way up. That takes one more descent, and the root of the memory.
    """

    def __init__(self, backend: Backend, task: Task, sensitive: bool) -> None:
        layers = range(task.levels - 1)
        stride = stride_for(task.levels) if task.recomputes else len(layers)
        *self._upper, self._last = (layers[first : first + stride] for first in layers[::stride])
        stored = len(self._upper) + 1 + (1 + sensitive) * stride
        waves = self.waves = Wavefields(backend, task, busy=2, stored=stored)
        self._starts, self._fields = waves.zeros(len(self._upper)), waves.zeros(stride + 1)
        self._sensitivities = waves.zeros(stride) if sensitive else None
        self.top = self._fields[0]
        """The wavefields at the first level, once a batch has come up."""

    def of(self, batch: Batch) -> Crossings:
        waves, top = self.waves, self.top
        waves.load(batch, top)
        for start, layers in zip(self._starts, self._upper, strict=True):
            start[...] = top
            for layer in waves.layers(batch, layers):
                waves.descend(batch, top, layer, top)
        yield from self._down_and_up(batch, self._last)
        for number, layers in reversed(list(enumerate(self._upper))):
            top[...] = self._starts[number]
            yield from self._down_and_up(batch, layers)

    def _down_and_up(self, batch: Batch, layers: range) -> Crossings:
        stored = _Stored(self.waves, batch, layers, self._fields, self._sensitivities)
        stored.compute()
        return stored.recalled(-1)


def stride_for(levels: int) -> int:
    """The levels from one stored depth to the next with which the least is stored."""
    return math.ceil(math.sqrt(levels / 2))
