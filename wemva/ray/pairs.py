"""Specular ray pairs from points of an image, and the tomography operator that they give."""

from collections.abc import Sequence
from dataclasses import dataclass
from enum import IntEnum

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array, eye_array

from wemva.compute.settings import Compute
from wemva.compute.workers import on_threads
from wemva.core.anisotropy import phase_slowness, stacked
from wemva.core.operator import Linear, Operator
from wemva.core.sections import Model
from wemva.core.survey import Survey
from wemva.ray.kernels import kernel
from wemva.ray.paths import Paths
from wemva.signal.conditioning import END_PERIODS, MUTE_PERIODS
from wemva.signal.ground import Ground

_POINTS_AT_ONCE = 192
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
    """Arrays are [point, angle]. Angles are half the opening angle, in radians."""

    angle: NDArray
    left: NDArray  # Where the two rays reach the surface.
    right: NDArray
    time: NDArray
    fate: NDArray
    _tracer: "_Tracer"

    @property
    def offset(self) -> NDArray:
        return np.abs(self.right - self.left)

    @property
    def per_second(self) -> NDArray:
        """Metres by which a pair's image moves down for each second of its time."""
        return 1 / self._tracer.starts[..., 3].sum(axis=-1)

    @property
    def obliquity(self) -> NDArray:
        """How much a reflector's movement changes each pair's time, over that of the first pair.

        In isotropic rock, where the first angle is zero, it is the angle's cosine.
        """
        return self.per_second[:, :1] / self.per_second

    def passing(self, ends: NDArray, depth: float) -> NDArray:
        """Where the rays to `left` or `right` pass this depth, if they were straight."""
        if not depth:
            return ends
        x, z = self._tracer.starts[:, :1, 0, :2].transpose(2, 0, 1)
        return ends + (x + self._tracer.model.x.origin - ends) * depth / z.clip(depth)

    def times(self, weights: NDArray, summed: bool = False, in_epsilon: bool = False) -> Operator:
        """From a change of slowness, or of epsilon, to that of each pair's time, times its weight.

        The result is [point, angle] or, if `summed` over angles, [point].
        """
        tracer = self._tracer
        return Paths(
            lambda some: tracer.lengths(some, weights[some], summed, in_epsilon),
            point_blocks(len(weights)),
            (tracer.model.grid.shape, weights.shape[: 1 if summed else 2]),
            tracer.compute,
        )

    def moveout(self) -> Operator:
        """Tomography: from slowness to [point, angle]. Each point's first angle must be zero.

        It gives the change of a pair's time, less what the reflector's movement takes back. That
        movement keeps the normal ray's time, and changes the pair's by its obliquity times as much.
        """
        cosine, normal = self.obliquity, np.eye(1, self.angle.shape[1])
        return Linear(
            lambda times: times - cosine * times[:, :1],
            lambda times: times - normal * (cosine * times).sum(axis=1, keepdims=True),
            cosine.shape,
            cosine.shape,
        ) @ self.times(np.ones(cosine.shape))


def trace_pairs(
    model: Model,
    x: NDArray,
    z: NDArray,
    dip: NDArray,
    angle: NDArray,
    compute: Compute,
    ground: Ground | None = None,
) -> RayPairs:
    """Pairs that reflect at points (x, z) of reflectors that deepen toward +x by `dip` radians.

    `angle` is [angle] or [point, angle].
    """
    angle = np.broadcast_to(angle, (len(x), angle.shape[-1]))
    top = ground.at(model.x.values) if ground else np.zeros(model.x.count)
    tracer = _Tracer(model, top, _starts(model, x, z, dip, angle), compute)
    ends = np.concatenate(list(on_threads(tracer.ends, point_blocks(len(x)), compute)))
    place, time, fate = np.moveaxis(ends.reshape(*angle.shape, 2, 3), -1, 0)
    left, right = np.moveaxis(place + model.x.origin, -1, 0)
    return RayPairs(angle, left, right, time.sum(axis=-1), fate.max(axis=-1).astype(int), tracer)


def point_blocks(count: int) -> list[slice]:
    """Blocks of points, each a thread's work. There is always one."""
    return [slice(n, n + _POINTS_AT_ONCE) for n in range(0, max(count, 1), _POINTS_AT_ONCE)]


def _starts(model: Model, x: NDArray, z: NDArray, dip: NDArray, angle: NDArray) -> NDArray:
    """[point, angle, side, (x, z, slowness toward +x, slowness upward)]."""
    size, *thomsen = (model.grid.interpolate(f, z, x)[:, None, None] for f in stacked(model))
    direction = even = dip[:, None, None] + angle[..., None] * [-1, 1]
    if thomsen:
        for _ in range(2):  # Turn the pair until both rays have one slowness along the reflector.
            left, right = np.moveaxis(phase_slowness(direction, *thomsen), -1, 0)
            direction = even + np.arctan(np.tan(angle) * (left - right) / (left + right))[..., None]
        size = size * phase_slowness(direction, *thomsen)
    places = (x - model.x.origin)[:, None, None], z[:, None, None]
    slowness = size * np.sin(direction), size * np.cos(direction)
    return np.stack(np.broadcast_arrays(*places, *slowness), axis=-1)


class _Tracer:
    def __init__(self, model: Model, top: NDArray, starts: NDArray, compute: Compute) -> None:
        self._top, self.model, self.compute, self.starts = top, model, compute, starts
        self._fields = np.concatenate(
            [(each, np.gradient(each, model.x.step, axis=1)) for each in stacked(model)]
        )

    def ends(self, some: slice) -> NDArray:
        return self._trace(self.starts[some].reshape(-1, 4), paths=False)[0]

    def lengths(self, some: slice, weights: NDArray, summed: bool, in_epsilon: bool) -> csr_array:
        """[pair or point, z * x]. Pairs of no weight are not traced."""
        wanted, size = weights != 0, self.model.grid.size
        _, nodes, lengths = self._trace(self.starts[some][wanted].reshape(-1, 4), True, in_epsilon)
        lengths *= weights[wanted].repeat(2).astype(np.float32)[:, None, None]
        counts = 4 * self.model.z.count * (wanted.sum(axis=1) if summed else wanted.ravel())
        starts = np.append(0, counts.cumsum()).astype(np.int32)
        matrix = csr_array((lengths.ravel(), nodes.ravel(), starts), shape=(len(counts), size))
        if summed:  # A product merges the entries that rays share, without sorting them.
            return matrix @ eye_array(size, dtype=np.float32, format="csr")
        matrix.eliminate_zeros()
        return matrix.copy()  # Or it would hold on to the zeros' room.

    def _trace(
        self, starts: NDArray, paths: bool, in_epsilon: bool = False
    ) -> tuple[NDArray, NDArray, NDArray]:
        trace = kernel("trace", self.compute)
        z, x, ends = self.model.z, self.model.x, np.empty((len(starts), 3))
        nodes = np.zeros((len(starts) * paths, z.count, 2), np.int32)
        lengths = np.zeros(nodes.shape, np.float32)
        trace(self._fields, self._top, z.step, x.step, starts, ends, nodes, lengths, in_epsilon)
        return ends, nodes, lengths


class Recorded:
    """Which pairs of surface positions a survey recorded, and which times its mute left.

    `burial` is the depth of the sources and of the receivers, if waves start from there.
    """

    def __init__(
        self,
        survey: Survey,
        mute_velocity: float,
        period: float,
        burial: Sequence[float] = (0, 0),
        ground: Ground | None = None,
    ) -> None:
        self._burial, self.ground = burial, ground
        self._mute_velocity, self._period, self._end = mute_velocity, period, survey.time.end
        self._sources = np.unique(survey.source_x)
        offsets = [survey.offset[rows] for rows in survey.shots]
        self._lowest, self._highest = np.array([(each[0], each[-1]) for each in offsets]).T
        self._nearest = float(np.abs(survey.offset).min())
        self._longest = float(np.abs(survey.offset).max())

    def weight(self, pairs: RayPairs) -> NDArray:
        """From 0 to 1. It falls toward every edge, where truncation would look like moveout."""
        either_way = (pairs.left, pairs.right), (pairs.right, pairs.left)
        spread = np.maximum(
            *(self._inside(*map(pairs.passing, ends, self._burial)) for ends in either_way)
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
