"""Velocity scans of CMP gathers, and their pictures."""

import numpy as np
from numpy.typing import NDArray

from wemva.core.axes import Axis
from wemva.core.panels import Panel
from wemva.core.sections import Model
from wemva.ray.cmp import CmpGathers

_SCANNED = 60


def in_time(values: NDArray, model: Model, gathers: CmpGathers) -> NDArray:
    """Values [z, x] on the model's grid as [gather, t0], continued below its bottom."""
    columns = np.rint((gathers.midpoints - model.x.origin) / model.x.step).astype(int)
    times, columns = 2 * model.vertical_time, columns.clip(0, model.x.count - 1)
    return np.array([np.interp(gathers.time.values, times[:, n], values[:, n]) for n in columns])


def velocity_scan(
    gathers: CmpGathers, velocities: NDArray, period: float
) -> tuple[NDArray, NDArray]:
    """Semblance and stack [velocity, gather, t0] for constant RMS velocities."""
    shape = len(gathers.midpoints), gathers.time.count
    semblance, stack = zip(
        *(gathers.semblance(np.full(shape, v**-2.0), period) for v in velocities), strict=True
    )
    return np.array(semblance), np.array(stack)


def cmp_panels(
    gathers: CmpGathers, squared: NDArray, stack: NDArray, period: float
) -> tuple[Panel, ...]:
    """The middle gather's semblance and RMS curve, the gather before and after NMO, a stack."""
    middle = len(gathers.midpoints) // 2
    one, time, rms = gathers[middle : middle + 1], gathers.time, squared[middle] ** -0.5
    speeds = _regular(np.linspace(0.75 * rms.min(), 1.25 * rms.max(), _SCANNED))
    scan = velocity_scan(one, speeds.values, period)[0][:, 0].T.clip(0)
    corrected = one.corrected(squared[middle, None])[0] * one.mute(squared[middle, None])
    offsets, midpoints = _regular(one.offsets[0]), _regular(gathers.midpoints)
    where, t0 = f"at {one.midpoints[0]:.0f} m", "Zero-offset time (s)"
    curves, before = (np.array([rms, time.values])[:, ::8],), ("Time (s)", "Offset (m)")
    labels = t0, "RMS velocity (m/s)"
    return (
        Panel(f"Semblance {where}", scan, time, speeds, labels=labels, curves=curves),
        Panel.seismic(f"Gather {where}", one.traces[0].T, time, offsets, before),
        Panel.seismic("After NMO", corrected[0].T, time, offsets, (t0, "Offset (m)")),
        Panel.seismic("Stack", stack.T, time, midpoints, (t0, "Midpoint (m)")),
    )


def _regular(places: NDArray) -> Axis:
    return Axis(places[0], np.ptp(places) / max(len(places) - 1, 1) or 1, len(places))
