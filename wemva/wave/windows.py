"""The part of the model that each shot's wavefields cover."""

import math
import warnings
from dataclasses import dataclass
from functools import reduce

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


# Borders are much of a plane, and FFTW or cuFFT transforms it.
_PLANE_BORDER = 0.6
_FAST_SIDES = sorted({factor << power for factor in (8, 10, 12, 14) for power in range(2, 12)})


@dataclass(frozen=True)
class Windows:
    """Windows of one shape, each with an absorbing border all round."""

    corners: NDArray  # [lateral axis, shot]: the first row or column; it may lie outside the model.
    tapers: tuple[NDArray, ...]

    @classmethod
    def of(cls, survey: Survey, model: Model, band: Band, aperture: float | None) -> "Windows":
        reach = default_aperture(model) if aperture is None else aperture
        share, sizes = (_PLANE_BORDER, _FAST_SIDES) if model.y else (1, _FAST_WIDTHS)
        order, corners, tapers = np.concatenate(survey.shots), [], []
        starts = np.cumsum([0, *map(len, survey.shots[:-1])])
        for axis, *ends in zip(model.grid.lateral, survey.sources, survey.receivers, strict=True):
            low, high = (f.reduceat(f(*ends)[order], starts) for f in (np.minimum, np.maximum))
            low = ((low - reach - axis.origin) / axis.step).clip(0)
            high = ((high + reach - axis.origin) / axis.step).clip(max=axis.count - 1)
            waves = _BORDER_WAVELENGTHS * (2000 / band.centre) / axis.step
            waves = min(waves, axis.count / 2)  # As in slow soil.
            border = math.ceil(share * max(_BORDER_COLUMNS, waves))
            width = next(n for n in sizes if n >= (high - low).max() + 1 + 2 * border)
            origins = np.rint((low + high - width + 1) / 2)
            # A window that would hang over the model's end is of more use inside it.
            first, last = -border, axis.count + border - width
            corners.append(
                origins.clip(first, last) if first <= last else 0 * low + (first + last) // 2
            )
            column = np.arange(width)
            inside = (1 - np.minimum(column, column[::-1]) / border).clip(0)
            tapers.append(np.exp(-_ABSORPTION * model.z.step / (border * axis.step) * inside**2))
        return cls(np.array(corners, np.int32), tuple(each.astype(np.float32) for each in tapers))

    @property
    def origins(self) -> NDArray:
        """Each shot's first column."""
        return self.corners[-1]

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.tapers))

    @property
    def width(self) -> int:
        """The points in a window."""
        return math.prod(self.shape)

    @property
    def taper(self) -> NDArray:
        return reduce(np.multiply.outer, self.tapers).ravel()


def default_aperture(model: Model) -> float:
    return _APERTURE_PER_DEPTH * model.z.span


def over_model(survey: Survey, model: Model) -> NDArray[np.intp]:
    """The numbers of the traces whose source and receiver both lie over the model."""
    if model.y and not survey.is_3d:
        raise InputError(f"{survey.name} is a 2-D line, but the model is a volume; give a section")
    if survey.is_3d and not model.y:
        raise InputError(f"{survey.name} is 3-D, so the model needs a y axis; see Model.resampled")
    sides = list(zip(model.grid.lateral, survey.sources, survey.receivers, strict=True))
    inside = [_within(source, axis) & _within(receiver, axis) for axis, source, receiver in sides]
    rows, total = np.flatnonzero(np.all(inside, axis=0)), len(survey.source_x)
    if len(rows) < total:
        where = "; ".join(
            f"the model covers {name} = {axis.origin:g} to {axis.end:g} m, sources lie at "
            f"{source.min():g} to {source.max():g} m and receivers at "
            f"{receiver.min():g} to {receiver.max():g} m"
            for name, (axis, source, receiver) in zip("xy", sides[::-1], strict=False)
        )
        if len(rows) == 0:
            raise InputError(f"the shots miss the model: {where}; check both files' coordinates")
        message = f"{total - len(rows)} of {total} traces are left out: {where}"
        warnings.warn(message, WemvaWarning, stacklevel=2)
    return rows


def _within(positions: NDArray, x: Axis) -> NDArray[np.bool_]:
    return (positions >= x.origin - x.step) & (positions <= x.end + x.step)
