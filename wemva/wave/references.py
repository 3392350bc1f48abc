"""A model as the extrapolator sees it: layers, each placed among reference slownesses.

One depth step is

    u' = exp(i w s dz) * sum over r of weight_r(s) * IFFT[exp(i (kz_r - w s_r) dz) FFT u].

The references do not move with the model and the weights are continuous in s, so the step is a
differentiable function of the model.

In VTI rock each layer has one ladder of references for each kind of anisotropy in it, and most have
one kind. A point differs little from its kind; it takes the place on that ladder whose kz - w s is
its own, 35 degrees from the vertical.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import reduce
from types import ModuleType

import numpy as np
from numpy.typing import NDArray

from wemva.core.anisotropy import phase_slowness, stacked, vertical_slowness
from wemva.core.sections import Model
from wemva.wave.absorption import Absorption
from wemva.wave.settings import Extrapolator
from wemva_kernels import Array
from wemva_kernels.backend import DECAY, DELAY, PLACE, SLOPE

_REFERENCE_RATIO = 1.2
_ANCHOR = 1500.0  # With a reference at the speed of sound in water, water costs one transform.

# Weights are linear in velocity to this power. The blend is then exact, to second order in the
# references' spacing, for waves 30 degrees from the vertical, and close for less steep ones.
_BLEND_POWER = 1.5

_MATCHED = np.radians(35)
# A place on the ladder makes up for any change of epsilon that is this many times that of delta.
_ABSORBED = 1.25
_KIND_WIDTH = 0.05  # Of what is left. Phase velocity then errs by under 0.5 % up to 55 degrees.
_KIND_STEP = 0.01  # Kinds are rounded to this, so that layers share their tables.


@dataclass(frozen=True)
class References:
    layers: NDArray  # [depth, 4, x] or [depth, 4, y, x], as `wemva_kernels.backend` describes.
    slownesses: NDArray
    dz: float
    steps: tuple[float, ...]  # Along each lateral axis.
    thomsen: NDArray | None = None  # [epsilon or delta, reference]
    absorption: Absorption | None = None
    # What `active` has found. Parts of the references share it, each under its own `name`.
    _active: dict[tuple[str, bool], NDArray] = field(default_factory=dict, compare=False)
    name: str = ""

    @classmethod
    def of(cls, model: Model, extrapolator: Extrapolator, damping: float) -> "References":
        slowness, *both = (between_levels(each.reshape(len(each), -1)) for each in stacked(model))
        layers = np.zeros((len(slowness), 4, slowness.shape[1]), np.float32)
        own, anisotropy = np.array(both) if both else None, None
        if extrapolator == "pspi":
            kind, kinds, ratio = (0, None, 1) if own is None else _kinds(own)
            references, which, layers[:, PLACE], slope = _fixed_references(ratio / slowness, kind)
            layers[:, SLOPE] = slope / slowness / model.z.step
            anisotropy = None if kinds is None else kinds[:, which]
        else:
            mean = slowness.mean(axis=1, keepdims=True)
            means = mean.T if own is None else np.vstack([mean.T, own.mean(axis=2)])
            distinct, reference = np.unique(means, axis=1, return_inverse=True)
            references, anisotropy = distinct[0], None if own is None else distinct[1:]
            layers[:, PLACE] = reference.reshape(-1, 1)
            slowness = mean if extrapolator == "phase-shift" else slowness
        layers[:, DELAY] = slowness * model.z.step
        layers[:, DECAY] = np.exp(-damping * layers[:, DELAY])
        dz, *steps = model.grid.steps.tolist()
        return cls(
            layers.reshape(-1, 4, *model.grid.shape[1:]), references, dz, tuple(steps), anisotropy
        )

    def __getitem__(self, layers: slice) -> "References":
        return self.cut(lambda values: values[layers], repr(layers))

    def cut(self, part_of: Callable[[NDArray], NDArray], name: str) -> "References":
        """Some of its layers or columns. The `name` must tell which."""
        absorption = self.absorption and self.absorption.cut(part_of)
        return replace(
            self, layers=part_of(self.layers), absorption=absorption, name=self.name + name
        )

    def active(self, linearised: bool) -> NDArray[np.bool_]:
        """[depth, reference]: which references a layer needs. A derivative always needs two."""
        if (key := (self.name, linearised)) not in self._active:
            self._active[key] = self._find_active(linearised)
        return self._active[key]

    def _find_active(self, linearised: bool) -> NDArray[np.bool_]:
        place = self.layers[:, PLACE].reshape(len(self.layers), -1)
        below = np.floor(place).astype(np.intp)
        above = below + 1 if linearised else np.ceil(place).astype(np.intp)
        active = np.zeros((len(place), len(self.slownesses)), bool)
        depth = np.arange(len(place))[:, None]
        active[depth, below] = active[depth, above] = True
        return active

    def shifts(
        self, xp: ModuleType, omega: NDArray, shape: tuple[int, ...], field: str = ""
    ) -> Array:
        """exp(i (kz - omega s) dz) / size as [frequency, reference, k], for complex omega; or its
        derivative in the `field` epsilon or delta, for each metre of the step.

        Real single-precision arithmetic is several times faster here than complex.
        """
        vertical = (omega[:, None, None] * self.slownesses[:, None] * self.dz).astype(np.complex64)
        # Only positive wavenumbers are worked out; the others mirror them.
        halves = [
            (2 * np.pi * np.fft.rfftfreq(count, step) * self.dz).astype(np.float32) ** 2
            for count, step in zip(shape, self.steps, strict=True)
        ]
        squared = reduce(np.add.outer, halves)
        real, imaginary = xp.asarray(vertical.real.copy()), xp.asarray(vertical.imag.copy())
        # kz dz is the root of a + ib. This form of it does not cancel on either side of a = 0.
        a, b, across = real**2 - imaginary**2, 2 * real * imaginary, xp.asarray(squared.ravel())
        if self.thomsen is None and not field:
            a = a - across
        else:
            across, rates = self._anisotropic(xp, xp.asarray(vertical**2), across)
            a, b = a - across.real, b - across.imag
        large = xp.sqrt((xp.sqrt(a * a + b * b) + xp.abs(a)) / 2)
        small = b / (2 * large)
        phase = xp.where(a > 0, large, small) - real
        # The clip keeps strongly evanescent terms clear of subnormal numbers, which are slow.
        size = xp.exp(xp.maximum(imaginary - xp.where(a > 0, small, large), -20)) / math.prod(shape)
        values = xp.empty(a.shape, np.complex64)
        values.real[...], values.imag[...] = size * xp.cos(phase), size * xp.sin(phase)
        if field:
            kz = phase + real + 1j * xp.where(a > 0, small, large)
            values = values * across * rates[field] / kz * (-0.5j / self.dz)
        table = xp.empty((*a.shape[:2], *shape), np.complex64)
        table[..., *map(slice, squared.shape)] = values.reshape(*a.shape[:2], *squared.shape)
        for axis, (count, half) in enumerate(zip(shape, squared.shape, strict=True)):
            rest = [slice(None)] * (len(shape) - 1 - axis)
            table[..., half:, *rest] = table[..., count - half : 0 : -1, *rest]
        return table.reshape(*a.shape[:2], -1)

    def _anisotropic(
        self, xp: ModuleType, vertical: Array, across: Array
    ) -> tuple[Array, dict[str, Array]]:
        """G k^2 of `core.anisotropy`, from (omega s)^2 and k^2; and its logarithm's derivatives."""
        both = np.zeros((2, 1)) if self.thomsen is None else self.thomsen
        epsilon, delta = (xp.asarray(each[:, None].astype(np.float32)) for each in both)
        # Further out G has a pole, beyond which a false shear wave would travel.
        travelling = xp.minimum(across, xp.maximum(vertical.real, 0) / (1 + 2 * epsilon))
        inverse = 1 / (vertical - 2 * (epsilon - delta) * travelling)
        rate = 2 * travelling * inverse
        rates = {"epsilon": rate, "delta": 2 / (1 + 2 * delta) - rate}
        return (1 + 2 * delta) * across * vertical * inverse, rates


def between_levels(values: NDArray) -> NDArray:
    """A value for each layer: the mean of the depth levels above and below it."""
    return (values[:-1] + values[1:]) / 2


def onto_levels(values: NDArray) -> NDArray:
    """The adjoint of `between_levels`."""
    return between_levels(np.pad(values, [(1, 1)] + [(0, 0)] * (values.ndim - 1)))


def _kinds(own: NDArray) -> tuple[NDArray, NDArray, NDArray]:
    """From [epsilon or delta, layer, x]: each point's kind; [epsilon or delta, kind]; and the
    factor on each point's velocity that makes up for its difference from its kind.
    """
    left = own[0] - _ABSORBED * own[1]
    left -= left.min(axis=1, keepdims=True)
    span = left.max(axis=1, keepdims=True) + 1e-9
    part = (left / span * np.ceil(span / _KIND_WIDTH)).astype(int)
    group = (part + (part.max() + 1) * np.arange(len(part))[:, None]).ravel()
    means = [np.bincount(group, each.ravel()) / np.bincount(group).clip(1) for each in own]
    kinds, kind = np.unique(np.rint(np.divide(means, _KIND_STEP)), axis=1, return_inverse=True)
    kinds, kind = _KIND_STEP * kinds, kind.ravel()[group].reshape(part.shape)
    horizontal = np.sin(_MATCHED) * phase_slowness(_MATCHED, *own)
    wanted, ratio = 1 - vertical_slowness(horizontal, *own), np.ones(part.shape)
    for _ in range(3):
        found = (1 - vertical_slowness(ratio * horizontal, *kinds[:, kind])) / ratio
        ratio *= (wanted / found) ** (1 / _BLEND_POWER)
    return kind, kinds, ratio


def _fixed_references(velocity: NDArray, kind: NDArray | int) -> tuple[NDArray, ...]:
    """The references' slownesses and kinds; each point's place among them; and that place's
    derivative in the logarithm of slowness.
    """
    rung = np.floor(np.log(velocity / _ANCHOR) / np.log(_REFERENCE_RATIO) + 1e-7).astype(int)
    height = (velocity / (_ANCHOR * _REFERENCE_RATIO**rung)) ** _BLEND_POWER
    gap, lowest, rungs = _REFERENCE_RATIO**_BLEND_POWER - 1, rung.min(), np.ptp(rung) + 2
    below = kind * rungs + rung - lowest
    needed = np.zeros(below.max() + 2, bool)
    needed[below] = needed[below + 1] = True
    kinds, steps = np.divmod(np.flatnonzero(needed), rungs)
    index = (needed.cumsum() - 1)[below].astype(np.float32)
    place = (index + ((height - 1) / gap).round(6).clip(0)).clip(max=np.nextafter(index + 1, index))
    slownesses = 1 / (_ANCHOR * _REFERENCE_RATIO ** (steps + lowest))
    return slownesses, kinds, place, -_BLEND_POWER * height / gap
