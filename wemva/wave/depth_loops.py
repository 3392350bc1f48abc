"""The depth loops. Each is a pure function of one task, and tasks' results are summed."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import replace
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from wemva.compute.workers import within_memory
from wemva.wave.imaging_conditions import ImageAndOffsets, ImagingCondition, Offsets
from wemva.wave.surface import RECEIVER, SOURCE
from wemva.wave.tasks import Ascent, Background, Batch, Task, Wavefields
from wemva_kernels import Array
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
    background = Background(backend, task)
    imager = condition.on(background.waves)
    for batch, levels in background:
        for depth, (field, _) in enumerate(levels):
            imager.correlate(field[SOURCE], field[RECEIVER], depth, batch)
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
        for depth, source, _ in ascent.of(batch):
            imager.spread(source[SOURCE], RECEIVER, depth, batch, rising[0])
            waves.exchange(batch, depth, rising, heard, RECEIVER)
            if depth > 0:
                batch.up(rising, depth - 1, rising)
        backend.unload(heard, surface[batch.part])
    return backend.to_host(surface)


def perturb(backend: Backend, task: Task, condition: ImagingCondition, delays: NDArray) -> NDArray:
    """The change of the gathers when each layer's vertical time grows by `delays` [1, layer, x]."""
    background = Background(backend, task)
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
    """The adjoint of `perturb`, and a last level of zeros."""
    if task.kept:
        waves = (background := Background(backend, task)).waves
        batches: Iterator[tuple[Batch, Iterable[tuple[int, Array, Array]]]] = (
            (batch, [(depth, *pair) for depth, pair in enumerate(levels)][::-1])
            for batch, levels in background
        )
    else:
        waves = (ascent := Ascent(backend, task, sensitive=True)).waves
        batches = ((batch, ascent.of(batch)) for batch in waves.batches(linearised=True))
    imager, gradient, rising = condition.on(waves, gathers), Offsets().on(waves), waves.zeros()
    for batch, levels in batches:
        rising.fill(0)
        for depth, field, sensitivity in islice(levels, task.levels - 1):
            imager.spread(field[RECEIVER], SOURCE, depth, batch, rising[SOURCE])
            imager.spread(field[SOURCE], RECEIVER, depth, batch, rising[RECEIVER])
            gradient.correlate(rising, sensitivity, depth - 1, batch)
            batch.up(rising, depth - 1, rising)
    return gradient.gathers()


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
