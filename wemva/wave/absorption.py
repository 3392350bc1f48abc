"""Constant Q for one-way waves: a screen after each depth step, which absorbs or restores them.

With t* the integral of slowness over Q down to a point, the earth multiplies a wave by exp(-E),

    E = -i w t* ln(i w / w0) / pi,

to first order in 1 / Q. Migration multiplies by exp(E) instead, with its gain limited as in
stabilised inverse Q filtering (Wang, 2002). A layer's screen is that filter at its base over that
at its top, so each wave meets the Q of the columns that it crosses.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from wemva.core.attenuation import inverse_q
from wemva.core.sections import Model
from wemva_kernels import Array
from wemva_kernels.backend import Backend

_GREATEST_GAIN = 10.0  # In amplitude, down and up together. What is far weaker is mostly noise.
_STEPS = 2048  # Of t*, in a reference period. A step changes an amplitude there by 0.15 %.
_GREATEST_LOSS = 20.0  # Nepers. Beyond it nothing is left, and single precision would fail.


@dataclass(frozen=True)
class Absorption:
    delays: NDArray  # t* in steps, int32 [layer, top or base, x] or [layer, top or base, y, x].
    reference_frequency: float
    restores: bool  # Whether waves regain what the earth took, or lose it as they did there.

    @classmethod
    def of(cls, model: Model, reference_frequency: float, restores: bool) -> "Absorption":
        rate = model.slowness * inverse_q(model) * model.z.step
        seconds = rate.cumsum(axis=0) - (rate + rate[0]) / 2
        steps = np.rint(seconds * reference_frequency * _STEPS).astype(np.int32)
        return cls(np.stack([steps[:-1], steps[1:]], axis=1), reference_frequency, restores)

    def cut(self, part_of: Callable[[NDArray], NDArray]) -> "Absorption":
        """Some of its layers or columns."""
        return replace(self, delays=part_of(self.delays))

    def screens(self, backend: Backend, omega: NDArray) -> Array:
        """Each layer's screen less one, as `Backend.spread` takes them: one batch of spectra."""
        layers, _, columns = self.delays.shape
        exponents = self._exponents(omega)
        top, base = (
            backend.to_device(np.exp(sign * exponents).astype(np.complex64)) for sign in (-1, 1)
        )
        screens = backend.spectra(layers, 1, len(omega), columns)
        backend.fill_screens(top, base, backend.to_device(self.delays), screens)
        return screens

    def _exponents(self, omega: NDArray) -> NDArray:
        """[t*, frequency]: the logarithm of the filter, one way, at complex frequencies."""
        seconds = np.arange(self.delays.max() + 1)[:, None] / (self.reference_frequency * _STEPS)
        # Modelling is the transpose of migration, and so has time running the other way.
        turn = 1j if self.restores else -1j
        ratio = omega / (2 * np.pi * self.reference_frequency)
        exponents = -1j * omega * np.log(turn * ratio) / np.pi * seconds
        gain = exponents.real.clip(-_GREATEST_LOSS, _GREATEST_LOSS)
        if self.restores:
            left, floor = np.exp(-2 * gain), 1 / (4 * _GREATEST_GAIN * (_GREATEST_GAIN - 1))
            gain = np.log((left + floor) / (left**2 + floor)) / 2
        return gain + 1j * exponents.imag
