"""On which side of its shot each receiver lay, where offsets have no sign."""

from collections.abc import Callable

import numpy as np
import scipy.fft
from numpy.typing import NDArray
from scipy.spatial import KDTree

from wemva.core.axes import station_spacing

_PAIRS = 300
_CLEARLY = 0.75  # The ratio of misfits at which one side is better than the other.


def split_signs(distance: NDArray, record: NDArray) -> NDArray:
    """-1 for the channels before the shot, where in file order they pass it; or else 1."""
    signs, order = np.ones(len(distance)), np.argsort(record, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(record[order])) + 1):
        x = distance[rows]
        turn, steps = int(x.argmin()), np.diff(x)
        if 0 < turn < len(x) - 1 and (steps[:turn] < 0).all() and (steps[turn:] >= 0).all():
            usual = np.median(np.abs(steps))
            continues = abs(-steps[turn - 1] - usual) < abs(steps[turn] - usual)
            signs[rows[: turn + continues]] = -1
    return signs


def side_by_cdps(source_x: NDArray, offset: NDArray, cdp: NDArray) -> int:
    """1 if the offsets make CDP numbers a straight function of midpoints, -1 if their negatives
    do, and 0 if that does not tell.
    """
    if not (np.ptp(cdp) and np.ptp(source_x)):
        return 0
    return _better(*(1 - np.corrcoef(cdp, source_x + n * offset / 2)[0, 1] ** 2 for n in (1, -1)))


def side_by_traces(source_x: NDArray, offset: NDArray, fetch: Callable[[NDArray], NDArray]) -> int:
    """The same, by which traces share a midpoint: but for a delay, those are alike.

    That delay, the moveout, also changes less along the line than does a dip's.
    """
    step = station_spacing(source_x)
    if not step:
        return 0
    tree, rows = KDTree(np.column_stack([source_x, offset])), np.arange(len(offset))
    places = np.column_stack([source_x, offset + 2 * step * np.sign(offset)])
    found = [tree.query(places - n * step * np.outer(np.sign(offset), [1, 0])) for n in (1, -1)]
    rows = rows[(found[0][0] < step / 2) & (found[1][0] < step / 2)]
    if len(rows) < 3:
        return 0
    rows = rows[:: len(rows) // _PAIRS + 1]
    own, *others = (_spectra(fetch(each)) for each in (rows, *(near[rows] for _, near in found)))
    classes = np.unique(np.rint(offset[rows] / step), return_inverse=True)[1]

    def misfit(other: NDArray) -> float:
        sums = np.zeros((classes.max() + 1, own.shape[1]), complex)
        np.add.at(sums, classes, own * other.conj())
        correlations = 4 * scipy.fft.irfft(sums, 8 * (own.shape[1] - 1))
        return 1 - float(correlations.max(axis=1).sum()) / len(rows)

    return _better(*map(misfit, others))


def _spectra(traces: NDArray) -> NDArray:
    traces = np.nan_to_num(traces).astype(float)
    traces /= np.linalg.norm(traces, axis=1, keepdims=True) + 1e-300
    return scipy.fft.rfft(traces, 2 * traces.shape[1])


def _better(ahead: float, behind: float) -> int:
    ahead, behind = ahead + 1e-3, behind + 1e-3
    return int(ahead < _CLEARLY * behind) - int(behind < _CLEARLY * ahead)
