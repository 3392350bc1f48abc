"""Wave-equation velocity analysis with time-lag gathers (Yang and Sava).

Migrate into time lags, pick the lag at which each event focuses, build the image perturbation
that would move the focus to zero, and solve dr = L ds (eq. 7) by weighted least squares.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from wemva.compute.work import Work
from wemva.core.axes import Axis
from wemva.core.grid import resampling
from wemva.core.operator import Linear, Operator, Weighting
from wemva.core.panels import Panel
from wemva.core.sections import Image, Model, on_grid
from wemva.imaging.operators import require_differentiable
from wemva.inversion.method import Job, Measurement, Method
from wemva.inversion.prior import FOR_LAGS_UNDER_SALT, FOR_WAVES
from wemva.inversion.solvers.robust import RobustFit, weighted_median
from wemva.inversion.solvers.subspace import PreconditionedFit
from wemva.inversion.update_grid import PICK_NOISE, UpdateGrid
from wemva.picking.reflectors import Structure, require_reflectors
from wemva.picking.vertical_time import at_fixed_times
from wemva.picking.waves.angle_rays import angle_depths
from wemva.picking.waves.focusing import FocusingPicks, FocusShift, pick_focusing
from wemva.picking.waves.offset_gathers import ANGLES
from wemva.signal.tapers import ramp
from wemva.wave.engine import OneWayEngine
from wemva.wave.imaging_conditions import TimeLags

# Focusing shows the trend of the velocity, which needs neither the top of the band nor every shot.
_HIGHEST_FREQUENCY = 1.7  # Times the dominant one.

_LAG_STEP = 0.22  # Periods.
_MOST_LAGS = 65
_LAG_REACH = (0.3, 0.15, 0.1)  # By stage, of vertical time; an error e in slowness focuses at 2 e.
# In a step, by stage. Each costs the WEMVA operator once, and all but the first its adjoint. Near
# the answer that adjoint holds mostly the picks' noise, and a second direction stalls the descent.
_DIRECTIONS = (2, 1, 1)
_COPIES = 14  # Of the gathers, that picking holds at once.
_BACKSCATTER = 0.13  # Wavelengths. What is smooth in depth over this length is no reflection.
_WIDEST = np.radians(45)  # Wider angles add little to a focus.
_TRUSTED = 0.05  # Of the greatest weight. Picks with less would only cost rays.
_LEAST_CONFIDENCE = 0.3  # Of the best picks; noise earns less.


def focusing_perturbation(slope: NDArray, picks: FocusingPicks) -> NDArray:
    """The change of the gathers that moves each event's focus to zero lag (eq. 8)."""
    return slope * picks.along_streaks()


def _without_backscatter(shape: tuple[int, ...], samples: float) -> Operator:
    """A high-pass filter in depth, with this many samples a wavelength."""

    def filtered(gathers: NDArray) -> NDArray:
        return gathers - gaussian_filter1d(gathers, _BACKSCATTER * samples, 1, mode="constant")

    return Linear(filtered, filtered, shape, shape)


def _focus_of_angles(depths: NDArray, spread: float, axes: int) -> tuple[NDArray, NDArray]:
    """A lag moves each angle's image as the secant of that angle, so a focus is where it undoes the
    moveout. These weights [angle, *window] fit that curve; with them comes the secant's deviation.
    """
    angles = np.tile(ANGLES, axes).reshape(-1, *[1] * depths.ndim)
    lit = ramp(4 * (1 - 2 * depths * np.tan(angles) / spread)) * ramp(4 * (1 - angles / _WIDEST))
    lit /= lit.sum(axis=0) + 1e-9
    secants = 1 / np.cos(angles) - (lit / np.cos(angles)).sum(axis=0)
    deviation = np.sqrt((lit * secants**2).sum(axis=0))
    return lit * secants / (deviation + 1e-9), deviation


def _summing(weights: NDArray) -> Operator:
    """Over the first axis."""
    return Linear(
        lambda values: (weights * values).sum(axis=0),
        lambda total: weights * total,
        weights.shape,
        weights.shape[1:],
    )


class TimeLag(Method):
    """The misfit is the mean focusing lag, as the percentage of velocity error that it implies."""

    schedule = (4, 2, 7)
    tolerance = 0.02
    volumes = True

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self._updates = UpdateGrid(job)

    def measure(self, model: Model, stage: int) -> Measurement:
        engine, lag = self.job.engine, self._lags(stage)
        require_differentiable(self.job.imaging)
        waves = self._waves(lag)
        coarse = on_grid(model, waves.grid)
        gathers, slope = np.split(waves.gathers(coarse, TimeLags(lag, orders=(0, 1)), keep=True), 2)
        require_reflectors(gathers.any())
        engine.make_room(_COPIES * gathers.nbytes)
        reflections = _without_backscatter(gathers.shape, engine.wavelength / waves.grid.z.step)
        gathers, slope = map(reflections.forward, (gathers, slope))
        picks = pick_focusing(gathers, lag, coarse, engine.frequency, waves.band.high)
        if engine.regions.bodies.any():
            twin = engine.remigrating(waves, model, gathers[lag.count // 2], lag.end)
            ideal = reflections.forward(twin.gathers(coarse, TimeLags(lag)))
            picks = picks.less(pick_focusing(ideal, lag, coarse, engine.frequency, waves.band.high))
        lateral = picks.windows.centres[1:]
        confidence = picks.confidence * np.sqrt(engine.fold(*lateral))
        clear = resampling(model.grid, waves.grid).forward(engine.clearance())
        confidence *= picks.in_windows(clear) ** 8  # A streak reaches far from its reflector.
        require_reflectors(np.percentile(confidence, 95) > _LEAST_CONFIDENCE)
        as_error = 1 / (2 * (picks.windows.grid.depths + 2.5 / engine.frequency))
        error = np.abs(picks.lag) * as_error
        misfit = np.average(error, weights=confidence**2 + 1e-12)

        def pose() -> PreconditionedFit:
            updates, depths = self._updates, picks.in_windows(waves.grid.depths)
            weights = confidence**2 * (depths < model.z.end)
            weights *= weights > _TRUSTED * weights.max()
            weights /= weights.sum()
            image = Image(gathers[lag.count // 2], waves.grid.z, waves.grid.x, y=waves.grid.y)
            structure = Structure.of(image, engine.wavelength)
            slopes, spread = _focus_of_angles(depths, engine.spread, len(lateral))
            moveout = angle_depths(
                self.job, updates, model, structure, picks.windows, slopes * weights != 0, depths
            )
            # A lag counts as the RMS moveout, in wavelengths, that would focus there.
            as_moveout = Weighting(spread * picks.in_windows(coarse.velocity) / engine.wavelength)
            compare = as_moveout @ FocusShift(gathers, picks)
            wanted = compare.forward(focusing_perturbation(slope, picks))
            prior = updates.prior(
                model,
                structure.dips_on(updates.grid),
                weighted_median(np.abs(wanted), weights),
                FOR_LAGS_UNDER_SALT if engine.regions.bodies.any() else FOR_WAVES,
            )
            rays = _summing(-slopes) @ moveout
            wemva = reflections @ waves.relative_derivative(model, TimeLags(lag))
            wemva = compare @ at_fixed_times(wemva, gathers, waves.grid, model)
            rough = RobustFit(rays, wanted, weights, PICK_NOISE, prior, updates.output)
            return PreconditionedFit(updates.by_waves(wemva, rays), rough, _DIRECTIONS[stage])

        trusted = np.where(
            picks.in_depth(confidence) > 0.2, 1e3 * picks.in_depth(picks.lag), np.nan
        )
        panels = (
            Panel.on(coarse.grid, "Focusing lag", trusted, unit="ms", centre=0),
            Panel.on(coarse.grid, "Confidence of the picks", picks.in_depth(confidence)),
        )
        return Measurement(100 * misfit, pose, panels)

    def require_room(self) -> None:
        waves = self._waves(lag := self._lags(0))
        waves.require_room(TimeLags(lag, orders=(0, 1)), linearised=True)
        self.job.engine.require_room(_COPIES * 4 * lag.count * waves.grid.size, "picking time lags")

    def work(self) -> Work:
        migration = self._waves(lag := self._lags(1)).work(TimeLags(lag))
        return migration * ((2 * _DIRECTIONS[-1] + 1) * self.usual_iterations)

    def _waves(self, lag: Axis) -> OneWayEngine:
        return self.job.engine.low_band(
            _HIGHEST_FREQUENCY, shots="fitted", largest_lag=lag.end, whitened=True
        )

    def _lags(self, stage: int) -> Axis:
        period = 1 / self.job.engine.frequency
        reach = max(_LAG_REACH[stage] * np.median(self.job.start.vertical_time[-1]), 2.5 * period)
        step = max(_LAG_STEP * period, 2 * reach / (_MOST_LAGS - 1))
        return Axis.centred(step, 2 * math.ceil(reach / step) + 1)
