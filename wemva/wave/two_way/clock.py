"""Time steps, and the way from what they record to traces.

Every shot is fired with the same short pulse, and its traces are filtered to the wavelet that is
wanted. A step of dt gives, at the frequency (2 / dt) asin(w dt / 2), the exact response at w; the
filter reads it there, which removes the error of stepping in time (Koene and others, 2018).
"""

import math
from dataclasses import dataclass

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from wemva.core.axes import Axis

_PEAK = 0.55  # Of the highest frequency: the pulse's. It is a Ricker wavelet.
_LEAD = 1.1  # Its periods, before time zero.
_SNAPSHOTS = 2.6  # In the shortest period: enough that the product of two fields is not aliased.
_WEAK = 1e-3  # Frequencies at which the pulse is weaker than this are left out.


@dataclass(frozen=True)
class Clock:
    step: float
    stride: int  # Steps in a block, which has one snapshot.
    blocks: int
    fmax: float

    @classmethod
    def of(cls, longest_step: float, end: float, fmax: float) -> "Clock":
        block = 1 / (_SNAPSHOTS * fmax)
        stride = 2 * math.ceil(block / longest_step / 2)
        if stride > 2 and (stride - 2) * longest_step > 0.8 * block:
            stride, block = stride - 2, (stride - 2) * longest_step  # Spend snapshots, not steps.
        blocks = math.ceil((end + 2 * _LEAD / (_PEAK * fmax)) / block)
        return cls(block / stride, stride, blocks, fmax)

    @property
    def times(self) -> NDArray:
        """[block, step]."""
        steps = np.arange(self.blocks * self.stride).reshape(self.blocks, self.stride)
        return steps * self.step - _LEAD / (_PEAK * self.fmax)

    @property
    def pulse(self) -> NDArray:
        """[block, step]."""
        squared = (np.pi * _PEAK * self.fmax * self.times) ** 2
        return ((1 - 2 * squared) * np.exp(-squared.clip(max=40))).astype(np.float32)

    def to_traces(self, time: Axis, wavelet: NDArray) -> NDArray:
        """The matrix [step, sample] for a wavelet with this spectrum at `frequencies(time)`."""
        frequency = frequencies(time)
        used = (frequency > 0) & (frequency <= self.fmax)
        omega = 2 * np.pi * frequency[used]
        warped = 2 / self.step * np.arcsin(omega * self.step / 2)
        # Exponentials are dear, so those of a block's start and of its steps are multiplied.
        starts, steps = (
            np.exp(-1j * warped * each[:, None]).astype(np.complex64)
            for each in (self.times[:, 0], self.step * np.arange(self.stride))
        )
        analysis = (starts[:, None] * steps).reshape(self.times.size, -1)
        pulse = self.pulse.ravel() @ analysis
        inverse = pulse.conj() / (np.abs(pulse) ** 2 + (_WEAK * np.abs(pulse).max()) ** 2)
        # A step records the field that it makes, which is one step later.
        delay = np.exp(1j * (omega * time.origin - warped * self.step))
        spectra = np.zeros((len(analysis), len(frequency)), np.complex64)
        spectra[:, used] = analysis * (inverse * delay * wavelet[used]).astype(np.complex64)
        return np.ascontiguousarray(scipy.fft.irfft(spectra)[:, : time.count])


def frequencies(time: Axis) -> NDArray:
    """Those of traces padded to more than twice their length from time zero."""
    half = scipy.fft.next_fast_len(time.count + math.ceil(abs(time.origin) / time.step) + 8)
    return np.fft.rfftfreq(2 * half, time.step)
