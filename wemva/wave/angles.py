"""Reflection-angle gathers from subsurface-offset gathers."""

from dataclasses import replace

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from wemva.core.axes import Axis
from wemva.core.operator import Operator
from wemva.core.sections import Gathers
from wemva.signal.tapers import ramp

ANGLES = Axis.centred(2.0, 61)
_TAPERED_OFFSETS = 0.3  # The outer part of the offset range, where truncation is softened.


def angle_gathers(offsets: Gathers, angles: Axis = ANGLES) -> Gathers:
    columns = offsets.values.reshape(*offsets.values.shape[:2], -1)
    values = SlantStack(offsets.lag, angles, offsets.z, columns.shape[-1]).forward(columns)
    values = values.reshape(-1, *offsets.grid.shape)
    return replace(offsets, values=values, kind="angle", lag=angles)


class SlantStack(Operator):
    """r(angle, z) = sum over h of r(h, z + h tan(angle)), by phase shifts in depth.

    Angles are in degrees, and positive where the receiver lies at a higher x than the source.
    """

    def __init__(self, offset: Axis, angle: Axis, z: Axis, columns: int) -> None:
        self.input_shape = (offset.count, z.count, columns)
        self.output_shape = (angle.count, z.count, columns)
        reach = np.abs(offset.values).max() * np.abs(np.tan(np.radians(angle.values))).max()
        self._length = scipy.fft.next_fast_len(z.count + int(reach / z.step) + 1, real=True)
        self._phases = slant_phases(
            offset, angle, 2 * np.pi * np.fft.rfftfreq(self._length, z.step)
        )

    def _forward(self, values: NDArray) -> NDArray:
        return self._apply(self._phases, values)

    def _adjoint(self, values: NDArray) -> NDArray:
        return self._apply(self._phases.conj().swapaxes(1, 2), values)

    def _apply(self, matrices: NDArray, values: NDArray) -> NDArray:
        spectra = scipy.fft.rfft(values.astype(np.float32).swapaxes(0, 1), self._length, axis=0)
        stacked = scipy.fft.irfft(matrices @ spectra, self._length, axis=0)
        return stacked[: values.shape[1]].swapaxes(0, 1)


def slant_phases(offset: Axis, angle: Axis, kz: NDArray) -> NDArray:
    """The slant stack as one matrix for each depth wavenumber: [kz, angle, offset]."""
    h, kh = offset.values, kz[:, None, None] * np.tan(np.radians(angle.values))[:, None]
    # Beyond the offsets' Nyquist wavenumber, one angle would repeat another.
    unaliased = ramp((1 - np.abs(kh) * offset.step / np.pi) * 10)
    taper = ramp((1 - np.abs(h) / (np.abs(h).max() + offset.step)) / _TAPERED_OFFSETS)
    return (np.exp(1j * kh * h) * unaliased * taper).astype(np.complex64)
