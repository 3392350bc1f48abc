"""Migration's derivative in slowness, and migration's adjoint, as linear operators."""

from dataclasses import replace
from functools import partial
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from wemva.compute.cluster import workers_for
from wemva.compute.settings import Compute
from wemva.core.axes import Axis
from wemva.core.checks import require_choice
from wemva.core.errors import InputError
from wemva.core.operator import Operator
from wemva.core.sections import Model
from wemva.core.survey import Survey
from wemva.imaging.engine import Engine
from wemva.imaging.migration import default_lag, imaging_condition, largest_lag
from wemva.signal.conditioning import Conditioning
from wemva.signal.tapers import Band
from wemva.wave.engine import OneWayEngine
from wemva.wave.imaging_conditions import ImagingCondition, Offsets, TimeLags
from wemva.wave.settings import Imaging
from wemva.wave.windows import over_model


def require_differentiable(imaging: Imaging) -> None:
    if imaging.extrapolator != "pspi":
        raise InputError(
            f"WEMVA needs --extrapolator pspi: the derivative of {imaging.extrapolator} does "
            "not depend on angle, which is what reveals velocity"
        )


class WemvaOperator(Operator):
    """The image's change for a change of slowness: dr = L ds (Yang and Sava, eq. 7).

    L is the exact derivative of `migrate` or `migrate_gathers` with `compensate=False`. It takes
    slowness in s/m, [z, x]. It gives an image [z, x] or, with a `kind`, gathers [lag, z, x] at the
    lags in its attribute `lag`.

    With a `field` of "epsilon" or "delta" it takes a change of that instead. It is then the
    derivative of the dispersion relation, which `migrate` follows to about 0.5 %.

    In a model with `q`, the compensation for it is held fixed, which leaves out about 1 / Q of L.
    """

    def __init__(
        self,
        survey: Survey,
        model: Model,
        kind: Literal["time-lag", "offset"] | None = None,
        lag: Axis | None = None,
        *,
        field: Literal["slowness", "epsilon", "delta"] = "slowness",
        conditioning: Conditioning | None = None,
        imaging: Imaging | None = None,
        compute: Compute | None = None,
    ) -> None:
        require_differentiable(imaging or Imaging())
        require_choice("field", field, ("slowness", "epsilon", "delta"))
        engine = Engine.of(survey, model, conditioning, imaging, compute)
        self.lag: Axis | None = None
        self._condition: ImagingCondition = Offsets()
        if kind is not None:
            require_choice("gathers", kind, ("time-lag", "offset"))
            self.lag = lag or default_lag(kind, model, engine.band)
            self._condition = imaging_condition(kind, self.lag, model.x)
        elif lag is not None:
            raise InputError('lags need a kind of gathers, "time-lag" or "offset"')
        self._model, self._waves = model, engine.full_band(largest_lag(kind, self.lag), reused=True)
        self._derivative = self._waves.derivative(model, self._condition, field)
        self.input_shape = model.slowness.shape
        self.output_shape = self._derivative.output_shape if kind else self.input_shape

    def background(self) -> NDArray:
        """The image or gathers of the unchanged model."""
        return self._waves.gathers(self._model, self._condition, keep=True).reshape(
            self.output_shape
        )

    def background_and_slope(self) -> tuple[NDArray, NDArray]:
        """Time-lag gathers and their derivative in lag (eqs. 4 and 9), from one migration."""
        if not isinstance(self._condition, TimeLags):
            raise InputError('only "time-lag" gathers have a derivative in lag')
        both = self._waves.gathers(self._model, replace(self._condition, orders=(0, 1)), keep=True)
        return both[: len(both) // 2], both[len(both) // 2 :]

    def _forward(self, values: NDArray) -> NDArray:
        return self._derivative.forward(values).reshape(self.output_shape)

    def _adjoint(self, values: NDArray) -> NDArray:
        return self._derivative.adjoint(values.reshape(self._derivative.output_shape))


class BornOperator(Operator):
    """Single scattering: traces [trace, time] from reflectivity [z, x].

    The adjoint is migration in the band from `fmin` to `fmax` hertz, with no other conditioning
    and no compensation. Of `survey` only the geometry and the time axis are used.

    A model with `q` absorbs the waves, in the adjoint too. Its velocities hold at the
    `reference_frequency` in hertz, which by default is the middle of the band.
    """

    def __init__(
        self,
        survey: Survey,
        model: Model,
        fmin: float,
        fmax: float,
        *,
        reference_frequency: float | None = None,
        imaging: Imaging | None = None,
        compute: Compute | None = None,
    ) -> None:
        nyquist = 0.5 / survey.time.step
        if not 0 <= fmin < fmax <= nyquist:
            raise InputError(f"the band, {fmin:g} to {fmax:g} Hz, must lie in 0 to {nyquist:g} Hz")
        if reference_frequency is not None and not 0 < reference_frequency < np.inf:
            raise InputError(f"reference_frequency must be above 0 Hz, not {reference_frequency:g}")
        self.input_shape, self.output_shape = model.slowness.shape, survey.traces.shape
        survey = replace(survey.along(model.line), source_elevation=None, receiver_elevation=None)
        self._rows, self._model = over_model(survey, model), model
        self._survey = survey.select(self._rows)
        self._waves = partial(
            OneWayEngine,
            start=model,
            band=Band(fmin, fmax),
            imaging=imaging or Imaging(),
            workers=workers_for(compute, survey.is_3d),
            reference_frequency=reference_frequency,
            restores=False,
        )

    def _forward(self, values: NDArray) -> NDArray:
        traces = np.zeros(self.output_shape, np.float32)
        traces[self._rows] = self._waves(self._survey).traces(self._model, values)
        return traces

    def _adjoint(self, values: NDArray) -> NDArray:
        survey = replace(self._survey, traces=values[self._rows])
        return self._waves(survey).gathers(self._model, Offsets())[0]
