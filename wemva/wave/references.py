"""A model as the extrapolator sees it: layers, each placed among reference slownesses.

One depth step is

    u' = exp(i w s dz) * sum over r of weight_r(s) * IFFT[exp(i (kz_r - w s_r) dz) FFT u].

The references do not move with the model and the weights are continuous in s, so the step is a
differentiable function of the model.
"""

from dataclasses import dataclass, replace
from types import ModuleType

import numpy as np
from numpy.typing import NDArray

from wemva.core.sections import Model
from wemva.wave.settings import Extrapolator
from wemva_kernels.backend import DECAY, DELAY, PLACE, SLOPE, Array

_REFERENCE_RATIO = 1.2
_ANCHOR = 1500.0  # With a reference at the speed of sound in water, water costs one transform.

# Weights are linear in velocity to this power. The blend is then exact, to second order in the
# references' spacing, for waves 30 degrees from the vertical, and close for less steep ones.
_BLEND_POWER = 1.5


@dataclass(frozen=True)
class References:
    layers: NDArray  # [depth, 4, x], as `wemva_kernels.backend` describes.
    slownesses: NDArray
    dz: float
    dx: float

    @classmethod
    def of(cls, model: Model, extrapolator: Extrapolator, damping: float) -> "References":
        slowness = between_levels(model.slowness)
        layers = np.zeros((len(slowness), 4, model.x.count), np.float32)
        if extrapolator == "pspi":
            references, layers[:, PLACE], slope = _fixed_references(1 / slowness)
            layers[:, SLOPE] = slope / model.z.step
        else:
            mean = slowness.mean(axis=1, keepdims=True)
            references, reference = np.unique(mean.ravel(), return_inverse=True)
            layers[:, PLACE] = reference[:, None]
            slowness = mean if extrapolator == "phase-shift" else slowness
        layers[:, DELAY] = slowness * model.z.step
        layers[:, DECAY] = np.exp(-damping * layers[:, DELAY])
        return cls(layers, references, model.z.step, model.x.step)

    def __getitem__(self, layers: slice) -> "References":
        return replace(self, layers=self.layers[layers])

    def active(self, linearised: bool) -> NDArray[np.bool_]:
        """[depth, reference]: which references a layer needs. A derivative always needs two."""
        place = self.layers[:, PLACE]
        below = np.floor(place).astype(np.intp)
        above = below + 1 if linearised else np.ceil(place).astype(np.intp)
        active = np.zeros((len(place), len(self.slownesses)), bool)
        depth = np.arange(len(place))[:, None]
        active[depth, below] = active[depth, above] = True
        return active

    def shifts(self, xp: ModuleType, omega: NDArray, width: int) -> Array:
        """exp(i (kz - omega s) dz) / width as [frequency, reference, k], for complex omega.

        Real single-precision arithmetic is several times faster here than complex.
        """
        vertical = (omega[:, None, None] * self.slownesses[:, None] * self.dz).astype(np.complex64)
        lateral = (2 * np.pi * np.fft.rfftfreq(width, self.dx) * self.dz).astype(np.float32)
        real, imaginary = xp.asarray(vertical.real.copy()), xp.asarray(vertical.imag.copy())
        # kz dz is the root of a + ib. This form of it does not cancel on either side of a = 0.
        a, b = real**2 - imaginary**2 - xp.asarray(lateral**2), 2 * real * imaginary
        large = xp.sqrt((xp.sqrt(a * a + b * b) + xp.abs(a)) / 2)
        small = b / (2 * large)
        phase = xp.where(a > 0, large, small) - real
        # The clip keeps strongly evanescent terms clear of subnormal numbers, which are slow.
        size = xp.exp(xp.maximum(imaginary - xp.where(a > 0, small, large), -20)) / width
        table = xp.empty((*a.shape[:2], width), np.complex64)
        half = len(lateral)
        table.real[..., :half], table.imag[..., :half] = size * xp.cos(phase), size * xp.sin(phase)
        table[..., half:] = table[..., width - half : 0 : -1]
        return table


def between_levels(values: NDArray) -> NDArray:
    """A value for each layer: the mean of the depth levels above and below it."""
    return (values[:-1] + values[1:]) / 2


def onto_levels(values: NDArray) -> NDArray:
    """The adjoint of `between_levels`."""
    return between_levels(np.pad(values, ((1, 1), (0, 0))))


def _fixed_references(velocity: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """The references' slownesses, each point's place among them, and its derivative in slowness."""
    reference = np.floor(np.log(velocity / _ANCHOR) / np.log(_REFERENCE_RATIO) + 1e-7)
    height = (velocity / (_ANCHOR * _REFERENCE_RATIO**reference)) ** _BLEND_POWER
    gap = _REFERENCE_RATIO**_BLEND_POWER - 1
    fraction = ((height - 1) / gap).round(6).clip(0, 1 - 1e-5)
    references = 1 / (_ANCHOR * _REFERENCE_RATIO ** np.arange(reference.min(), reference.max() + 2))
    return (
        references,
        reference - reference.min() + fraction,
        -_BLEND_POWER * height * velocity / gap,
    )
