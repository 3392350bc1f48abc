"""The time loops. Each is a pure function of one task: some shots in windows of one shape.

All that a shot needs is made on the device: its window of the earth, its source, its traces, their
residuals and the sources that run those backward.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from wemva.compute.workers import within_memory
from wemva.wave.two_way.clock import Clock
from wemva.wave.two_way.layout import Shot, Window
from wemva.wave.two_way.medium import Earth
from wemva.wave.two_way.mesh import STENCIL
from wemva.wave.two_way.relaxation import Relaxation
from wemva_kernels import Array
from wemva_kernels.backend import Backend
from wemva_kernels.time_steps import COUPLED_SUMS, Spread, TwoWayMedium

_STENCIL = STENCIL.astype(np.float32)
_TINY = 1e-30  # It keeps a residual of zeros from being divided by zero.


class Residual(NamedTuple):
    """How one shot's modelled traces [trace, time] are judged.

    `compare(backend, traces, *arrays)` gives each trace's misfit, and the gradient in the traces.
    Shots are judged together, by the first one's `compare`, with their `arrays` end to end.
    """

    compare: Callable[..., tuple[Array, Array]]
    arrays: tuple[NDArray, ...] = ()


def along(weights: NDArray) -> Residual:
    """The misfit whose gradient is these traces."""
    return Residual(_product, (weights.astype(np.float32),))


@dataclass(frozen=True)
class Task:
    shots: tuple[Shot, ...]
    residuals: tuple[Residual, ...]
    planes: NDArray  # [plane, row, column], as `coefficients` gives them.
    stresses: int
    retention: float | None  # Of the relaxation, if there is one.
    window: Window
    clock: Clock
    rows: NDArray  # For each block: below this row, no wave has come or can return in time.
    to_traces: NDArray  # [step, sample]
    room: float  # Bytes for snapshots.

    @property
    def states(self) -> int:
        """The fields that a step needs: now, last and any memory."""
        return 2 if self.retention is None else 3

    @property
    def sums(self) -> int:
        return 2 if self.stresses == 1 else COUPLED_SUMS

    def part(self, some: slice) -> "Task":
        return replace(self, shots=self.shots[some], residuals=self.residuals[some])


def coefficients(earth: Earth, rate: float, relaxation: Relaxation | None) -> NDArray:
    """Those of a `TwoWayMedium`, with no border yet; and after them, those of any relaxation.

    `rate` is (step / cell)^2.
    """
    courant = rate * earth.stiffness * (relaxation.stiffening if relaxation else 1)
    decay = relaxation.decay if relaxation else np.ones(courant[0].shape)
    if earth.thomsen is None:
        planes = [2 - courant[0] * earth.whole_potential, courant[0], decay]
    else:
        planes = [*earth.potential, *courant, decay]
    return np.array([*planes, *(relaxation.weights if relaxation else ())], np.float32)


def model_traces(backend: Backend, task: Task) -> list[NDArray]:
    """Each shot's [trace, sample]."""
    return [traces for batch in _batches(backend, task, 0) for traces in batch.forward()]


def correlate(backend: Backend, task: Task) -> tuple[float, NDArray]:
    """The shots' misfit, and with u each source's field and r its residual's, run backward:
    the sums of `Backend.correlate_fields` over time and shots, as [sum, row, column].
    """
    blocks, size = task.clock.blocks, 4 * task.stresses * task.window.damping.size
    # What does not fit is computed again, from the fields at the start of each segment.
    length = blocks if size * blocks <= task.room else math.ceil(math.sqrt(2 * blocks))
    total = backend.zeros((task.sums, *task.planes.shape[1:]), np.float32)
    batches = _batches(backend, task, length + task.states * (blocks // length))
    misfit = sum(batch.backward(length, total) for batch in batches)
    return misfit, backend.to_host(total) * task.clock.stride


def fitted(backend: Backend, loop: Callable, task: Task) -> list:
    """A loop's result, in a list; or, if memory runs out, those for each half of the shots."""
    half = len(task.shots) // 2

    def in_halves() -> list:
        parts = map(task.part, np.s_[:half, half:])
        return [each for part in parts for each in fitted(backend, loop, part)]

    return within_memory(backend, lambda: [loop(backend, task)], in_halves if half else None)


def working_fields(attenuating: bool) -> int:
    """The arrays of a wavefield's size that a shot needs, besides those that it stores."""
    return 13 if attenuating else 10


def _batches(backend: Backend, task: Task, stored: int) -> Iterator["_Batch"]:
    damping = task.window.damping
    lines = 3 * len(task.to_traces) * damping.shape[1]
    fields = stored + working_fields(task.retention is not None)
    count = backend.shots_at_once(4 * (fields * task.stresses * damping.size + lines))
    shared = backend.to_device(task.planes), backend.to_device(task.to_traces)
    to_sources = backend.to_device(_to_sources(task)) if task.residuals else None
    pulse = backend.to_device(task.clock.pulse[..., None, None])
    for first in range(0, len(task.shots), count):
        yield _Batch(backend, task.part(slice(first, first + count)), *shared, to_sources, pulse)


def _to_sources(task: Task) -> NDArray:
    """[step, sample]: from a gradient in the traces to the sources that run it backward in time."""
    backward = task.to_traces[::-1]
    if task.stresses == 1:
        return backward
    # The adjoint stresses are the strains of the field integrated twice over time.
    twice = backward.cumsum(axis=0, dtype=float).cumsum(axis=0)
    return np.pad(twice[:-1], ((1, 0), (0, 0))).astype(np.float32)


def _product(_: Backend, traces: Array, weights: Array) -> tuple[Array, Array]:
    return (traces * weights).sum(axis=1), weights


class _Batch:
    def __init__(
        self,
        backend: Backend,
        task: Task,
        planes: Array,
        to_traces: Array,
        to_sources: Array,
        pulse: Array,
    ) -> None:
        self._backend, self._task, shots, window = backend, task, task.shots, task.window
        self._to_traces, self._to_sources = to_traces, to_sources
        self._shape = len(shots), *[2] * (task.stresses - 1), *window.damping.shape
        self._columns = backend.joined([shot.columns for shot in shots])
        count = len(planes) if task.retention is None else len(planes) - 2
        own, xp = self._windows(planes[:count]), backend.xp
        courant = own[:, task.stresses]  # In VTI, that of horizontal waves.
        own[:, -1] *= xp.exp(-backend.resident(window.damping) * xp.sqrt(courant))
        self._medium = TwoWayMedium(
            own,
            backend.resident(_STENCIL),
            backend.resident(window.vertical),
            Spread(backend.joined([shot.firing for shot in shots]), window.firing.start),
            Spread(backend.joined([shot.hearing for shot in shots]), window.hearing.start),
            window.free_surface,
            None if task.retention is None else self._windows(planes[count:]),
            task.retention or 0.0,
            window.pitch,
        )
        self._sources = pulse * backend.joined([shot.source for shot in shots])
        self._recorded = backend.zeros(self._sources.shape, np.float32)

    def forward(self) -> list[NDArray]:
        self._advance(self._zeros(self._task.states), slice(None))
        ends = np.cumsum([shot.receivers.shape[0] for shot in self._task.shots])
        return np.split(self._backend.to_host(self._traces()), ends[:-1])

    def backward(self, length: int, total: Array) -> float:
        """Add the shots' sums to the `total`, and return their misfit."""
        backend, task, fields = self._backend, self._task, self._zeros(self._task.states)
        blocks, snapshots = task.clock.blocks, backend.empty((length, *self._shape), np.float32)
        segments = [slice(n, min(n + length, blocks)) for n in range(0, blocks, length)]
        starts = self._zeros(len(segments) - 1, task.states)
        for number, segment in enumerate(segments):
            if segment.stop < blocks:
                starts[number] = fields
            self._advance(fields, segment, snapshots)
        misfits, scale, residuals = self._residuals()
        sums = backend.zeros((task.sums, len(task.shots), *task.window.damping.shape), np.float32)
        fields.fill(0)
        reverse = self._medium._replace(firing=self._medium.hearing, hearing=self._medium.firing)
        for number, segment in reversed(list(enumerate(segments))):
            if segment.stop < blocks:
                self._advance(starts[number], segment, snapshots)
            back = slice(blocks - segment.stop, blocks - segment.start)
            rows = task.rows[segment][::-1].copy()
            lines = residuals[back], self._recorded[back]
            backend.propagate(reverse, fields, *lines, rows, snapshots[: len(rows)], sums)
        sums *= scale
        backend.paste(sums, self._columns, total)
        return float(backend.to_host(misfits).sum(dtype=float))

    def _advance(self, fields: Array, blocks: slice, snapshots: Array = None) -> None:
        lines, rows = (self._sources[blocks], self._recorded[blocks]), self._task.rows[blocks]
        self._backend.propagate(self._medium, fields, *lines, rows, snapshots)

    def _traces(self) -> Array:
        columns = self._recorded.reshape(len(self._to_traces), -1).T @ self._to_traces
        return self._backend.diagonal([shot.receivers for shot in self._task.shots]) @ columns

    def _residuals(self) -> tuple[Array, Array, Array]:
        """Each trace's misfit, and the sources that run their gradient backward, with the scale by
        which those were brought near 1. The kernels take what is far smaller for zero.
        """
        backend, task = self._backend, self._task
        given = zip(*(residual.arrays for residual in task.residuals), strict=True)
        compare = task.residuals[0].compare
        misfits, gradient = compare(backend, self._traces(), *map(backend.joined, given))
        columns = backend.diagonal([shot.injection for shot in task.shots]) @ gradient
        scale = backend.xp.abs(columns).max() * backend.xp.abs(self._to_sources).max() + _TINY
        sources = self._to_sources @ (columns / scale).T
        return misfits, scale, sources.reshape(self._sources.shape)

    def _windows(self, planes: Array) -> Array:
        shape = len(self._task.shots), len(planes), *self._task.window.damping.shape
        self._backend.cut(planes, self._columns, out := self._backend.zeros(shape, np.float32))
        return out

    def _zeros(self, *leading: int) -> Array:
        return self._backend.zeros((*leading, *self._shape), np.float32)
