"""The depth loops. Each is a pure function of one task, and tasks' results are summed."""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from wemva.wave.imaging_conditions import ImagingCondition, Offsets
from wemva.wave.surface import RECEIVER, SOURCE
from wemva.wave.tasks import Task, Wavefields
from wemva_kernels.backend import Array, Backend


def fitted(
    backend: Backend, loop: Callable[..., NDArray], task: Task, *operands: object
) -> NDArray:
    """Run a depth loop; if memory runs out, run it on each half of the frequencies instead."""
    try:
        return loop(backend, task, *operands)
    except MemoryError:
        if len(task.spectrum) == 1:
            raise
    # Only out here has the exception let go of the failed loop's arrays.
    backend.release_memory()
    half = len(task.spectrum) // 2
    low, high = (fitted(backend, loop, task.band(p), *operands) for p in np.s_[:half, half:])
    return np.concatenate([low, high]) if loop is demigrate else low + high


def migrate(backend: Backend, task: Task, condition: ImagingCondition) -> NDArray:
    """Gathers [lag, z, x] of the task's traces."""
    waves, imager = Wavefields(backend, task), condition.on(backend, task)
    field = waves.zeros()
    source, receiver = field[SOURCE], field[RECEIVER]
    for batch, step in waves.batches(field):
        for depth in range(task.levels):
            if depth > 0:
                step.down(field, depth - 1, field)
            imager.correlate(source, receiver, depth, batch)
    return imager.gathers()


def demigrate(
    backend: Backend, task: Task, condition: ImagingCondition, gathers: NDArray
) -> NDArray:
    """Born modelling, the adjoint of `migrate`: the wavefield that reaches the surface."""
    waves = Wavefields(backend, task, busy=2, stored=task.levels)
    imager = condition.on(backend, task, gathers)
    source, rising = waves.zeros(task.levels), waves.zeros()
    surface = backend.zeros((len(task.spectrum), *waves.shape[2:]))
    for batch, step in waves.batches(source[0]):
        for depth in range(1, task.levels):
            step.down(source[depth - 1], depth - 1, source[depth])
        rising.fill(0)
        for depth in reversed(range(task.levels)):
            imager.spread(source[depth, SOURCE], RECEIVER, depth, batch, rising[0])
            if depth > 0:
                step.up(rising, depth - 1, rising)
        surface[batch] = rising[0]
    return backend.to_host(surface)


def perturb(backend: Backend, task: Task, condition: ImagingCondition, delays: NDArray) -> NDArray:
    """The change of the gathers when each layer's vertical time grows by `delays` [1, layer, x]."""
    waves, imager = Wavefields(backend, task, busy=3), condition.on(backend, task)
    scatterer = Offsets().on(backend, task, delays)
    field, change, sensitivity = waves.zeros(3)
    scattering, scattered = _both_sides(sensitivity), _both_sides(change)
    for batch, step in waves.batches(field, linearised=True):
        change.fill(0)
        for depth in range(1, task.levels):
            step.down(field, depth - 1, field, sensitivity)
            step.down(change, depth - 1, change)
            scatterer.spread(scattering, SOURCE, depth - 1, batch, scattered)
            imager.correlate(change[SOURCE], field[RECEIVER], depth, batch)
            imager.correlate(field[SOURCE], change[RECEIVER], depth, batch)
    return imager.gathers()


def backproject(
    backend: Backend, task: Task, condition: ImagingCondition, gathers: NDArray
) -> NDArray:
    """The adjoint of `perturb`. It keeps the wavefields of one batch at all depths."""
    waves = Wavefields(backend, task, busy=2, stored=2 * task.levels)
    imager, gradient = condition.on(backend, task, gathers), Offsets().on(backend, task)
    field, sensitivity = waves.zeros(task.levels), waves.zeros(task.levels - 1)
    rising = waves.zeros()
    both_rising = _both_sides(rising)
    for batch, step in waves.batches(field[0], linearised=True):
        for depth in range(1, task.levels):
            step.down(field[depth - 1], depth - 1, field[depth], sensitivity[depth - 1])
        rising.fill(0)
        for depth in reversed(range(1, task.levels)):
            imager.spread(field[depth, RECEIVER], SOURCE, depth, batch, rising[SOURCE])
            imager.spread(field[depth, SOURCE], RECEIVER, depth, batch, rising[RECEIVER])
            gradient.correlate(both_rising, _both_sides(sensitivity[depth - 1]), depth - 1, batch)
            step.up(rising, depth - 1, rising)
    return gradient.gathers()[:, :-1]


def illuminate(backend: Backend, task: Task) -> NDArray:
    """The energy of the source wavefields, [1, z, x]."""
    waves, imager = Wavefields(backend, task), Offsets().on(backend, task)
    field, conjugate = waves.zeros(2)
    for batch, step in waves.batches(field):
        for depth in range(task.levels):
            if depth > 0:
                step.down(field, depth - 1, field)
            backend.xp.conjugate(field, out=conjugate)
            imager.correlate(field[SOURCE], conjugate[SOURCE], depth, batch)
    return imager.gathers()


def _both_sides(field: Array) -> Array:
    """A view in which the sides count as further frequencies."""
    return field.reshape(-1, *field.shape[2:])
