"""For want of a start: a velocity that grows with depth as the line's own reflections suggest."""

import logging

import numpy as np
from numpy.typing import NDArray

from wemva.core.axes import Axis, station_spacing
from wemva.core.grid import round_step
from wemva.core.regions import WATER_VELOCITY
from wemva.core.sections import Model
from wemva.core.survey import Survey
from wemva.signal.analysis import rounded
from wemva.signal.conditioning import Conditioning, band_of
from wemva.signal.first_breaks import refractor_velocity, soil_velocity
from wemva.signal.scales import Scales

_log = logging.getLogger(__name__)

_SAMPLES = 2.5  # In the shortest wavelength, sideways. In depth there are twice as many.
_COARSEST_DEPTH_STEP = 50.0  # Metres. SEG-Y holds little more.
_GRID_VELOCITY = 1.2  # Times the line's velocity. Few waves are shorter than it makes them.
_USEFUL_RECORD = 0.8  # Later reflections lose their far offsets off the end of the record.
_MARGIN = 1.3  # Times the time after which the record is noise.
_DEEPEST_SPREADS = 3.0  # Deeper reflections have no moveout.
_GROWTHS = np.linspace(0, 1.2, 25)  # Of the logarithm of velocity, down to the last reflection.
_USUAL_GROWTH = 0.5


def guessed_model(
    survey: Survey,
    conditioning: Conditioning,
    water_depth: float = 0,
    first_breaks: NDArray | None = None,
) -> Model:
    """With `first_breaks`, its grid is fine enough for the near surface."""
    scales = Scales.of(survey)
    end = min(_USEFUL_RECORD * survey.time.end, _MARGIN * scales.duration)
    floor = 2 * water_depth / WATER_VELOCITY
    times = np.linspace(0, max(end, 1.2 * floor), 400)
    velocity = _trend(scales, times, floor)
    if first_breaks is not None:
        refractor = refractor_velocity(first_breaks)
        if not scales.has_reflections or scales.contradict(refractor):
            velocity = refractor * np.exp(_USUAL_GROWTH * times / times[-1])
    depths = np.cumsum(velocity * times[1] / 2) - velocity[0] * times[1] / 2
    spread = np.abs(survey.offset).max()
    if spread < velocity[0] / band_of(conditioning).centre:  # No reflection has any moveout.
        spread /= _DEEPEST_SPREADS
    depth = min(depths[-1], water_depth + _DEEPEST_SPREADS * spread)
    wavelength = _GRID_VELOCITY * scales.velocity / band_of(conditioning).high
    if first_breaks is not None:
        in_soil = soil_velocity(first_breaks) / band_of(conditioning).high
        wavelength = min(
            wavelength, max(in_soil, _SAMPLES * station_spacing(survey.receiver_x) / 2)
        )
    z, x = grid_under(survey, wavelength, depth, fine=first_breaks is not None)
    column = np.interp(z.values, depths, velocity)
    _log.info("No start was given: beginning with %g to %g m/s", *map(rounded, column[[0, -1]]))
    return Model.from_velocity(column, z, x, survey.line)


def grid_under(survey: Survey, wavelength: float, depth: float, fine: bool) -> tuple[Axis, Axis]:
    step = round_step(wavelength / _SAMPLES)
    if fine:
        step = min(step, round_step(station_spacing(survey.receiver_x) or step))
    positions = np.concatenate([survey.source_x, survey.receiver_x])
    x = Axis.covering(np.floor(positions.min() / step) * step, positions.max(), step)
    z = Axis.covering(0, max(depth, step), min(step / 2, _COARSEST_DEPTH_STEP))
    _log.info("Grid: x %g to %g m by %g; z to %g m by %g", x.origin, x.end, x.step, z.end, z.step)
    return z, x


def _trend(scales: Scales, times: NDArray, floor: float) -> NDArray:
    """Interval velocity at two-way times: linear in depth from the floor to the last reflection.

    It fits the scan's RMS velocities, by their absolute misfit: some are those of multiples.
    """
    last = scales.times[-1] if scales.has_reflections else times[-1]
    burial = ((times - floor) / max(last - floor, times[1])).clip(0, 1)
    if not scales.has_reflections:
        return (WATER_VELOCITY if floor else scales.velocity) * np.exp(_USUAL_GROWTH * burial)
    trends = np.exp(_GROWTHS[:, None] * burial)
    rms = np.sqrt(np.cumsum(trends**2, axis=1) / np.arange(1, len(times) + 1))
    tops = np.log([scales.velocities / np.interp(scales.times, times, each) for each in rms])
    top = np.average(tops, axis=1, weights=scales.weights)
    if floor:
        top = np.full(len(top), np.log(WATER_VELOCITY))
    best = (np.abs(tops - top[:, None]) @ scales.weights).argmin()
    return np.exp(top[best]) * trends[best]
