"""Shots summed into plane waves.

Wave n is the sum of all shots, each multiplied by exp(i k_n x) on the source side and by its
conjugate on the receiver side, with k_n = 2 pi n / period. Summed over all n, the products of
different shots cancel, except for shots a whole period apart; and the period is longer than any
shot's wavefields are wide. Waves with |k| > omega s do not propagate and are left out, which is
where the saving lies: it grows as shots get denser and frequencies lower. In a volume, x and
k are vectors.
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
from wemva.wave.sweeps.parts import Part
from wemva.wave.windows import Windows, default_aperture

_SPARE_WAVES = 2  # On each side of the critical wavenumber, which a finite line blurs.
_SHOTS_AT_ONCE = 16
_GAPS = 4  # A grid with this many places for each shot is one that only rounding has made.
_WORTHWHILE = 0.7  # The share of the shots' cost that pays for the encoding too.


@dataclass(frozen=True)
class PlaneWaves:
    wavenumbers: (
        NDArray  # [wave, axis], in order of size, so that each frequency takes the first few.
    )
    needed: NDArray  # How many, for each frequency.
    windows: Windows

    @classmethod
    def of(cls, survey: Survey, model: Model, spectrum: Spectrum, whole: Windows) -> "PlaneWaves":
        """`whole` has windows that cover the whole model."""
        reach, by_axis = np.abs(survey.offset).max() + 2 * default_aperture(model), []
        for axis, sources in zip(model.grid.lateral, survey.sources, strict=True):
            positions = np.unique(sources)
            gap = spacing(positions) or axis.span
            count = math.floor(min(reach, np.ptp(positions)) / gap + 1e-6) + 1
            order = np.arange(count)
            by_axis.append((order + 1) // 2 * (-1) ** order * 2 * np.pi / (count * gap))
        wavenumbers = np.stack(np.meshgrid(*by_axis, indexing="ij"), -1).reshape(-1, len(by_axis))
        sizes = np.linalg.norm(wavenumbers, axis=1)
        spare = _SPARE_WAVES * max(np.abs(each[:2]).max() for each in by_axis)
        critical = spectrum.omega.real * model.slowness[0].max() + spare
        return cls(
            wavenumbers[np.argsort(sizes, kind="stable")],
            np.searchsorted(np.sort(sizes), critical, "right"),
            Windows(whole.corners[:, :1].repeat(len(sizes), axis=1), whole.tapers),
        )

    def beat(self, shots: Windows) -> bool:
        """Whether these waves are cheaper than the shots."""
        cost = self.needed.mean() * self.windows.width
        return cost < _WORTHWHILE * len(shots.origins) * shots.width

    @property
    def nbytes(self) -> int:
        return 16 * len(self.needed) * int(self.needed.max()) * self.windows.width

    def encode(self, surface: Surface, spectrum: Spectrum) -> NDArray:
        """The waves' surface wavefields [side, frequency, wave, x]."""
        out = np.zeros((2, len(spectrum), self.needed.max(), self.windows.width), np.complex64)
        firsts = [rows[0] for rows in surface.survey.shots]
        phases = np.exp(1j * self.wavenumbers[: out.shape[2]] @ surface.survey.sources[:, firsts])
        whole = Part.of(self.windows, slice(1), slice(0)).spans
        codes = (np.array([phases, phases.conj()]) / np.sqrt(len(self.wavenumbers))).astype(
            out.dtype
        )
        for first in range(0, phases.shape[1], _SHOTS_AT_ONCE):
            shots = slice(first, first + _SHOTS_AT_ONCE)
            fields, box = surface.fields(shots, spectrum, 2), Part.of(surface.windows, shots, shots)
            placed = np.zeros((*fields.shape[:-1], box.size), np.complex64)
            for n in range(fields.shape[2]):
                own = Part.of(surface.windows, slice(first + n, first + n + 1), shots)
                own.add(fields[:, :, n], placed[:, :, n], box.spans)
            box.add(codes[:, None, :, shots] @ placed, out, whole)
        return out


def on_a_grid(survey: Survey) -> bool:
    """Whether the shots lie on a regular grid, where their products cancel exactly."""
    steps = [(own - own.min()) / (spacing(own) or 1) for own in survey.sources]
    sizes = [each.max() + 1 for each in steps]
    sparse = survey.is_3d and math.prod(sizes) > _GAPS * len(survey.shots)
    return not sparse and all(np.abs(each - each.round()).max() < 0.05 for each in steps)
