"""The depth of an event at each offset, free of any assumed curve."""

import numpy as np
from numpy.typing import NDArray

from wemva.compute.settings import Compute
from wemva.compute.workers import on_threads
from wemva.core.grid import DepthGrid
from wemva.picking.offset_semblance import (
    REFINEMENT,
    SAMPLE_SPACING,
    WINDOW_SAMPLES,
    Moveout,
    refined_near,
)
from wemva.ray.pairs import point_blocks

_WINDOW_REACH = 0.5  # Wavelengths to either side.
_LEAST_LIKENESS = 0.7  # To the stack. With less, another event interferes.
_SKIPPED = 2.0  # Radians. A third of a cycle from the others, it may be another event.


def follow_events(
    images: NDArray,
    grid: DepthGrid,
    moveout: Moveout,
    depths: NDArray,
    wavelength: float,
    compute: Compute,
) -> tuple[NDArray, NDArray]:
    """Depths and their weights [point, class], from images [class, z, x] near the given depths.

    The event's phase is followed from each offset to the next, and then checked against the stack.
    """
    x, points, step = grid.x, moveout.points, grid.z.step / REFINEMENT
    reach, half = max(1, round(_WINDOW_REACH * wavelength / x.step)), WINDOW_SAMPLES // 2
    across, along = np.mgrid[-reach : reach + 1, -half : half + 1].reshape(2, -1)
    window = np.cos(np.pi / 2 * across / (reach + 1)) * np.cos(np.pi / 2 * along / (half + 1))
    stretch = 1 / (np.cos(points.dip)[:, None] * np.cos(moveout.pairs.angle))

    def follow(some: slice) -> tuple[NDArray, NDArray]:
        fine, columns = refined_near(images, x, points.x[some], reach)
        places = depths[some, :, None] + across * x.step * np.tan(points.dip[some])[:, None, None]
        places += along * SAMPLE_SPACING * wavelength * stretch[some, :, None]
        places = (places / step).clip(0, fine.shape[1] - 2)
        columns = (columns[:, None, None] + across).clip(0, fine.shape[2] - 1)
        classes, rows = np.arange(len(fine))[:, None], places.astype(int)
        above, below = (window * fine[classes, rows + n, columns] for n in (0, 1))
        wavenumber = (np.angle(_inner(below, above)) / step).clip(2 / wavelength)
        phase, weight = _phases(_unit(above + places % 1 * (below - above)), moveout.weight[some])
        return depths[some] - phase / wavenumber, weight

    found, weights = zip(*on_threads(follow, point_blocks(len(points)), compute), strict=True)
    return np.concatenate(found), np.concatenate(weights)


def _phases(events: NDArray, recorded: NDArray) -> tuple[NDArray, NDArray]:
    """Each event's phase [point, class] against the mean over its classes, and its weight."""
    phase = np.pad(np.angle(_inner(events[:, 1:], events[:, :-1])), ((0, 0), (1, 0))).cumsum(axis=1)
    aligned = events * np.exp(-1j * phase)[..., None]
    likeness = _inner(aligned, _unit((aligned * recorded[..., None]).sum(axis=1, keepdims=True)))
    phase += np.angle(likeness)
    weight = recorded * np.interp(np.abs(likeness), (_LEAST_LIKENESS, 1), (0, 1)) ** 2
    phase -= np.average(phase, 1, weight + 1e-9, keepdims=True)
    return phase, weight * np.exp(-((phase / _SKIPPED) ** 4))


def _inner(a: NDArray, b: NDArray) -> NDArray:
    return (a * b.conj()).sum(axis=-1)


def _unit(values: NDArray) -> NDArray:
    return values / (np.linalg.norm(values, axis=-1, keepdims=True) + 1e-20)
