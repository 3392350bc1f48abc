"""The part of the model that each shot's wavefields cover."""

import math
import warnings
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wemva.core.axes import Axis
from wemva.core.errors import InputError, WemvaWarning
from wemva.core.sections import Model
from wemva.core.survey import Survey
from wemva.signal.tapers import Band

_APERTURE_PER_DEPTH = 0.35
_BORDER_WAVELENGTHS = 4.0  # Of the band's centre at 2000 m/s; the model must not move the border.
_BORDER_COLUMNS = 12
_ABSORPTION = 25.0  # A wave 75 degrees from the vertical crosses both borders exp(-4.5) as strong.
# Sixteen times a product of small primes, which every back end transforms fast.
_FAST_WIDTHS = sorted({16 * factor << power for factor in (4, 10, 12, 14) for power in range(16)})


@dataclass(frozen=True)
class Windows:
    """Windows of one width, each with an absorbing border at both ends."""

    origins: NDArray  # Each shot's first column in the model; it may lie outside.
    taper: NDArray

    @classmethod
    def of(cls, survey: Survey, model: Model, band: Band, aperture: float | None) -> "Windows":
        x = model.x
        reach = default_aperture(model) if aperture is None else aperture
        ends = np.array(
            [(survey.source_x[rows[0]], *survey.receiver_x[rows[[0, -1]]]) for rows in survey.shots]
        )
        low = ((ends.min(axis=1) - reach - x.origin) / x.step).clip(0)
        high = ((ends.max(axis=1) + reach - x.origin) / x.step).clip(max=x.count - 1)
        wavelength = 2000 / band.centre
        border = max(_BORDER_COLUMNS, math.ceil(_BORDER_WAVELENGTHS * wavelength / x.step))
        width = next(n for n in _FAST_WIDTHS if n >= (high - low).max() + 1 + 2 * border)
        origins = np.rint((low + high - width + 1) / 2)
        # A window that would hang over the model's end is of more use inside it.
        first, last = -border, x.count + border - width
        origins = origins.clip(first, last) if first <= last else origins * 0 + (first + last) // 2
        column = np.arange(width)
        inside = (1 - np.minimum(column, column[::-1]) / border).clip(0)
        taper = np.exp(-_ABSORPTION * model.z.step / (border * x.step) * inside**2)
        return cls(origins.astype(np.int32), taper.astype(np.float32))

    @property
    def width(self) -> int:
        return len(self.taper)


def default_aperture(model: Model) -> float:
    return _APERTURE_PER_DEPTH * model.z.span


def over_model(survey: Survey, model: Model) -> NDArray[np.intp]:
    """The numbers of the traces whose source and receiver both lie over the model."""
    x = model.x
    rows = np.flatnonzero(_within(survey.source_x, x) & _within(survey.receiver_x, x))
    total = len(survey.source_x)
    if len(rows) < total:
        where = (
            f"the model covers x = {x.origin:g} to {x.end:g} m, sources lie at "
            f"{survey.source_x.min():g} to {survey.source_x.max():g} m and receivers at "
            f"{survey.receiver_x.min():g} to {survey.receiver_x.max():g} m"
        )
        if len(rows) == 0:
            raise InputError(f"the shots miss the model: {where}; check both files' coordinates")
        message = f"{total - len(rows)} of {total} traces are left out: {where}"
        warnings.warn(message, WemvaWarning, stacklevel=2)
    return rows


def _within(positions: NDArray, x: Axis) -> NDArray[np.bool_]:
    return (positions >= x.origin - x.step) & (positions <= x.end + x.step)
