"""The depth loops. Each is a pure function of one task, and tasks' results are summed.

Layer n lies between levels n and n + 1. A GPU captures a loop's body and replays it as a graph.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from wemva.compute.workers import within_memory
from wemva.wave.imaging_conditions import ImageAndOffsets, ImagingCondition, Offsets
from wemva.wave.surface import RECEIVER, SOURCE
from wemva.wave.tasks import Ascent, Background, Task, Wavefields
from wemva_kernels.backend import Backend


def fitted(
    backend: Backend, loop: Callable[..., NDArray], task: Task, *operands: object
) -> NDArray:
    """Run a depth loop; if memory runs out, run it on each half of the frequencies instead, and
    at last with fewer stored depths.
    """
    half = len(task.spectrum) // 2

    def in_halves() -> NDArray:
        low, high = (fitted(backend, loop, task.band(p), *operands) for p in np.s_[:half, half:])
        return np.concatenate([low, high], axis=1) if loop in (demigrate, descend) else low + high

    def recomputing() -> NDArray:
        return fitted(backend, loop, replace(task, kept=None, recomputes=True), *operands)

    stores = loop in (demigrate, backproject) and not task.recomputes
    instead = in_halves if half else recomputing if stores else None
    return within_memory(backend, lambda: loop(backend, task, *operands), instead)


def descend(backend: Backend, task: Task) -> NDArray:
    """The wavefields at the task's last level, laid out as its surface is."""
    waves, bottom = Wavefields(backend, task), backend.zeros(task.surface.shape)
    field = waves.zeros()
    for batch in waves.batches():
        waves.load(batch, field)
        for layer in waves.layers(batch):
            waves.descend(batch, field, layer, field)
        backend.unload(field, bottom[batch.part])
    return backend.to_host(bottom)


def migrate(backend: Backend, task: Task, condition: ImagingCondition | ImageAndOffsets) -> NDArray:
    """Gathers [lag, z, x] of the task's traces."""
    waves = Wavefields(backend, task)
    imager, field = condition.on(waves), waves.zeros()
    source, receiver = field[SOURCE], field[RECEIVER]
    for batch in waves.batches():
        waves.load(batch, field)
        imager.correlate(source, receiver, 0, batch)
        for layer in waves.layers(batch):
            waves.descend(batch, field, layer, field)
            imager.correlate(source, receiver, layer + 1, batch)
    return imager.gathers()


def migrate_and_keep(backend: Backend, task: Task, condition: ImagingCondition) -> NDArray:
    """`migrate`, for a task that has room to keep what `perturb` and `backproject` will need."""
    if task.kept is None:
        return migrate(backend, task, condition)
    background = Background(backend, task)
    imager = condition.on(background.waves)
    for batch, top, crossings in background.downward():
        imager.correlate(top[SOURCE], top[RECEIVER], 0, batch)
        for layer, field, _ in crossings:
            imager.correlate(field[SOURCE], field[RECEIVER], layer + 1, batch)
    return imager.gathers()


def demigrate(
    backend: Backend, task: Task, condition: ImagingCondition, gathers: NDArray
) -> NDArray:
    """Born modelling, the adjoint of `migrate`: the wavefield that reaches the receivers."""
    ascent = Ascent(backend, task, sensitive=False)
    waves, surface = ascent.waves, backend.zeros(task.surface.shape)
    imager, rising = condition.on(waves, gathers), waves.zeros()
    heard = rising if task.entries is None else waves.zeros()
    for batch in waves.batches():
        rising.fill(0)
        heard.fill(0)
        for layer, field, _ in ascent.of(batch):
            imager.spread(field[SOURCE], RECEIVER, layer + 1, batch, rising[0])
            waves.exchange(batch, layer + 1, rising, heard, RECEIVER)
            batch.up(rising, layer, rising)
        imager.spread(ascent.top[SOURCE], RECEIVER, 0, batch, rising[0])
        waves.exchange(batch, 0, rising, heard, RECEIVER)
        backend.unload(heard, surface[batch.part])
    return backend.to_host(surface)


def perturb(backend: Backend, task: Task, condition: ImagingCondition, delays: NDArray) -> NDArray:
    """The change of the gathers when each layer's vertical time grows by `delays` [1, layer, x]."""
    background = Background(backend, task)
    waves = background.waves
    imager, scatterer, change = condition.on(waves), Offsets().on(waves, delays), waves.zeros()
    for batch, _, crossings in background.downward():
        change.fill(0)
        for layer, field, sensitivity in crossings:
            batch.down(change, layer, change)
            scatterer.spread(sensitivity, SOURCE, layer, batch, change)
            imager.correlate(change[SOURCE], field[RECEIVER], layer + 1, batch)
            imager.correlate(field[SOURCE], change[RECEIVER], layer + 1, batch)
    return imager.gathers()


def backproject(
    backend: Backend, task: Task, condition: ImagingCondition, gathers: NDArray
) -> NDArray:
    """The adjoint of `perturb`, and a last level of zeros."""
    if task.kept:
        waves = (background := Background(backend, task)).waves
        batches = background.upward()
    else:
        waves = (ascent := Ascent(backend, task, sensitive=True)).waves
        batches = ((batch, ascent.of(batch)) for batch in waves.batches(linearised=True))
    imager, gradient, rising = condition.on(waves, gathers), Offsets().on(waves), waves.zeros()
    for batch, crossings in batches:
        rising.fill(0)
        for layer, field, sensitivity in crossings:
            imager.spread(field[RECEIVER], SOURCE, layer + 1, batch, rising[SOURCE])
            imager.spread(field[SOURCE], RECEIVER, layer + 1, batch, rising[RECEIVER])
            gradient.correlate(rising, sensitivity, layer, batch)
            batch.up(rising, layer, rising)
    return gradient.gathers()


def illuminate(backend: Backend, task: Task) -> NDArray:
    """The energy of the source wavefields, [1, z, x]."""
    waves = Wavefields(backend, task, busy=2)
    imager, (field, conjugate) = Offsets().on(waves), waves.zeros(2)
    for batch in waves.batches():
        waves.load(batch, field)
        backend.conjugate(field, conjugate)
        imager.correlate(field, conjugate, 0, batch)
        for layer in waves.layers(batch):
            waves.descend(batch, field, layer, field)
            backend.conjugate(field, conjugate)
            imager.correlate(field, conjugate, layer + 1, batch)
    return imager.gathers()
