"""Shots summed into plane waves.

Wave n is the sum of all shots, each multiplied by exp(i k_n x) on the source side and by its
conjugate on the receiver side, with k_n = 2 pi n / period. Summed over all n, the products of
different shots cancel, except for shots a whole period apart; and the period is longer than any
shot's wavefields are wide. Waves with |k| > omega s do not propagate and are left out, which is
where the saving lies: it grows as shots get denser and frequencies lower.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wemva.core.axes import spacing
from wemva.core.sections import Model
from wemva.core.survey import Survey
from wemva.wave.spectra import Spectrum
from wemva.wave.surface import Surface
from wemva.wave.windows import Windows, default_aperture

_SPARE_WAVES = 2  # On each side of the critical wavenumber, which a finite line blurs.
_SHOTS_AT_ONCE = 16
_WORTHWHILE = 0.7  # The share of the shots' cost that pays for the encoding too.


@dataclass(frozen=True)
class PlaneWaves:
    wavenumbers: NDArray  # In order of size, so that each frequency takes the first few.
    needed: NDArray  # How many, for each frequency.
    windows: Windows
    regular: bool  # Whether the shots lie on a regular grid, where the cancellation is exact.

    @classmethod
    def of(cls, survey: Survey, model: Model, spectrum: Spectrum, whole: Windows) -> "PlaneWaves":
        """`whole` has windows that cover the whole model."""
        positions = np.unique(survey.source_x)
        gap = spacing(positions) or model.x.span
        reach = np.abs(survey.offset).max() + 2 * default_aperture(model)
        count = math.floor(min(reach, np.ptp(positions)) / gap + 1e-6) + 1
        order = np.arange(count)
        wavenumbers = (order + 1) // 2 * (-1) ** order * 2 * np.pi / (count * gap)
        critical = spectrum.omega.real * model.slowness[0].max()
        needed = (np.abs(wavenumbers) <= critical[:, None]).sum(axis=1) + 2 * _SPARE_WAVES
        steps = (positions - positions[0]) / gap
        return cls(
            wavenumbers,
            needed.clip(max=count),
            Windows(np.full(count, whole.origins[0]), whole.taper),
            bool(np.abs(steps - steps.round()).max() < 0.05),
        )

    def beat(self, shots: Windows) -> bool:
        """Whether these waves are as accurate as the shots, and cheaper."""
        cost = self.needed.mean() * self.windows.width
        return self.regular and cost < _WORTHWHILE * len(shots.origins) * shots.width

    @property
    def nbytes(self) -> int:
        return 16 * len(self.needed) * int(self.needed.max()) * self.windows.width

    def encode(self, surface: Surface, spectrum: Spectrum) -> NDArray:
        """The waves' surface wavefields [side, frequency, wave, x]."""
        out = np.zeros((2, len(spectrum), self.needed.max(), self.windows.width), np.complex64)
        phases = np.exp(
            1j * np.outer(self.wavenumbers[: out.shape[2]], np.unique(surface.survey.source_x))
        )
        codes = (np.array([phases, phases.conj()]) / np.sqrt(len(self.wavenumbers))).astype(
            out.dtype
        )
        for first in range(0, phases.shape[1], _SHOTS_AT_ONCE):
            shots = slice(first, first + _SHOTS_AT_ONCE)
            fields, origins = surface.fields(shots, spectrum, 2), surface.windows.origins[shots]
            width = fields.shape[-1]
            placed = np.zeros((*fields.shape[:-1], np.ptp(origins) + width), np.complex64)
            for shot, origin in enumerate(origins - origins.min()):
                placed[..., shot, origin : origin + width] = fields[..., shot, :]
            start = origins.min() - self.windows.origins[0]
            low, high = max(start, 0), min(start + placed.shape[-1], out.shape[-1])
            out[..., low:high] += codes[:, None, :, shots] @ placed[..., low - start : high - start]
        return out
