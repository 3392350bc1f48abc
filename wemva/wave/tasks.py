"""The depth loops. Each is a pure function of one unit, and units' results are summed."""

from collections.abc import Callable

from numpy.typing import NDArray

from wemva.wave.conditions import Condition, Offsets
from wemva.wave.units import RECEIVER, SOURCE, ShotUnit, Unit, Wavefields
from wemva_kernels.backend import Array, Backend


def fitted(
    backend: Backend, task: Callable[..., NDArray], unit: Unit, *operands: object
) -> NDArray:
    """Run a task; if memory runs out, run it on each half of the unit's frequencies instead."""
    try:
        return task(backend, unit, *operands)
    except MemoryError:
        if len(unit.spectrum) == 1:
            raise
    # Only out here has the exception let go of the failed task's arrays.
    backend.release_memory()
    half = len(unit.spectrum) // 2
    low, high = (unit.band(part) for part in (slice(half), slice(half, None)))
    return fitted(backend, task, low, *operands) + fitted(backend, task, high, *operands)


def migrate(backend: Backend, unit: Unit, condition: Condition) -> NDArray:
    """Gathers [lag, z, x] of the unit's traces."""
    waves, imager = Wavefields(backend, unit, sides=2), condition.on(backend, unit)
    field = waves.zeros()
    source, receiver = field[SOURCE], field[RECEIVER]
    for batch, step in waves.batches(field):
        for depth in range(unit.levels):
            if depth > 0:
                step.down(field, depth - 1, field)
            imager.correlate(source, receiver, depth, batch)
    return imager.gathers()


def demigrate(backend: Backend, unit: ShotUnit, condition: Condition, gathers: NDArray) -> NDArray:
    """Born modelling, the adjoint of `migrate`: traces [trace, time]."""
    waves = Wavefields(backend, unit, sides=1, busy=2, stored=unit.levels)
    imager = condition.on(backend, unit, gathers)
    source, rising = waves.zeros(unit.levels), waves.zeros()
    surface = backend.zeros((len(unit.spectrum), *waves.shape[2:]))
    for batch, step in waves.batches(source[0]):
        for depth in range(1, unit.levels):
            step.down(source[depth - 1], depth - 1, source[depth])
        rising.fill(0)
        for depth in reversed(range(unit.levels)):
            imager.spread(source[depth, SOURCE], RECEIVER, depth, batch, rising[0])
            if depth > 0:
                step.up(rising, depth - 1, rising)
        surface[batch] = rising[0]
    return unit.record(backend.to_host(surface))


def perturb(backend: Backend, unit: Unit, condition: Condition, delays: NDArray) -> NDArray:
    """The change of the gathers when each layer's vertical time grows by `delays` [1, layer, x]."""
    waves, imager = Wavefields(backend, unit, sides=2, busy=3), condition.on(backend, unit)
    scatterer = Offsets().on(backend, unit, delays)
    field, change, sensitivity = waves.zeros(3)
    scattering, scattered = _both_sides(sensitivity), _both_sides(change)
    for batch, step in waves.batches(field, linearised=True):
        change.fill(0)
        for depth in range(1, unit.levels):
            step.down(field, depth - 1, field, sensitivity)
            step.down(change, depth - 1, change)
            scatterer.spread(scattering, SOURCE, depth - 1, batch, scattered)
            imager.correlate(change[SOURCE], field[RECEIVER], depth, batch)
            imager.correlate(field[SOURCE], change[RECEIVER], depth, batch)
    return imager.gathers()


def backproject(backend: Backend, unit: Unit, condition: Condition, gathers: NDArray) -> NDArray:
    """The adjoint of `perturb`. It keeps the wavefields of one batch at all depths."""
    waves = Wavefields(backend, unit, sides=2, busy=2, stored=2 * unit.levels)
    imager, gradient = condition.on(backend, unit, gathers), Offsets().on(backend, unit)
    field, sensitivity = waves.zeros(unit.levels), waves.zeros(unit.levels - 1)
    rising = waves.zeros()
    both_rising = _both_sides(rising)
    for batch, step in waves.batches(field[0], linearised=True):
        for depth in range(1, unit.levels):
            step.down(field[depth - 1], depth - 1, field[depth], sensitivity[depth - 1])
        rising.fill(0)
        for depth in reversed(range(1, unit.levels)):
            imager.spread(field[depth, RECEIVER], SOURCE, depth, batch, rising[SOURCE])
            imager.spread(field[depth, SOURCE], RECEIVER, depth, batch, rising[RECEIVER])
            gradient.correlate(both_rising, _both_sides(sensitivity[depth - 1]), depth - 1, batch)
            step.up(rising, depth - 1, rising)
    return gradient.gathers()[:, :-1]


def illuminate(backend: Backend, unit: Unit) -> NDArray:
    """The energy of the source wavefields, [1, z, x]."""
    waves, imager = Wavefields(backend, unit, sides=1), Offsets().on(backend, unit)
    field, conjugate = waves.zeros(2)
    for batch, step in waves.batches(field):
        for depth in range(unit.levels):
            if depth > 0:
                step.down(field, depth - 1, field)
            backend.xp.conjugate(field, out=conjugate)
            imager.correlate(field[SOURCE], conjugate[SOURCE], depth, batch)
    return imager.gathers()


def _both_sides(field: Array) -> Array:
    """A view in which the sides count as further frequencies."""
    return field.reshape(-1, *field.shape[2:])
