"""Every kernel of a back end, run on seeded random arrays."""

import numpy as np

from analytic import PLAIN
from wemva.imaging.engine import Engine
from wemva.ray.kernels import kernel
from wemva.wave.two_way.mesh import STENCIL
from wemva.wave.two_way.time_loops import Residual
from wemva_kernels.backend import Medium, Use
from wemva_kernels.time_steps import Spread, TwoWayMedium

ENERGY = Residual(lambda _, traces: ((traces * traces).sum(axis=1) / 2, traces))


def run_kernels(backend, width, frequencies=16, shots=5):
    """The results by name, on the host and in NumPy's layout."""
    random = np.random.default_rng(1)
    columns, references, shape = width + 23, 5, (2, frequencies, shots, width)

    def device(values, dtype):
        array = backend.zeros(np.shape(values), dtype)
        array[...] = backend.to_device(np.asarray(values, dtype))
        return array

    def complexes(*shape):
        return device(random.normal(size=shape) + 1j * random.normal(size=shape), np.complex64)

    def reals(*shape):
        return device(random.normal(size=shape), np.float32)

    def waves():
        field = backend.wavefields(shape)
        backend.load(complexes(*shape), field)
        return field

    def unloaded(field):
        values = backend.zeros(shape)
        backend.unload(field, values)
        return values

    layers = random.uniform([[0], [0.9], [0], [-40]], [[0.05], [1], [2], [40]], (2, 4, columns))
    layers[1, 2, : columns // 2] = 3  # On a reference, and a jump to it.
    origins = device(random.integers(0, 24, shots), np.int32)
    medium = Medium(
        device(layers, np.float32),
        np.array([[1, 1, 1, 0, 0], [1, 1, 1, 1, 1]], bool),
        complexes(frequencies, references, width) / np.float32(width),
        device(np.linspace(20, 300, frequencies), np.float32),
        0.9,
        device(random.uniform(0.5, 1, width), np.float32),
    )
    field, step = waves(), backend.stepper(medium, shape)
    offsets, zero = device([-7, 0, 2, width], np.int32), device([0], np.int32)
    names = "down", "linearised", "sensitivity", "up", "spread", "scattered", "conjugate"
    out = {name: waves() for name in names}
    step.down(field, origins, 0, out["down"])
    step.down(field, origins, 1, out["linearised"], out["sensitivity"])
    step.up(field, origins, 1, out["up"])
    backend.conjugate(field, out["conjugate"])
    spectra, matrix = backend.spectra(1, 2, frequencies, columns), reals(3, 4 * frequencies)
    backend.from_lags(matrix, reals(1, 3, columns), spectra)
    backend.spread(spectra[0], 1, field[0], origins, out["spread"][0])
    backend.spread_offsets(reals(4, columns), field[1], origins, offsets, out["spread"][1])
    backend.spread_offsets(reals(1, columns), field, origins, zero, out["scattered"])
    images = {"gathers": reals(4, columns), "some": reals(4, 4), "both": reals(1, columns)}
    backend.correlate(field[0], field[1], origins, spectra[0], 1)
    backend.correlate_offsets(field[0], field[1], origins, offsets, images["gathers"])
    backend.correlate_offsets(field, out["up"], origins, zero, images["both"])
    places = device([0, 11, 30, columns - 1], np.int32)
    backend.correlate_at(field[0], field[1], origins, offsets, places, images["some"])
    images |= {"lags": backend.to_lags(matrix, spectra), "remap": complexes(21, shots, 37)}
    km, kh = random.uniform(-6, 6, 37), np.arange(shots) + 0.3
    table = np.linspace(-1, 1, 8) + np.zeros((33, 1))
    axes = tuple(device(values, np.float32) for values in (km, kh, table))
    backend.remap(complexes(21, shots, 37), axes, images["remap"], (0.9137, 1.0711, 0.37))
    screens, rows = backend.spectra(2, 1, frequencies, columns), (2, 2, columns)
    tables = complexes(7, frequencies), complexes(7, frequencies)
    backend.fill_screens(*tables, device(random.integers(0, 7, rows), np.int32), screens)
    images["screens"] = backend.to_lags(reals(3, 2 * frequencies), screens)
    images["stack"] = reals(6, 4, columns)
    for number in backend.repeated(range(4, -1, -1), [0, None, 0, 0, 0]):
        below, own = (
            backend.at(images["stack"], number + 1),
            backend.at(images["stack"], number, Use.UPDATE),
        )
        backend.spread_offsets(below, field[1], origins, offsets, out["spread"][1])
        backend.correlate_offsets(field[0], out["spread"][1], origins, offsets, own)
    results = images | {name: unloaded(values) for name, values in out.items()}
    return {name: backend.to_host(values) for name, values in results.items()}


def assert_same_kernels(found, expected):
    for name, values in expected.items():
        np.testing.assert_allclose(
            found[name], values, atol=1e-5 * np.abs(values).max(), err_msg=name
        )


def run_time_steps(backend, free_surface, coupled=False, attenuating=False, pitch=0):
    """Two-way kernels, likewise."""
    random, (shots, rows, width) = (
        np.random.default_rng(2),
        (shape := (2, 30, 144 if pitch else 32)),
    )

    def device(values):
        return backend.to_device(np.asarray(values, np.float32))

    ranges = np.array([[1.9, 0.1, 0.9], [2, 0.25, 1]])[..., None, None]
    sums = (5 if coupled else 2, *shape)
    if coupled:
        ranges = np.array([[0, 0, 0.2, 0.1, 0.2, 0.9], [0.1, 0.1, 0.3, 0.2, 0.3, 1]])[
            ..., None, None
        ]
        shape = shots, 2, rows, width
    spreads = (
        Spread(device(random.normal(size=(shots, count, width))), first)
        for first, count in ((5, 9), (8, 10))
    )
    arrays = random.uniform(*ranges, (shots, ranges.shape[1], rows, width)), STENCIL
    arrays += (np.linspace(1.1, 0.3, rows),)
    medium = TwoWayMedium(*map(device, arrays), *spreads, free_surface, pitch=pitch)
    if attenuating:
        relaxation = device(random.uniform(0, 0.1, (shots, 2, rows, width)))
        medium = medium._replace(relaxation=relaxation, retention=0.7)
    states = 3 if attenuating else 2
    sources, stops = device(random.normal(size=(3, 4, shots, width))), np.array([15, 26, 21])
    shapes = {"fields": (states, *shape), "recorded": sources.shape, "snapshots": (3, *shape)}
    out = {name: backend.zeros(each, np.float32) for name, each in shapes.items()}
    out["sums"] = backend.zeros(sums, np.float32)
    for sums in (None, out["sums"]):
        backend.propagate(
            medium, out["fields"], sources, out["recorded"], stops, out["snapshots"], sums
        )
    columns = backend.to_device(random.integers(0, 50, (shots, width)).astype(np.int32))
    out["planes"] = device(random.normal(size=(len(out["sums"]), rows, 50)))
    out["windows"] = backend.zeros((shots, len(out["sums"]), rows, width), np.float32)
    backend.cut(out["planes"], columns, out["windows"])
    backend.paste(out["sums"], columns, out["planes"])
    return {name: backend.to_host(values) for name, values in out.items()}


def run_ray_kernels(survey, model, compute):
    """Images, rays' ends, their paths, and semblance."""
    rays, random = Engine.of(survey, model, PLAIN, None, compute).rays, np.random.default_rng(3)
    images = rays.offset_images(model)
    places = random.uniform([900, 150, -0.2], [1500, 400, 0.2], (20, 3)).T
    pairs = rays.pairs(rays.smooth(model), *places, np.radians([0, 20, 40]))
    paths = pairs.times(np.ones((20, 3))).adjoint(np.ones((20, 3)))
    points, semblance = random.uniform([0, -1, 0.5], [9, 1, 2], (6, 3)), np.empty((6, 4))
    arrays = random.uniform(0, 30, (6, 4, 5)), random.uniform(0, 1, (6, 2, 5)), np.ones((3, 5))
    kernel("stack_along", compute)(random.normal(size=(5, 9, 30)), points, *arrays, semblance)
    return images, pairs.offset, pairs.time, paths, semblance
