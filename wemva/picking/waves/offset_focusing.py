"""Local focusing in subsurface offset, and its exact derivative.

In each window, A is the gathers' energy at all half-offsets h, and B the same under the weight
exp(-(h / h0)^2). For an event focused at h, log(A / B) is (h / h0)^2. Being a ratio, it gains
nothing from a brighter image, and every window counts alike.
"""

import numpy as np
from numpy.typing import NDArray

from wemva.picking.waves.offset_gathers import OffsetGathers

_FOCUS = 0.7  # h0, in wavelengths. A focused event is about half as wide.
_FAINT = 0.1  # Of the median energy. Fainter windows count less.


class Focusing:
    """`blur` is the square of the half-offset at which each window focuses, in wavelengths.

    `floor` is the energy that counts as faint; by default it follows from the gathers. The gradient
    holds it and `weight` fixed.
    """

    def __init__(
        self, analysis: OffsetGathers, gathers: NDArray, weight: NDArray, floor: float | None = None
    ) -> None:
        self._analysis, self._weight = analysis, weight / weight.sum()
        self._gathers = analysis.reflections(gathers).astype(float)
        h = analysis.half_offsets / analysis.wavelength
        self._near, energy = np.exp(-((h / _FOCUS) ** 2)), self._gathers**2
        whole, near = (
            analysis.windows.average(each.sum(axis=0)) for each in (energy, self._near * energy)
        )
        floor = self.floor = (
            floor or _FAINT * float(np.median(whole[weight > 0])) + 1e-9 * whole.max()
        )
        self._whole, self._focused = whole + floor, near + floor
        self.blur = _FOCUS**2 * np.log(self._whole / self._focused)
        self.value = float(np.sum(self._weight * self.blur))

    def gradient(self) -> NDArray:
        """Of `value`, in the gathers."""
        whole, near = (
            self._analysis.windows.scatter(self._weight / each)
            for each in (self._whole, self._focused)
        )
        pull = 2 * _FOCUS**2 * self._gathers * (whole - self._near * near)
        return self._analysis.reflections(pull.astype(np.float32))
