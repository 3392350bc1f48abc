"""The depth loops. Each is a pure function of one task, and tasks' results are summed."""

from collections.abc import Callable
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from wemva.compute.workers import within_memory
from wemva.wave.imaging_conditions import ImageAndOffsets, ImagingCondition, Offsets
from wemva.wave.surface import RECEIVER, SOURCE
from wemva.wave.tasks import Background, Task, Wavefields
from wemva_kernels.backend import Backend


def fitted(
    backend: Backend, loop: Callable[..., NDArray], task: Task, *operands: object
) -> NDArray:
    """Run a depth loop; if memory runs out, run it on each half of the frequencies instead."""
    half = len(task.spectrum) // 2

    def in_halves() -> NDArray:
        low, high = (fitted(backend, loop, task.band(p), *operands) for p in np.s_[:half, half:])
        return np.concatenate([low, high], axis=1) if loop in (demigrate, descend) else low + high

    return within_memory(
        backend, lambda: loop(backend, task, *operands), in_halves if half else None
    )


def descend(backend: Backend, task: Task) -> NDArray:
    """The wavefields at the task's last level, laid out as its surface is."""
    waves, bottom = Wavefields(backend, task), backend.zeros(task.surface.shape)
    field = waves.zeros()
    for batch in waves.batches():
        waves.load(batch, field)
        for depth in range(task.levels - 1):
            waves.descend(batch, field, depth, field)
        backend.unload(field, bottom[batch.part])
    return backend.to_host(bottom)


def migrate(backend: Backend, task: Task, condition: ImagingCondition | ImageAndOffsets) -> NDArray:
    """Gathers [lag, z, x] of the task's traces."""
    waves = Wavefields(backend, task)
    imager, field = condition.on(waves), waves.zeros()
    source, receiver = field[SOURCE], field[RECEIVER]
    for batch in waves.batches():
        waves.load(batch, field)
        for depth in range(task.levels):
            if depth > 0:
                waves.descend(batch, field, depth - 1, field)
            imager.correlate(source, receiver, depth, batch)
    return imager.gathers()


def migrate_and_keep(backend: Backend, task: Task, condition: ImagingCondition) -> NDArray:
    """`migrate`, for a task that has room to keep what `perturb` and `backproject` will need."""
    if task.kept is None:
        return migrate(backend, task, condition)
    background = Background(backend, task, whole=False)
    imager = condition.on(background.waves)
    for batch, levels in background:
        for depth, (field, _) in enumerate(levels):
            imager.correlate(field[SOURCE], field[RECEIVER], depth, batch)
    return imager.gathers()


def demigrate(
    backend: Backend, task: Task, condition: ImagingCondition, gathers: NDArray
) -> NDArray:
    """Born modelling, the adjoint of `migrate`: the wavefield that reaches the receivers."""
    waves = Wavefields(backend, task, busy=2, stored=task.levels)
    imager, surface = condition.on(waves, gathers), backend.zeros(task.surface.shape)
    source, rising = waves.zeros(task.levels), waves.zeros()
    heard = rising if task.entries is None else waves.zeros()
    for batch in waves.batches():
        waves.load(batch, source[0])
        for depth in range(1, task.levels):
            waves.descend(batch, source[depth - 1], depth - 1, source[depth])
        rising.fill(0)
        heard.fill(0)
        for depth in reversed(range(task.levels)):
            imager.spread(source[depth, SOURCE], RECEIVER, depth, batch, rising[0])
            waves.exchange(batch, depth, rising, heard, RECEIVER)
            if depth > 0:
                batch.up(rising, depth - 1, rising)
        backend.unload(heard, surface[batch.part])
    return backend.to_host(surface)


def perturb(backend: Backend, task: Task, condition: ImagingCondition, delays: NDArray) -> NDArray:
    """The change of the gathers when each layer's vertical time grows by `delays` [1, layer, x]."""
    background = Background(backend, task, whole=False)
    waves = background.waves
    imager, scatterer, change = condition.on(waves), Offsets().on(waves, delays), waves.zeros()
    for batch, levels in background:
        change.fill(0)
        for depth, (field, sensitivity) in islice(enumerate(levels), 1, None):
            batch.down(change, depth - 1, change)
            scatterer.spread(sensitivity, SOURCE, depth - 1, batch, change)
            imager.correlate(change[SOURCE], field[RECEIVER], depth, batch)
            imager.correlate(field[SOURCE], change[RECEIVER], depth, batch)
    return imager.gathers()


def backproject(
    backend: Backend, task: Task, condition: ImagingCondition, gathers: NDArray
) -> NDArray:
    """The adjoint of `perturb`. It keeps the wavefields of one batch at all depths."""
    background = Background(backend, task, whole=True)
    waves = background.waves
    imager, gradient, rising = condition.on(waves, gathers), Offsets().on(waves), waves.zeros()
    for batch, levels in background:
        rising.fill(0)
        for depth, (field, sensitivity) in list(enumerate(levels))[:0:-1]:
            imager.spread(field[RECEIVER], SOURCE, depth, batch, rising[SOURCE])
            imager.spread(field[SOURCE], RECEIVER, depth, batch, rising[RECEIVER])
            gradient.correlate(rising, sensitivity, depth - 1, batch)
            batch.up(rising, depth - 1, rising)
    return gradient.gathers()[:, :-1]


def illuminate(backend: Backend, task: Task) -> NDArray:
    """The energy of the source wavefields, [1, z, x]."""
    waves = Wavefields(backend, task, busy=2)
    imager, (field, conjugate) = Offsets().on(waves), waves.zeros(2)
    for batch in waves.batches():
        waves.load(batch, field)
        for depth in range(task.levels):
            if depth > 0:
                waves.descend(batch, field, depth - 1, field)
            backend.conjugate(field, conjugate)
            imager.correlate(field, conjugate, depth, batch)
    return imager.gathers()
