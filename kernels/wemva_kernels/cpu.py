"""The CPU back end: Numba kernels and FFTW plans. One instance serves any number of threads."""

import numpy as np

from wemva_kernels import cpu_imaging, cpu_steps, cpu_stolt
from wemva_kernels.backend import Array, Backend, Medium, Stepper
from wemva_kernels.fftw import RowPlans, aligned_zeros, row_plans


class CpuBackend(Backend):
    """Where FFTW cannot be reached, depth steps fall back on `scipy.fft` and plain NumPy."""

    name = "CPU"

    def zeros(self, shape: tuple[int, ...], dtype: type = np.complex64) -> Array:
        return aligned_zeros(shape, dtype)

    def stepper(self, medium: Medium, sides: int) -> Stepper:
        plans = row_plans(len(medium.taper))
        return super().stepper(medium, sides) if plans is None else _FusedStepper(medium, plans)

    def correlate(self, a: Array, b: Array, origins: Array, out: Array) -> None:
        cpu_imaging.correlate(a, b, origins, out)

    def spread(self, image: Array, field: Array, origins: Array, out: Array) -> None:
        cpu_imaging.spread(image, field, origins, out)

    def correlate_offsets(
        self, a: Array, b: Array, origins: Array, offsets: Array, out: Array
    ) -> None:
        scratch = np.empty(2 * a.shape[-1], np.float32)
        cpu_imaging.correlate_offsets(a, b, origins, offsets, out, scratch)

    def spread_offsets(
        self, image: Array, field: Array, origins: Array, offsets: Array, out: Array
    ) -> None:
        scratch = np.empty(2 * field.shape[-1], np.float32)
        cpu_imaging.spread_offsets(image, field, origins, offsets, out, scratch)

    def remap(
        self,
        spectrum: Array,
        km: Array,
        kh: Array,
        table: Array,
        out: Array,
        gamma: float,
        scale: float,
        centre: float,
    ) -> None:
        cpu_stolt.remap(spectrum, km, kh, table, out, gamma, scale, centre)


class _FusedStepper(Stepper):
    _UNWANTED = np.empty((0, 0, 0, 0), np.complex64)

    def __init__(self, medium: Medium, plans: RowPlans) -> None:
        width, rungs = len(medium.taper), int(medium.active.sum(axis=1).max())
        # One flat tuple: Numba takes microseconds longer to type a named one, at every call.
        self._operands = (
            *medium,
            *plans,
            aligned_zeros((len(medium.omega), medium.layers.shape[-1]), np.complex64),
            aligned_zeros((rungs, 2, 2 * width), np.float32),
            np.zeros(rungs, np.int64),
            aligned_zeros((cpu_steps.SCRATCH_ROWS, width), np.complex64),
        )

    def down(self, field: Array, depth: int, out: Array, sensitivity: Array = None) -> None:
        wanted = self._UNWANTED if sensitivity is None else sensitivity
        cpu_steps.step_down(field, out, wanted, depth, self._operands)

    def up(self, field: Array, depth: int, out: Array) -> None:
        cpu_steps.step_up(field, out, depth, self._operands)
