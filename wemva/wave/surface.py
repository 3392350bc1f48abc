"""Between traces and the wavefields at depth zero."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from wemva.core.axes import Axis
from wemva.core.survey import Survey
from wemva.signal.interpolation import sinc_matrix
from wemva.wave.settings import Source
from wemva.wave.spectra import Spectrum
from wemva.wave.windows import Windows

SOURCE, RECEIVER = 0, 1

# The phase by which a source's field lags that of a spike continued down from the surface.
_SOURCE_LAG: dict[Source, float] = {"line": np.pi / 2, "point": np.pi / 4}


@dataclass(frozen=True)
class Surface:
    """A survey's shots, each in its window of the columns `x`."""

    survey: Survey
    source: Source
    windows: Windows
    x: Axis

    def rows(self, shots: slice) -> NDArray[np.intp]:
        return np.concatenate(self.survey.shots[shots])

    def fields(self, shots: slice, spectrum: Spectrum, sides: int) -> NDArray:
        """[side, frequency, shot, x]: the conjugate source field, and perhaps the recorded one."""
        survey, rows = self.survey, self.rows(shots)
        shape = len(survey.shots[shots]), self.windows.width
        fields = np.empty((sides, len(spectrum), *shape), np.complex64)
        positions = [survey.source_x[each[:1]] for each in survey.shots[shots]]
        spikes = self._sampling(positions, shots).sum(axis=0).reshape(shape)
        fields[SOURCE] = spikes * np.exp(1j * _SOURCE_LAG[self.source])
        if sides > 1:
            spectra = spectrum.analyse(survey.traces[rows], survey.time)
            fields[RECEIVER] = (self._receivers(shots).T @ spectra).T.reshape(-1, *shape)
        return fields

    def record(self, shots: slice, spectrum: Spectrum, field: NDArray) -> NDArray:
        """Traces from a wavefield: the transpose of what `fields` does to traces."""
        spectra = self._receivers(shots) @ field.reshape(len(field), -1).T
        return spectrum.synthesise(spectra, self.survey.time)

    def _receivers(self, shots: slice) -> csr_array:
        return self._sampling([self.survey.receiver_x[r] for r in self.survey.shots[shots]], shots)

    def _sampling(self, positions: list[NDArray], shots: slice) -> csr_array:
        shot = np.repeat(np.arange(len(positions)), list(map(len, positions)))
        columns = (np.concatenate(positions) - self.x.origin) / self.x.step
        width = self.windows.width
        return sinc_matrix(columns - self.windows.origins[shots][shot], width, shot * width)
