"""A pass band that also flattens the wavelet's spectrum."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from wemva.core.survey import Survey
from wemva.signal.analysis import Sample, balanced
from wemva.signal.tapers import Band

_FAINT = 0.05  # Frequencies weaker than this part of the peak are not raised further.
_SMOOTHING = 0.05  # Of the band's width. The wavelet's spectrum is smooth; the earth's is not.


@dataclass(frozen=True, eq=False)
class WhitenedBand(Band):
    """A short wavelet keeps neighbouring reflections apart, where stretch would merge them."""

    frequencies: NDArray
    gains: NDArray

    @classmethod
    def of(cls, survey: Survey, band: Band) -> "WhitenedBand":
        """For a conditioned survey. Weak reflections count as much as strong ones."""
        time = survey.time
        traces = balanced(Sample.of(survey, 0).traces, band.centre * time.step, floor=1e-4)
        frequencies = np.fft.rfftfreq(time.count, time.step)
        power = (np.abs(np.fft.rfft(traces)) ** 2).mean(axis=0)
        power = gaussian_filter1d(power, _SMOOTHING * (band.high - band.low) / frequencies[1])
        power /= (power * band.response(frequencies)).max() or 1
        # Migration raises each frequency by its square root, or in 3-D by itself.
        raised = (frequencies + frequencies[1]) ** (1 + survey.is_3d)
        gains = np.sqrt(power / raised) / (power + _FAINT**2)
        return cls(band.low, band.high, frequencies, gains)

    def response(self, frequency: NDArray) -> NDArray:
        return super().response(frequency) * np.interp(frequency, self.frequencies, self.gains)
