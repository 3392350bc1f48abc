"""Velocity scans of CMP gathers, and their pictures."""

import numpy as np
from numpy.typing import NDArray

from wemva.core.anisotropy import eta_of, stretch_of
from wemva.core.axes import Axis
from wemva.core.panels import Panel
from wemva.core.sections import Model
from wemva.signal.cmp import CmpGathers
from wemva.signal.scans import WINDOW, best_path

_SCANNED = 60
_SCAN_STEP = 0.0125  # Of the logarithm of velocity.


def in_time(values: NDArray, model: Model, gathers: CmpGathers) -> NDArray:
    """Values [z, x] on the model's grid as [gather, t0], continued below its bottom."""
    nearest = [
        np.rint((places - axis.origin) / axis.step).astype(int).clip(0, axis.count - 1)
        for places, axis in zip(gathers.places, model.grid.lateral, strict=True)
    ]
    pairs = zip(2 * model.vertical_time[:, *nearest].T, values[:, *nearest].T, strict=True)
    return np.array([np.interp(gathers.time.values, *pair) for pair in pairs])


def nmo_velocity(model: Model, gathers: CmpGathers) -> NDArray:
    """That of each interval, [gather, t0]."""
    return in_time(model.velocity * stretch_of(model), model, gathers)


def hyperbolic(gathers: CmpGathers, model: Model) -> CmpGathers:
    """Less the non-hyperbolic moveout that the model's eta gives."""
    if not (eta := eta_of(model)).any():
        return gathers
    return gathers.hyperbolic(nmo_velocity(model, gathers), in_time(eta, model, gathers))


def velocity_scan(
    gathers: CmpGathers, velocities: NDArray, period: float
) -> tuple[NDArray, NDArray]:
    """Semblance and stack [velocity, gather, t0] for constant RMS velocities."""
    shape = len(gathers.midpoints), gathers.time.count
    semblance, stack = zip(
        *(gathers.semblance(np.full(shape, v**-2.0), period) for v in velocities), strict=True
    )
    return np.array(semblance), np.array(stack)


def semblance_maxima(
    gathers: CmpGathers, slowest: float, fastest: float, period: float
) -> tuple[NDArray, NDArray]:
    """The RMS velocity [t0] that follows the peaks of semblance; and that semblance."""
    speeds = np.exp(np.arange(np.log(slowest), np.log(fastest) + _SCAN_STEP, _SCAN_STEP))
    scan = velocity_scan(gathers, speeds, WINDOW * period)[0].clip(0).mean(axis=1)
    found, squared = best_path(scan**2, speeds, gathers.time.step / period)
    return found, np.sqrt(squared)


def cmp_panels(
    gathers: CmpGathers, squared: NDArray, stack: NDArray, period: float
) -> tuple[Panel, ...]:
    """The middle gather's semblance and RMS curve, the gather before and after NMO, a stack."""
    middle = len(gathers.midpoints) // 2
    one, time, rms = gathers[middle : middle + 1], gathers.time, squared[middle] ** -0.5
    speeds = _regular(np.linspace(0.75 * rms.min(), 1.25 * rms.max(), _SCANNED))
    scan = velocity_scan(one, speeds.values, period)[0][:, 0].T.clip(0)
    corrected = one.corrected(squared[middle, None])[0] * one.mute(squared[middle, None])
    row = np.s_[:] if one.midpoints_y is None else gathers.midpoints_y == one.midpoints_y[0]
    offsets, midpoints = _regular(one.offsets[0]), _regular(gathers.midpoints[row])
    where, t0 = f"at {one.midpoints[0]:.0f} m", "Zero-offset time (s)"
    curves, before = (np.array([rms, time.values])[:, ::8],), ("Time (s)", "Offset (m)")
    labels = t0, "RMS velocity (m/s)"
    return (
        Panel(f"Semblance {where}", scan, time, speeds, labels=labels, curves=curves),
        Panel.seismic(f"Gather {where}", one.traces[0].T, time, offsets, before),
        Panel.seismic("After NMO", corrected[0].T, time, offsets, (t0, "Offset (m)")),
        Panel.seismic("Stack", stack[row].T, time, midpoints, (t0, "Midpoint (m)")),
    )


def _regular(places: NDArray) -> Axis:
    return Axis(places[0], np.ptp(places) / max(len(places) - 1, 1) or 1, len(places))
