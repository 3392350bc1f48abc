"""Migration's derivative in slowness, and migration's adjoint, as linear operators."""

from dataclasses import replace
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from wemva.core.axes import Axis
from wemva.core.checks import require_choice
from wemva.core.errors import InputError
from wemva.core.operator import Operator
from wemva.core.sections import Model
from wemva.core.survey import Survey
from wemva.core.workers import Compute, workers_for
from wemva.signal.conditioning import Conditioning, condition
from wemva.signal.tapers import Band
from wemva.wave.conditions import Condition, Offsets, TimeLags
from wemva.wave.migration import default_lag, imaging_condition
from wemva.wave.propagator import Propagator
from wemva.wave.settings import Imaging


class Derivative(Operator):
    """The derivative of a propagator's gathers in slowness."""

    def __init__(self, propagator: Propagator) -> None:
        self._propagator = propagator
        self.input_shape, self.output_shape = propagator.shape[1:], propagator.shape

    def _forward(self, values: NDArray) -> NDArray:
        return self._propagator.perturb(values).reshape(self.output_shape)

    def _adjoint(self, values: NDArray) -> NDArray:
        return self._propagator.backproject(values.reshape(self._propagator.shape))


class WemvaOperator(Derivative):
    """The image's change for a change of slowness: dr = L ds (Yang and Sava, eq. 7).

    L is the exact derivative of `migrate` or `migrate_gathers` with `compensate=False`. It takes
    slowness in s/m, [z, x]. It gives an image [z, x] or, with a `kind`, gathers [lag, z, x] at the
    lags in its attribute `lag`.
    """

    def __init__(
        self,
        survey: Survey,
        model: Model,
        kind: Literal["time-lag", "offset"] | None = None,
        lag: Axis | None = None,
        *,
        conditioning: Conditioning | None = None,
        imaging: Imaging | None = None,
        compute: Compute | None = None,
    ) -> None:
        imaging = imaging or Imaging()
        if imaging.extrapolator != "pspi":
            raise InputError(
                f"WEMVA needs --extrapolator pspi: the derivative of {imaging.extrapolator} does "
                "not depend on angle, which is what reveals velocity"
            )
        survey, band = condition(survey, conditioning or Conditioning(), model)
        self.lag: Axis | None = None
        self._condition: Condition = Offsets()
        if kind is not None:
            require_choice("gathers", kind, ("time-lag", "offset"))
            self.lag = lag or default_lag(kind, model, band)
            self._condition = imaging_condition(kind, self.lag, model)
        elif lag is not None:
            raise InputError('lags need a kind of gathers, "time-lag" or "offset"')
        workers = workers_for(compute)
        super().__init__(Propagator(survey, model, band, self._condition, imaging, workers))
        if kind is None:
            self.output_shape = self.input_shape

    def background(self) -> NDArray:
        """The image or gathers of the unchanged model."""
        return self._propagator.migrate().reshape(self.output_shape)

    def background_and_slope(self) -> tuple[NDArray, NDArray]:
        """Time-lag gathers and their derivative in lag (eqs. 4 and 9), from one migration."""
        if not isinstance(self._condition, TimeLags):
            raise InputError('only "time-lag" gathers have a derivative in lag')
        gathers, slope = np.split(
            self._propagator.migrate(replace(self._condition, orders=(0, 1))), 2
        )
        return gathers, slope


class BornOperator(Operator):
    """Single scattering: traces [trace, time] from reflectivity [z, x].

    The adjoint is migration in the band from `fmin` to `fmax` hertz, with no other conditioning
    and no compensation. Of `survey` only the geometry and the time axis are used.
    """

    def __init__(
        self,
        survey: Survey,
        model: Model,
        fmin: float,
        fmax: float,
        *,
        imaging: Imaging | None = None,
        compute: Compute | None = None,
    ) -> None:
        nyquist = 0.5 / survey.time.step
        if not 0 <= fmin < fmax <= nyquist:
            raise InputError(f"the band, {fmin:g} to {fmax:g} Hz, must lie in 0 to {nyquist:g} Hz")
        self.input_shape, self.output_shape = model.slowness.shape, survey.traces.shape
        self._survey = survey
        workers = workers_for(compute)
        self._setting = (model, Band(fmin, fmax), Offsets(), imaging or Imaging(), workers)

    def _forward(self, values: NDArray) -> NDArray:
        return Propagator(self._survey, *self._setting).demigrate(values[None])

    def _adjoint(self, values: NDArray) -> NDArray:
        return Propagator(replace(self._survey, traces=values), *self._setting).migrate()[0]
