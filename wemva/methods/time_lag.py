"""Wave-equation velocity analysis with time-lag gathers (Yang and Sava).

Migrate into time lags, pick the lag at which each event focuses, build the image perturbation
that would move the focus to zero, and solve dr = L ds (eq. 7) by weighted least squares.
"""

import math

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from wemva.core.axes import Axis
from wemva.core.grid import resampling
from wemva.core.operator import Linear, Operator, Weighting
from wemva.core.panels import Panel
from wemva.core.sections import Model, on_grid
from wemva.imaging.operators import require_differentiable
from wemva.inversion.method import Measurement, Method
from wemva.inversion.problems import LeastSquares
from wemva.inversion.splines import smooth_changes
from wemva.picking.reflectors import require_reflectors
from wemva.picking.waves.focusing import FocusingPicks, FocusShift, pick_focusing
from wemva.wave.imaging_conditions import TimeLags

# Focusing shows the trend of the velocity, which needs neither the top of the band nor every shot.
_HIGHEST_FREQUENCY = 1.7  # Times the dominant one.

_LAG_STEP = 0.22  # Periods.
_MOST_LAGS = 65
_LAG_REACH = (0.3, 0.15, 0.1)  # By stage, of vertical time; an error e in slowness focuses at 2 e.
_SOLVER_ITERATIONS = (3, 4, 5)
_BACKSCATTER = 0.13  # Wavelengths. What is smooth in depth over this length is no reflection.
_DAMPING = 0.05
_LEAST_CONFIDENCE = 0.3  # Of the best picks; noise earns less.


def focusing_perturbation(slope: NDArray, picks: FocusingPicks) -> NDArray:
    """The change of the gathers that moves each event's focus to zero lag (eq. 8)."""
    return slope * picks.along_streaks()


def _without_backscatter(shape: tuple[int, ...], samples: float) -> Operator:
    """A high-pass filter in depth, with this many samples a wavelength."""

    def filtered(gathers: NDArray) -> NDArray:
        return gathers - gaussian_filter1d(gathers, _BACKSCATTER * samples, 1, mode="constant")

    return Linear(filtered, filtered, shape, shape)


class TimeLag(Method):
    """The misfit is the mean focusing lag, as the percentage of velocity error that it implies."""

    schedule = (4, 1, 2)
    tolerance = 0.1
    volumes = True

    def measure(self, model: Model, stage: int) -> Measurement:
        engine, lag = self.job.engine, self._lags(stage)
        require_differentiable(self.job.imaging)
        waves = engine.low_band(
            _HIGHEST_FREQUENCY, shots="fitted", largest_lag=lag.end, whitened=True
        )
        coarse = on_grid(model, waves.grid)
        gathers, slope = np.split(waves.gathers(coarse, TimeLags(lag, orders=(0, 1)), keep=True), 2)
        require_reflectors(gathers.any())
        reflections = _without_backscatter(gathers.shape, engine.wavelength / waves.grid.z.step)
        gathers, slope = map(reflections.forward, (gathers, slope))
        picks = pick_focusing(gathers, lag, coarse, engine.frequency, waves.band.high)
        lateral = picks.windows.centres[1:]
        confidence = picks.confidence * np.sqrt(engine.fold(*lateral))
        clear = resampling(model.grid, waves.grid).forward(engine.clearance())
        confidence *= picks.in_windows(clear) ** 8  # A streak reaches far from its reflector.
        require_reflectors(np.percentile(confidence, 95) > _LEAST_CONFIDENCE)
        as_error = 1 / (2 * (picks.windows.grid.depths + 2.5 / engine.frequency))
        error = np.abs(picks.lag) * as_error
        misfit = np.average(error, weights=confidence**2 + 1e-12)

        def pose() -> LeastSquares:
            # Cauchy weights keep a few wild picks from steering the update.
            weights = confidence * np.sqrt(as_error / (1 + (error / (2 * misfit)) ** 2))
            weights *= np.sqrt(np.median(as_error)) / np.linalg.norm(confidence)
            compare = Weighting(weights) @ FocusShift(gathers, picks)
            return LeastSquares(
                compare @ reflections @ waves.relative_derivative(model, TimeLags(lag)),
                compare.forward(focusing_perturbation(slope, picks)),
                smooth_changes(self.job, model, levels=2 + stage),
                _DAMPING,
                _SOLVER_ITERATIONS[stage],
            )

        trusted = np.where(
            picks.in_depth(confidence) > 0.2, 1e3 * picks.in_depth(picks.lag), np.nan
        )
        panels = (
            Panel.on(coarse.grid, "Focusing lag", trusted, unit="ms", centre=0),
            Panel.on(coarse.grid, "Confidence of the picks", picks.in_depth(confidence)),
        )
        return Measurement(100 * misfit, pose, panels)

    def _lags(self, stage: int) -> Axis:
        period = 1 / self.job.engine.frequency
        reach = max(_LAG_REACH[stage] * np.median(self.job.start.vertical_time[-1]), 2.5 * period)
        step = max(_LAG_STEP * period, 2 * reach / (_MOST_LAGS - 1))
        return Axis.centred(step, 2 * math.ceil(reach / step) + 1)
