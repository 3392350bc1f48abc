"""The frequencies that a migration uses, and the transform of traces to them.

Frequencies are complex, omega + i damping. Traces are multiplied by exp(damping t) and wavefields
decay by as much as they travel, so true correlations are unchanged, while those that wrap around
the transform's period come back weakened.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wemva.core.axes import Axis
from wemva.signal.tapers import Band

_WRAP_SUPPRESSION = 30.0
_FAINT = 0.05  # The band's outermost frequencies pass less than this, and are left out.
_GUARD_PERIODS = 4.0  # Silence after the record, for the pass band's ringing to die in.


@dataclass(frozen=True)
class Spectrum:
    omega: NDArray  # Complex, in radians a second.
    weights: NDArray  # The pass band, times the factor that makes a sum an inverse transform.

    @classmethod
    def of(cls, time: Axis, band: Band, largest_lag: float) -> "Spectrum":
        width = band.high - band.low
        period = time.end + max(2 * largest_lag, _GUARD_PERIODS / width)
        count = math.ceil(width * period)
        step = width / count
        frequency = band.low + step * (np.arange(count) + 0.5)
        heard = Band.response(band, frequency)
        frequency = frequency[heard >= _FAINT * heard.max()]
        damping = math.log(_WRAP_SUPPRESSION) * step
        return cls(2 * np.pi * frequency + 1j * damping, 2 * step * band.response(frequency))

    @property
    def damping(self) -> float:
        return float(self.omega[0].imag)

    def __len__(self) -> int:
        return len(self.omega)

    def __getitem__(self, part: slice | NDArray[np.intp]) -> "Spectrum":
        return Spectrum(self.omega[part], self.weights[part])

    def analyse(self, traces: NDArray, time: Axis) -> NDArray:
        """Weighted spectra [trace, frequency] of traces [trace, time]."""
        transform = self._kernel(time).view(np.float32)
        return (traces.astype(np.float32, copy=False) @ transform).view(np.complex64)

    def synthesise(self, spectra: NDArray, time: Axis) -> NDArray:
        """The transpose of `analyse`, of which only the real part is kept."""
        pairs = np.ascontiguousarray(spectra).view(np.float32)
        return pairs @ self._kernel(time).conj().view(np.float32).T

    def _kernel(self, time: Axis) -> NDArray:
        # A matrix product suits a narrow band, any origin and any length, and its transpose is
        # exact. It costs about a hundredth of the migration.
        t = time.values[:, None]
        return (np.exp(-1j * self.omega * t) * self.weights * time.step).astype(np.complex64)
