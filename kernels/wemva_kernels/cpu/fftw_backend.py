"""The CPU back end that transforms with FFTW. One instance serves any number of threads."""

import numpy as np

from wemva_kernels import Array
from wemva_kernels.backend import Backend, Medium, Stepper, by_frequency
from wemva_kernels.cpu import fftw_imaging, fftw_steps, stolt, two_way
from wemva_kernels.cpu.fftw import RowPlans, row_plans
from wemva_kernels.cpu.memory import aligned_zeros

_PLANE_BYTES = 2**19  # Of wavefields that share their screens and weights.


class FftwBackend(Backend):
    """Where FFTW cannot be reached, depth steps fall back on `scipy.fft` and plain NumPy."""

    name = "CPU"
    task_shape = Backend.task_shape._replace(frequencies=64, batch_bytes=2 * _PLANE_BYTES)
    remap, propagate = staticmethod(stolt.remap), staticmethod(two_way.propagate)
    cut, paste = staticmethod(two_way.cut), staticmethod(two_way.paste)

    def batch_shape(self, shape: tuple[int, ...], busy: int, stored: int) -> tuple[int, int]:
        frequencies, shots = super().batch_shape(shape, busy, stored)
        if frequencies > 1 or row_plans(64) is None:
            return frequencies, shots
        return 1, min(shots, max(1, _PLANE_BYTES // (8 * shape[0] * shape[-1] * busy)))

    def zeros(self, shape: tuple[int, ...], dtype: type = np.complex64) -> Array:
        return aligned_zeros(shape, dtype)

    def stepper(self, medium: Medium, shape: tuple[int, ...]) -> Stepper:
        plans = row_plans(shape[-1], medium.rows)
        return super().stepper(medium, shape) if plans is None else _Stepper(medium, plans)

    def correlate(self, a: Array, b: Array, origins: Array, out: Array, batch: int) -> None:
        fftw_imaging.correlate(a, b, origins, out[batch])

    def spread(self, image: Array, batch: int, field: Array, origins: Array, out: Array) -> None:
        fftw_imaging.spread(image[batch], field, origins, out)

    def correlate_offsets(
        self, a: Array, b: Array, origins: Array, offsets: Array, out: Array
    ) -> None:
        scratch = np.empty(2 * a.shape[-1], np.float32)
        fftw_imaging.correlate_offsets(*_merged(origins, a, b), offsets, out, scratch)

    def spread_offsets(
        self, image: Array, field: Array, origins: Array, offsets: Array, out: Array
    ) -> None:
        scratch = np.empty(2 * field.shape[-1], np.float32)
        field, out, origins = _merged(origins, field, out)
        fftw_imaging.spread_offsets(image, field, origins, offsets, out, scratch)


def _merged(origins: Array, *fields: Array) -> list[Array]:
    """The fields and their origins. Shots that share a window count as further frequencies."""
    if len(origins) == fields[0].shape[-2] and (origins == origins[0]).all():
        return [*(each.reshape(-1, 1, each.shape[-1]) for each in fields), origins[:1]]
    return [*by_frequency(*fields), origins]


class _Stepper(Stepper):
    _UNWANTED = np.empty((0, 0, 0, 0), np.complex64)

    def __init__(self, medium: Medium, plans: RowPlans) -> None:
        width, references = len(medium.taper), int(medium.active.sum(axis=1).max())
        # One flat tuple: Numba takes microseconds longer to type a named one, at every call.
        self._operands = (
            *medium[:-1],
            *plans,
            aligned_zeros((len(medium.omega), medium.layers.shape[-1]), np.complex64),
            *(aligned_zeros((references, 2, n), np.float32) for n in (width, 2 * width)),
            np.zeros(references, np.int64),
            aligned_zeros((fftw_steps.SCRATCH_ROWS, width), np.complex64),
        )

    def down(
        self, field: Array, origins: Array, depth: int, out: Array, sensitivity: Array = None
    ) -> None:
        wanted = self._UNWANTED if sensitivity is None else sensitivity
        fftw_steps.step_down(field, origins, out, wanted, depth, self._operands)

    def up(self, field: Array, origins: Array, depth: int, out: Array) -> None:
        fftw_steps.step_up(field, origins, out, depth, self._operands)
