"""The natural scales of a job, from which methods take their grids, windows and node spacings."""

import math
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from wemva.core.axes import Axis, spacing
from wemva.core.errors import InputError
from wemva.core.grids import resampling
from wemva.core.operator import Operator, Weighting
from wemva.core.sections import Model
from wemva.core.survey import Survey
from wemva.inversion.method import Job
from wemva.inversion.splines import SplinePyramid
from wemva.signal.analysis import Sample
from wemva.signal.conditioning import Conditioning, band_of

_SLOW_PERCENTILE = 15  # Grids must suit the slow parts of a model, but not its slowest sample.
_LEAST_SHOTS = 8
_SHOT_SPACING = 1.7  # Wavelengths.
_EXTRA_DEPTH = 0.1  # Events near the bottom need room to move below it.


@dataclass(frozen=True)
class Scales:
    job: Job
    frequency: float  # Dominant, in hertz.
    wavelength: float  # At that frequency and the median velocity.
    spread: float  # The longest usual offset.

    @classmethod
    def of(cls, job: Job) -> "Scales":
        distance = np.abs(job.survey.offset)
        if np.ptp(distance) <= 0.01 * distance.max():
            raise InputError(
                f"every trace has the offset {distance.max():g} m; velocity can be measured only "
                "from how reflections change over a range of offsets"
            )
        sample = Sample.of(job.survey, job.conditioning.gain)
        frequency = sample.dominant_frequency(band_of(job.conditioning))
        wavelength = float(np.median(job.start.velocity)) / frequency
        return cls(job, frequency, wavelength, float(np.percentile(distance, 98)))

    def band_up_to(self, multiple: float) -> Conditioning:
        """The job's conditioning, with nothing above this multiple of the dominant frequency."""
        highest = min(band_of(self.job.conditioning).high, multiple * self.frequency)
        return replace(self.job.conditioning, fmax=highest)

    def grid(self, fmax: float) -> tuple[Axis, Axis]:
        """The coarsest z and x axes that hold an image of frequencies up to `fmax`."""
        start = self.job.start
        shortest = np.percentile(start.velocity, _SLOW_PERCENTILE) / fmax
        return (
            Axis.covering(0, start.z.end * (1 + _EXTRA_DEPTH), shortest / 3.6),
            Axis.covering(start.x.origin, start.x.end, shortest / 1.8),
        )

    def offsets(self, x: Axis, wavelengths: float) -> Axis:
        """Subsurface half-offsets on a grid, out to this many wavelengths."""
        return Axis.centred(x.step, 2 * math.ceil(wavelengths * self.wavelength / x.step) + 1)

    def thinned_shots(self) -> Survey:
        """Every nth shot: enough to measure velocity, though too few for a clean image."""
        survey = self.job.survey
        every = math.floor(_SHOT_SPACING * self.wavelength / (spacing(survey.source_x) or math.inf))
        every = min(every, len(survey.shots) // _LEAST_SHOTS)
        return survey.select(np.concatenate(survey.shots[:: max(1, every)]))

    def fold(self, x: Axis) -> NDArray:
        """From 0 to 1 along x: how fully the long offsets, which reveal velocity, are present."""
        survey = self.job.survey
        midpoints = (survey.source_x + survey.receiver_x) / 2
        ends = midpoints.min() - 1, midpoints.max() + 1
        counts, edges = np.histogram(midpoints, 1000, ends, weights=survey.offset**2)
        distance = (x.values[:, None] - (edges[1:] + edges[:-1]) / 2) / self.wavelength
        fold = np.exp(-0.5 * distance**2) @ counts
        return (fold / np.percentile(fold[fold > 0.05 * fold.max()], 60)).clip(0, 1)

    def basis(self, model: Model, levels: int) -> Operator:
        """Smooth relative changes of slowness where the model is free, finer with more `levels`."""
        finest = self.job.inversion.node_spacing or 0
        depth, length = model.z.span, self.wavelength
        spacings = [(depth / 2.5, 3 * self.spread)]
        spacings += [(dz * length, dx * length) for dz, dx in ((3.2, 13), (2.2, 6), (1.6, 3))]
        pyramid = [
            (min(dz, depth / 2.5), max(dx, finest), 0.7 if n else 1.0)
            for n, (dz, dx) in enumerate(spacings[:levels])
        ]
        # Fewer waves cross the deep parts, and a solver would otherwise come to them last.
        time = model.vertical_time
        emphasis = self.job.free * (0.5 + time / time.max())
        return Weighting(emphasis) @ SplinePyramid(model.z, model.x, pyramid)


def relative_change(model: Model, grid: tuple[Axis, Axis]) -> Operator:
    """From a relative change of the model to one of slowness on a migration's grid."""
    return resampling((model.z, model.x), grid) @ Weighting(model.slowness)
