"""Between traces and the wavefields where they enter: at depth zero, or where they were buried."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from wemva.core.errors import InputError
from wemva.core.sections import Model
from wemva.core.survey import Survey
from wemva.signal.interpolation import sinc_matrix, sinc_plane
from wemva.wave.burial import entry_depths, is_buried
from wemva.wave.settings import Source
from wemva.wave.spectra import Spectrum
from wemva.wave.windows import Windows

SOURCE, RECEIVER = 0, 1

# The phase by which a source's field lags that of a spike continued down from the surface. A point
# source is to a volume what a line source is to a line.
_SOURCE_LAG: dict[Source, float] = {"line": np.pi / 2, "point": np.pi / 4}


@dataclass(frozen=True)
class Surface:
    """A survey's shots, each in its window of the columns of `start`."""

    survey: Survey
    source: Source
    windows: Windows
    start: Model

    x = property(lambda surface: surface.start.x)

    def rows(self, shots: slice) -> NDArray[np.intp]:
        return np.concatenate(self.survey.shots[shots])

    def fields(self, shots: slice, spectrum: Spectrum, sides: int) -> NDArray:
        """[side, frequency, shot, x]: the conjugate source field, and perhaps the recorded one."""
        survey, rows = self.survey, self.rows(shots)
        shape = len(survey.shots[shots]), self.windows.width
        fields = np.empty((sides, len(spectrum), *shape), np.complex64)
        positions = [survey.sources[:, each[:1]] for each in survey.shots[shots]]
        spikes = self._sampling(positions, shots).sum(axis=0).reshape(shape)
        fields[SOURCE] = spikes * np.exp(1j * _SOURCE_LAG["line" if survey.is_3d else self.source])
        if sides > 1:
            spectra = spectrum.analyse(survey.traces[rows], survey.time)
            fields[RECEIVER] = (self._receivers(shots).T @ spectra).T.reshape(-1, *shape)
        return (
            fields if self.levels is None else fields * self._onto_levels(shots, spectrum)[:sides]
        )

    @cached_property
    def levels(self) -> NDArray | None:
        """[side, shot, x]: the level at which each column enters; None if all do at the first."""
        if not is_buried(self.survey):
            return None
        z = self.start.z
        if (deepest := self._depths.max()) >= z.end:
            raise InputError(
                f"sources or receivers lie {deepest:g} m below depth zero, but the model ends at "
                f"{z.end:g} m; check --datum"
            )
        return np.rint(self._depths / z.step).astype(np.int16)

    def record(self, shots: slice, spectrum: Spectrum, field: NDArray) -> NDArray:
        """Traces from a wavefield: the transpose of what `fields` does to traces."""
        if self.levels is not None:
            field = field * self._onto_levels(shots, spectrum)[RECEIVER]
        spectra = self._receivers(shots) @ field.reshape(len(field), -1).T
        return spectrum.synthesise(spectra, self.survey.time)

    @cached_property
    def _columns(self) -> NDArray:
        return self.windows.origins[:, None] + np.arange(self.windows.width)

    @cached_property
    def _depths(self) -> NDArray:
        x = self.x.origin + self.x.step * self._columns
        return entry_depths(self.survey, self.survey.shots, x)

    def _onto_levels(self, shots: slice, spectrum: Spectrum) -> NDArray:
        """[side, frequency, shot, x]: the vertical shift over what is left of a step."""
        assert self.levels is not None
        levels, columns = self.levels[:, shots], self._columns[shots].clip(0, self.x.count - 1)
        rest = levels * self.start.z.step - self._depths[:, shots]
        delay = (rest * self.start.slowness[levels, columns])[:, None]
        return np.exp(1j * spectrum.omega[:, None, None] * delay).astype(np.complex64)

    def _receivers(self, shots: slice) -> csr_array:
        return self._sampling(
            [self.survey.receivers[:, r] for r in self.survey.shots[shots]], shots
        )

    def _sampling(self, positions: list[NDArray], shots: slice) -> csr_array:
        shot = np.repeat(np.arange(len(positions)), [each.shape[1] for each in positions])
        grid, windows, places = self.start.grid, self.windows, np.hstack(positions)
        samples = [
            (along - axis.origin) / axis.step - corners[shots][shot]
            for along, axis, corners in zip(places, grid.lateral, windows.corners, strict=True)
        ]
        if len(samples) == 1:
            return sinc_matrix(samples[0], windows.width, shot * windows.width)
        return sinc_plane(samples, windows.shape, shot * windows.width)
