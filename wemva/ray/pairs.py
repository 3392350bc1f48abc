"""Specular ray pairs from points of an image, and the tomography operator that they give."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from wemva.compute.settings import Compute
from wemva.compute.workers import on_threads
from wemva.core.sections import Model
from wemva.core.survey import Survey
from wemva.signal.conditioning import END_PERIODS, MUTE_PERIODS

_RAYS_AT_ONCE = 4096
_FAR_TAPER, _NEAR_TAPER = (
    0.1,
    0.05,
)  # Of the longest offset; the first is that of the spread's ends.
_NO_GAP = 0.01  # Of the longest offset. A spread that begins this near has no inner end.


class Fate(IntEnum):
    RECORDED = 0
    TURNED = 1
    LEFT_THE_MODEL = 2
    MISSED_THE_SPREAD = 3


@dataclass(frozen=True)
class RayPairs:
    """Every array is [point, angle]. Angles are half the opening angle, in radians."""

    angle: NDArray
    left: NDArray  # Where the two rays reach the surface.
    right: NDArray
    time: NDArray
    fate: NDArray
    lengths: csr_array | None  # [point * angle, z * x]: the derivative of time in slowness.

    @property
    def offset(self) -> NDArray:
        return np.abs(self.right - self.left)


def trace_pairs(
    model: Model,
    x: NDArray,
    z: NDArray,
    dip: NDArray,
    angle: NDArray,
    compute: Compute,
    paths: bool = False,
) -> RayPairs:
    """Pairs that reflect at points (x, z) of reflectors that deepen toward +x by `dip` radians.

    `angle` is [angle] or [point, angle]. With `paths`, the result has `lengths`.
    """
    from wemva_kernels.cpu.rays import trace

    angle = np.broadcast_to(angle, (len(x), angle.shape[-1]))
    takeoff = dip[:, None, None] + angle[..., None] * np.array([-1, 1])
    columns = np.broadcast_arrays((x - model.x.origin)[:, None, None], z[:, None, None], takeoff)
    starts = np.stack(columns, axis=-1).reshape(-1, 3)
    fields = np.array([model.slowness, np.gradient(model.slowness, model.x.step, axis=1)])
    ends = np.empty(starts.shape)
    nodes = np.zeros((len(starts) * paths, model.z.count, 2), np.int32)
    lengths = np.zeros(nodes.shape, np.float32)

    def run(first: int) -> None:
        some = slice(first, first + _RAYS_AT_ONCE)
        trace(
            fields, model.z.step, model.x.step, starts[some], ends[some], nodes[some], lengths[some]
        )

    list(on_threads(run, range(0, len(starts), _RAYS_AT_ONCE), compute))
    place, time, fate = np.moveaxis(ends.reshape(*angle.shape, 2, 3), -1, 0)
    matrix = None
    if paths:
        row_starts = np.arange(angle.size + 1) * 4 * model.z.count
        entries = lengths.ravel(), nodes.ravel(), row_starts
        matrix = csr_array(entries, shape=(angle.size, model.slowness.size))
        matrix.eliminate_zeros()
    left, right = np.moveaxis(place + model.x.origin, -1, 0)
    return RayPairs(angle, left, right, time.sum(axis=-1), fate.max(axis=-1).astype(int), matrix)


def moveout_rows(pairs: RayPairs) -> csr_array:
    """The tomography operator, [point * angle, z * x]. Each point's first angle must be zero.

    A row is the change of a pair's time, less what the reflector's movement takes back. That
    movement keeps the normal ray's time, and changes the pair's by cos(angle) times as much.
    """
    assert pairs.lengths is not None
    rows = np.arange(pairs.angle.size)
    normal = pairs.lengths[rows - rows % pairs.angle.shape[1]]
    return csr_array(pairs.lengths - normal.multiply(np.cos(pairs.angle).reshape(-1, 1)))


class Recorded:
    """Which pairs of surface positions a survey recorded, and which times its mute left."""

    def __init__(self, survey: Survey, mute_velocity: float, period: float) -> None:
        self._mute_velocity, self._period, self._end = mute_velocity, period, survey.time.end
        self._sources = np.unique(survey.source_x)
        offsets = [survey.offset[rows] for rows in survey.shots]
        self._lowest, self._highest = np.array([(each[0], each[-1]) for each in offsets]).T
        self._nearest = float(np.abs(survey.offset).min())
        self._longest = float(np.abs(survey.offset).max())

    def weight(self, pairs: RayPairs) -> NDArray:
        """From 0 to 1. It falls toward every edge, where truncation would look like moveout."""
        spread = np.maximum(
            self._inside(pairs.left, pairs.right), self._inside(pairs.right, pairs.left)
        )
        near = (pairs.offset - self._nearest) / (_NEAR_TAPER * self._longest)
        near += self._nearest < _NO_GAP * self._longest
        live = (pairs.time - pairs.offset / self._mute_velocity) / self._period - 2 * MUTE_PERIODS
        if self._mute_velocity == np.inf:
            live = np.ones_like(live)
        early = (self._end - pairs.time) / (END_PERIODS * self._period) - 0.5
        weight = np.minimum.reduce([spread / (_FAR_TAPER * self._longest), near, live, early]).clip(
            0, 1
        )
        return weight * (pairs.fate == Fate.RECORDED)

    def fates(self, pairs: RayPairs) -> NDArray:
        missed = (pairs.fate == Fate.RECORDED) & (self.weight(pairs) == 0)
        return np.where(missed, Fate.MISSED_THE_SPREAD, pairs.fate)

    def _inside(self, source: NDArray, receiver: NDArray) -> NDArray:
        """How far, in metres, a source and receiver are from the line's ends and the far offset."""
        lowest, highest = (
            np.interp(source, self._sources, v) for v in (self._lowest, self._highest)
        )
        offset = receiver - source
        far = np.where(offset < 0, offset - lowest, highest - offset)
        return np.minimum.reduce([source - self._sources[0], self._sources[-1] - source, far])


def tally(fates: NDArray) -> str:
    """For a note: how many pairs were kept, and why the others were dropped."""
    counts = np.bincount(fates.ravel(), minlength=len(Fate))
    return ", ".join(f"{counts[fate]} {fate.name.lower().replace('_', ' ')}" for fate in Fate)
