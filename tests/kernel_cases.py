"""Every kernel of a back end, run on seeded random arrays."""

import numpy as np

from wemva_kernels.backend import Medium


def run_kernels(backend, width, frequencies=3, shots=5):
    """The results by name, on the host."""
    random = np.random.default_rng(1)
    columns, references = width + 23, 5

    def device(values, dtype):
        array = backend.zeros(np.shape(values), dtype)
        array[...] = backend.to_device(np.asarray(values, dtype))
        return array

    def waves(*shape):
        return device(random.normal(size=shape) + 1j * random.normal(size=shape), np.complex64)

    def reals(*shape):
        return device(random.normal(size=shape), np.float32)

    layers = random.uniform([[0], [0.9], [0], [-40]], [[0.05], [1], [2], [40]], (2, 4, columns))
    layers[1, 2, : columns // 2] = 3  # On a reference, and a jump to it.
    origins = device(random.integers(0, 24, shots), np.int32)
    medium = Medium(
        device(layers, np.float32),
        np.ones((2, references), bool),
        waves(frequencies, references, width) / np.float32(width),
        device(np.linspace(20, 300, frequencies), np.float32),
        0.9,
        origins,
        device(random.uniform(0.5, 1, width), np.float32),
    )
    shape = (2, frequencies, shots, width)
    field, step = waves(*shape), backend.stepper(medium, 2)
    offsets = device([-7, 0, 2, width], np.int32)
    out = {name: waves(*shape) for name in ("down", "linearised", "sensitivity", "up", "spread")}
    out |= {"spectra": reals(frequencies, 2, columns), "gathers": reals(4, columns)}
    step.down(field, 0, out["down"])
    step.down(field, 1, out["linearised"], out["sensitivity"])
    step.up(field, 1, out["up"])
    backend.correlate(field[0], field[1], origins, out["spectra"])
    backend.correlate_offsets(field[0], field[1], origins, offsets, out["gathers"])
    backend.spread(reals(frequencies, 2, columns), field[0], origins, out["spread"][0])
    backend.spread_offsets(reals(4, columns), field[1], origins, offsets, out["spread"][1])
    out["remap"] = waves(21, shots, width)
    km, kh = (
        device(random.uniform(-6, 6, width), np.float32),
        device(np.arange(shots) + 0.3, np.float32),
    )
    table = device(np.linspace(-1, 1, 8) + np.zeros((33, 1)), np.float32)
    backend.remap(waves(21, shots, width), (km, kh, table), out["remap"], (0.9137, 1.0711, 0.37))
    return {name: backend.to_host(values) for name, values in out.items()}


def assert_same_kernels(found, expected):
    for name, values in expected.items():
        np.testing.assert_allclose(
            found[name], values, atol=1e-5 * np.abs(values).max(), err_msg=name
        )
