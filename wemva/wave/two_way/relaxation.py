"""Constant Q over one band, from one relaxation mechanism and the time step's own decay.

Relative to the model's, the squared slowness of such a medium is

    D(w) = unrelaxed + viscous / (i w) + relaxing / (1 + i w tau).

For each Q the three strengths are fitted to `core.attenuation` over the band, as the time steps
see it. All three act at a point, so the medium is reciprocal and a gradient needs no other kernel.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wemva.core.attenuation import relative_slowness
from wemva.wave.two_way.clock import Clock

LOWEST_Q = 5.0  # Below it, one mechanism fits badly and the time step is not safe.
_FITTED = np.linspace(0.12, 0.85, 24)  # Of the highest frequency: where a band has its energy.
_RELAXATION = 0.7  # Of the highest frequency: 1 / (2 pi tau). It gives the best fit.
_CENTRE = 0.5  # Of the highest frequency: the middle of a band.
_UNRELAXED = 5.0  # Highest frequencies. No wave outruns constant Q's at this frequency.
_TABLE = 33  # Values of 1 / Q that are fitted. The rest are interpolated.


@dataclass(frozen=True)
class Relaxation:
    """Arrays are [row, column]. `TwoWayMedium` says how a time step uses them."""

    stiffening: NDArray  # The unrelaxed stiffness, over the model's.
    decay: NDArray
    weights: NDArray  # [of the memory or of the field, row, column]
    retention: float

    @classmethod
    def of(cls, attenuation: NDArray, clock: Clock, reference_frequency: float) -> "Relaxation":
        """For 1 / Q [row, column]."""
        frequency = clock.fmax * _FITTED[:, None]
        half_rate = np.pi * _RELAXATION * clock.fmax * clock.step
        retention = (1 - half_rate) / (1 + half_rate)
        omega = 2 * np.pi * frequency * clock.step  # Radians a step.
        delay = np.exp(-2j * np.arcsin(omega / 2))  # Of one step, where `Clock` reads omega.
        memory = (1 - retention) / 2 * (1 + delay) / (1 - retention * delay)
        terms = np.hstack([omega**2, 1j * delay.imag, 1 - memory]) / omega**2

        table = np.linspace(0, attenuation.max(), _TABLE)
        wanted = relative_slowness(table, frequency / reference_frequency) ** 2
        # An error of D costs phase and amplitude in proportion to the frequency.
        matrix, target = (np.vstack([e.real, e.imag]) for e in (terms * omega, wanted * omega))
        unrelaxed, viscous, relaxing = np.linalg.lstsq(matrix, target)[0]

        rate = np.arctanh(viscous / unrelaxed / 2)
        stiffening, decay = np.cosh(rate) / unrelaxed, np.exp(-rate)
        strength = stiffening * relaxing
        restoring = 2 * np.cosh(rate) - 2  # The decay adds this force, which is taken off again.
        columns = stiffening, decay, strength / decay, (strength + restoring) / decay
        cells = np.array([np.interp(attenuation, table, each) for each in columns], np.float32)
        return cls(cells[0], cells[1], cells[2:], retention)


def greatest_stiffening(attenuation: NDArray, fmax: float, reference_frequency: float) -> NDArray:
    """A bound on `Relaxation.stiffening`, for choosing the time step that it depends on."""
    return (_UNRELAXED * fmax / reference_frequency) ** (2 * attenuation / np.pi)


def central_softening(attenuation: NDArray, fmax: float, reference_frequency: float) -> NDArray:
    """The real part of D in the middle of the band."""
    return (relative_slowness(attenuation, _CENTRE * fmax / reference_frequency) ** 2).real
