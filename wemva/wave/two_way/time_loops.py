"""The time loops. Each is a pure function of one task: some shots in windows of one width."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from wemva.compute.workers import within_memory
from wemva.wave.two_way.clock import Clock
from wemva.wave.two_way.medium import STENCIL, Mesh
from wemva.wave.two_way.relaxation import Relaxation
from wemva_kernels import Array
from wemva_kernels.backend import Backend
from wemva_kernels.time_steps import COUPLED_SUMS, Spread, TwoWayMedium

Residual = Callable[[NDArray], tuple[float, NDArray]]
"""From a shot's modelled traces to its misfit, and that misfit's gradient in the traces."""


@dataclass(frozen=True)
class Shot:
    origin: int  # Its window's first column, among the task's.
    source: NDArray  # [x]
    receivers: csr_array  # [trace, x]
    depths: NDArray  # [source or receiver, x]
    residual: Residual | None = None


@dataclass(frozen=True)
class Task:
    shots: tuple[Shot, ...]
    courant: NDArray  # `Earth.stiffness` times (step / cell)^2, [1 or 3, row, column].
    potential: NDArray  # [axis, row, column]
    damping: NDArray  # [row, x]
    mesh: Mesh
    clock: Clock
    rows: NDArray  # For each block: below this row, no wave has come or can return in time.
    to_traces: NDArray  # [step, sample]
    room: float  # Bytes for snapshots.
    relaxation: Relaxation | None = None

    @property
    def states(self) -> int:
        """The fields that a step needs: now, last and any memory."""
        return 2 if self.relaxation is None else 3

    @property
    def stresses(self) -> int:
        return 1 if len(self.courant) == 1 else 2

    @property
    def sums(self) -> int:
        return 2 if self.stresses == 1 else COUPLED_SUMS


def model_traces(backend: Backend, task: Task) -> list[NDArray]:
    """Each shot's [trace, sample]."""
    return [traces for batch in _batches(backend, task, 0) for traces in batch.forward()]


def correlate(backend: Backend, task: Task) -> tuple[float, NDArray]:
    """The shots' misfit, and with u each source's field and r its residual's, run backward:
    the sums of `Backend.correlate_fields` over time and shots, as [sum, row, column].
    """
    blocks, size = task.clock.blocks, 4 * task.stresses * task.damping.size
    # What does not fit is computed again, from the fields at the start of each segment.
    length = blocks if size * blocks <= task.room else math.ceil(math.sqrt(2 * blocks))
    misfit, total = 0.0, np.zeros((task.sums, *task.courant.shape[1:]), np.float32)
    for batch in _batches(backend, task, length + task.states * (blocks // length)):
        value, sums = batch.backward(length)
        for shot, own in zip(batch.shots, sums.swapaxes(0, 1), strict=True):
            total[..., shot.origin : shot.origin + own.shape[-1]] += own
        misfit += value
    return misfit, total * task.clock.stride


def fitted(backend: Backend, loop: Callable, task: Task) -> list:
    """A loop's result, in a list; or, if memory runs out, those for each half of the shots."""
    half = len(task.shots) // 2

    def in_halves() -> list:
        parts = task.shots[:half], task.shots[half:]
        return [each for part in parts for each in fitted(backend, loop, replace(task, shots=part))]

    return within_memory(backend, lambda: [loop(backend, task)], in_halves if half else None)


def working_fields(attenuating: bool) -> int:
    """The arrays of a wavefield's size that a shot needs, besides those that it stores."""
    return 13 if attenuating else 10


def _batches(backend: Backend, task: Task, stored: int) -> Iterator["_Batch"]:
    lines = 3 * len(task.to_traces) * task.damping.shape[1]
    fields = stored + working_fields(task.relaxation is not None)
    count = backend.shots_at_once(4 * (fields * task.stresses * task.damping.size + lines))
    for first in range(0, len(task.shots), count):
        yield _Batch(backend, task, task.shots[first : first + count])


def _coefficients(task: Task, origin: int) -> list[NDArray]:
    window = np.s_[..., origin : origin + task.damping.shape[1]]
    courant, potential = task.courant[window], task.potential[window]
    decay = np.exp(-task.damping * np.sqrt(courant[-1]))
    if task.relaxation:
        courant = courant * task.relaxation.stiffening[window]
        decay = decay * task.relaxation.decay[window]
    if task.stresses == 1:
        return [2 - courant[0] * potential.sum(axis=0), courant[0], decay]
    return [*potential, *courant, decay]


class _Batch:
    def __init__(self, backend: Backend, task: Task, shots: tuple[Shot, ...]) -> None:
        self._backend, self._task, self.shots = backend, task, shots
        self._shape = len(shots), *[2] * (task.stresses - 1), *task.damping.shape
        coefficients = np.array([_coefficients(task, shot.origin) for shot in shots], np.float32)
        on_device, stencil = map(self._aligned, (coefficients, STENCIL.astype(np.float32)))
        spreads = map(task.mesh.spread, np.stack([shot.depths for shot in shots], axis=1))
        firing, hearing = (Spread(self._aligned(weights), first) for weights, first in spreads)
        self._medium = TwoWayMedium(on_device, stencil, firing, hearing, task.mesh.free_surface)
        if task.relaxation:
            weights, width = task.relaxation.weights, task.damping.shape[1]
            windows = np.array([weights[..., shot.origin : shot.origin + width] for shot in shots])
            self._medium = self._medium._replace(
                relaxation=self._aligned(windows), retention=task.relaxation.retention
            )
        sources = np.array([shot.source for shot in shots], np.float32)
        self._sources = backend.to_device(task.clock.pulse[..., None, None] * sources)
        self._recorded = backend.zeros(self._sources.shape, np.float32)

    def forward(self) -> list[NDArray]:
        self._advance(self._zeros(self._task.states), slice(None))
        return self._traces()

    def backward(self, length: int) -> tuple[float, NDArray]:
        backend, task, fields = self._backend, self._task, self._zeros(self._task.states)
        blocks, snapshots = task.clock.blocks, self._zeros(length)
        segments = [slice(n, min(n + length, blocks)) for n in range(0, blocks, length)]
        starts = self._zeros(len(segments), task.states)
        for number, segment in enumerate(segments):
            starts[number] = fields
            self._advance(fields, segment, snapshots)
        misfit, scale, residuals = self._residuals()
        sums = backend.zeros((task.sums, len(self.shots), *task.damping.shape), np.float32)
        fields.fill(0)
        reverse = self._medium._replace(firing=self._medium.hearing, hearing=self._medium.firing)
        for number, segment in reversed(list(enumerate(segments))):
            if segment.stop < blocks:
                self._advance(starts[number], segment, snapshots)
            back, kept = (
                slice(blocks - segment.stop, blocks - segment.start),
                segment.stop - segment.start,
            )
            rows = task.rows[segment][::-1].copy()
            lines = residuals[back], self._recorded[back]
            backend.propagate(reverse, fields, *lines, rows, snapshots[:kept], sums)
        return misfit, backend.to_host(sums) * scale

    def _advance(self, fields: Array, blocks: slice, snapshots: Array = None) -> None:
        lines, rows = (self._sources[blocks], self._recorded[blocks]), self._task.rows[blocks]
        self._backend.propagate(self._medium, fields, *lines, rows, snapshots)

    def _traces(self) -> list[NDArray]:
        recorded = self._backend.to_host(self._recorded).reshape(len(self._task.to_traces), -1)
        columns = (recorded.T @ self._task.to_traces).reshape(len(self.shots), self._shape[-1], -1)
        return [shot.receivers @ own for shot, own in zip(self.shots, columns, strict=True)]

    def _residuals(self) -> tuple[float, float, Array]:
        """The misfit, and a scale for the sources that run its gradient backward in time."""
        misfit, columns = 0.0, []
        for shot, traces in zip(self.shots, self._traces(), strict=True):
            assert shot.residual
            value, gradient = shot.residual(traces)
            misfit += value
            columns.append(shot.receivers.T @ gradient.astype(np.float32))
        stacked = np.concatenate(columns)
        backward = np.ascontiguousarray(self._task.to_traces[::-1])
        if self._task.stresses > 1:
            # The adjoint stresses are the strains of the field integrated twice over time.
            twice = backward.cumsum(axis=0, dtype=float).cumsum(axis=0)
            backward = np.pad(twice[:-1], ((1, 0), (0, 0))).astype(np.float32)
        scale = float(np.abs(stacked).max() * np.abs(backward).max()) or 1.0
        sources = backward @ (stacked.T / np.float32(scale))
        return misfit, scale, self._backend.to_device(sources.reshape(self._sources.shape))

    def _zeros(self, *leading: int) -> Array:
        return self._backend.zeros((*leading, *self._shape), np.float32)

    def _aligned(self, values: NDArray) -> Array:
        array = self._backend.zeros(values.shape, np.float32)
        array[...] = self._backend.to_device(values)
        return array
