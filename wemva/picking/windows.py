"""Local averages, in which picks are made."""

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from wemva.core.axes import Axis
from wemva.core.operator import Separable


class Windows(Separable):
    """Gaussian averages of [..., vertical, x] values, on a grid just fine enough to hold them.

    `widths` are the standard deviations, in the units of the two axes.
    """

    def __init__(self, axes: tuple[Axis, Axis], widths: tuple[float, float]) -> None:
        steps = [max(axis.step, width) for axis, width in zip(axes, widths, strict=True)]
        self.centres = tuple(
            Axis.covering(axis.origin, axis.end, step)
            for axis, step in zip(axes, steps, strict=True)
        )
        super().__init__(*map(_gaussians, axes, self.centres))

    def average(self, values: NDArray) -> NDArray:
        """`forward`, for any number of leading axes."""
        return self._forward(values)

    def scatter(self, values: NDArray) -> NDArray:
        """`adjoint`, for any number of leading axes."""
        return self._adjoint(values)

    def interpolate(self, values: NDArray) -> NDArray:
        """Values at the windows' centres, as a smooth field on the fine grid."""
        return self._adjoint(values) / self._adjoint(np.ones(self.output_shape, np.float32))


def derivative(values: NDArray, step: float) -> NDArray:
    """The exact derivative of band-limited [..., vertical, x] values along the vertical."""
    count = values.shape[-2]
    length = scipy.fft.next_fast_len(count + 16, real=True)
    rate = (2j * np.pi * np.fft.rfftfreq(length, step)).astype(np.complex64)[:, None]
    spectra = scipy.fft.rfft(values, length, axis=-2)
    return scipy.fft.irfft(spectra * rate, length, axis=-2)[..., :count, :]


def _gaussians(axis: Axis, centres: Axis) -> NDArray:
    distance = (centres.values[:, None] - axis.values) / centres.step
    weights = np.exp(-0.5 * distance**2) * (np.abs(distance) < 4)
    return (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)
