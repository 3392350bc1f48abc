"""The CPU back end: Numba kernels and FFTW plans. One instance serves any number of threads."""

import numpy as np

from wemva_kernels.backend import Array, Backend, Medium, Stepper
from wemva_kernels.cpu import imaging, steps, stolt
from wemva_kernels.cpu.fftw import RowPlans, aligned_zeros, row_plans


class CpuBackend(Backend):
    """Where FFTW cannot be reached, depth steps fall back on `scipy.fft` and plain NumPy."""

    name = "CPU"
    correlate, spread = staticmethod(imaging.correlate), staticmethod(imaging.spread)
    remap = staticmethod(stolt.remap)

    def zeros(self, shape: tuple[int, ...], dtype: type = np.complex64) -> Array:
        return aligned_zeros(shape, dtype)

    def stepper(self, medium: Medium, sides: int) -> Stepper:
        plans = row_plans(len(medium.taper))
        return super().stepper(medium, sides) if plans is None else _FusedStepper(medium, plans)

    def correlate_offsets(
        self, a: Array, b: Array, origins: Array, offsets: Array, out: Array
    ) -> None:
        scratch = np.empty(2 * a.shape[-1], np.float32)
        imaging.correlate_offsets(a, b, origins, offsets, out, scratch)

    def spread_offsets(
        self, image: Array, field: Array, origins: Array, offsets: Array, out: Array
    ) -> None:
        scratch = np.empty(2 * field.shape[-1], np.float32)
        imaging.spread_offsets(image, field, origins, offsets, out, scratch)


class _FusedStepper(Stepper):
    _UNWANTED = np.empty((0, 0, 0, 0), np.complex64)

    def __init__(self, medium: Medium, plans: RowPlans) -> None:
        width, references = len(medium.taper), int(medium.active.sum(axis=1).max())
        # One flat tuple: Numba takes microseconds longer to type a named one, at every call.
        self._operands = (
            *medium,
            *plans,
            aligned_zeros((len(medium.omega), medium.layers.shape[-1]), np.complex64),
            aligned_zeros((references, 2, 2 * width), np.float32),
            np.zeros(references, np.int64),
            aligned_zeros((steps.SCRATCH_ROWS, width), np.complex64),
        )

    def down(self, field: Array, depth: int, out: Array, sensitivity: Array = None) -> None:
        wanted = self._UNWANTED if sensitivity is None else sensitivity
        steps.step_down(field, out, wanted, depth, self._operands)

    def up(self, field: Array, depth: int, out: Array) -> None:
        steps.step_up(field, out, depth, self._operands)
