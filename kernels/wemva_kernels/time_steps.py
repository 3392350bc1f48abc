"""The plain NumPy definition of the two-way kernels, and the medium that they step through."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import block_diag, csr_array

from wemva_kernels import Array

HALO = 4  # Rows above and below a two-way wavefield, which the stencil reads but does not update.


COUPLED = VX, VZ, C11, C13, C33, FADE = range(6)
"""The coefficients of a VTI time step; the last is its decay."""
COUPLED_SUMS = 5


class Spread(NamedTuple):
    """Where waves enter or are recorded: the weight of each point in a band of rows."""

    weights: Array  # float32 [shot, row, x]
    first: int  # The band's first row.

    @property
    def rows(self) -> slice:
        return slice(self.first, self.first + self.weights.shape[1])


class TwoWayMedium(NamedTuple):
    """All that time steps need. With L = Lx + vertical * Lz, the Laplacian on rows that
    differ in height, a step is

        next = decay * (centre * now + courant * (L now + source) - decay * last).

    L reads a field as one flat array, so a wave that leaves one side enters the other's border.
    In a volume, x runs through a whole plane, whose rows are `pitch` long; Lx is then along both.

    In VTI a shot's field is [horizontal or vertical stress, z, x], and the two are coupled:

        X = (Lx - Vx) now[0],    Z = (Lz - Vz) now[1] + source,
        next = decay * (2 now + (c11 X + c13 Z, c13 X + c33 Z) - decay * last).

    The stiffnesses allow for the rows' heights. The vertical stress is recorded. Where
    c11 = c13 = c33 the stresses are equal, and this is the step above at twice the cost in memory.

    An attenuating medium has a `relaxation`, and a third field, which remembers the first. Before
    each step, and for each stress,

        memory = retention * memory + (1 - retention) * (now + last) / 2,
        last += relaxation[0] * memory - relaxation[1] * now.
    """

    coefficients: Array  # float32 [shot, (centre, courant, decay) or as `COUPLED` says, z, x]
    stencil: Array  # float32 [HALO + 1]: a second difference, from its middle outward
    vertical: Array  # float32 [z]: the square of a cell's width over its height
    firing: Spread
    hearing: Spread
    free_surface: bool  # Whether the field is odd about row HALO.
    relaxation: Array = None  # float32 [shot, 2, z, x]
    retention: float = 0.0
    pitch: int = 0  # Zero for a line.

    @property
    def coupled(self) -> bool:
        return self.coefficients.shape[1] == len(COUPLED)


class TimeSteps:
    """The two-way part of a back end."""

    def shots_at_once(self, nbytes: float) -> int:
        """How many two-way wavefields to step together, if each needs this much memory."""
        return 1

    def cut(self, planes: Array, columns: Array, out: Array) -> None:
        """Windows [shot, plane, z, x] of `planes` [plane, z, column], at `columns` [shot, x]."""
        out[...] = np.moveaxis(planes[:, :, columns], 2, 0)

    def paste(self, windows: Array, columns: Array, planes: Array) -> None:
        """Add `windows` [plane, shot, z, x] to the planes. A column may come several times."""
        np.add.at(planes.T, columns, windows.transpose(1, 3, 2, 0))

    def joined(self, parts: Sequence[NDArray]) -> Array:
        """Arrays end to end. They do not change, and may be asked for again."""
        return parts[0] if len(parts) == 1 else np.concatenate(parts)

    def diagonal(self, parts: Sequence[csr_array]) -> Any:
        """Likewise, their block diagonal: something that multiplies a matrix with `@`."""
        return parts[0] if len(parts) == 1 else block_diag(parts, "csr")

    def propagate(
        self,
        medium: TwoWayMedium,
        fields: Array,
        sources: Array,
        recorded: Array,
        rows: NDArray,
        snapshots: Array = None,
        sums: Array = None,
    ) -> None:
        """Step `fields` [now or last, shot, z, x] through blocks of an even number of steps.

        With a relaxation, the memory follows those two fields.

        `sources` and `recorded` are [block, step, shot, x]. A block updates only the rows above
        its entry in `rows`. `snapshots` [block, shot, z, x] receive the field before each block;
        or, with `sums`, they are correlated from last to first with the field after each.
        """
        for block, stop in enumerate(rows.tolist()):
            if snapshots is not None and sums is None:
                snapshots[block] = fields[0]
            for n in range(sources.shape[1]):
                now, last = fields[n % 2], fields[1 - n % 2]
                if medium.relaxation is not None:
                    self.relax(medium, now, last, fields[2], stop)
                self.time_step(medium, now, last, sources[block, n], stop)
                self.record(medium, last, recorded[block, n], stop)
            if sums is not None:
                self.correlate_fields(medium, fields[0], snapshots[-1 - block], sums, stop)

    def relax(
        self, medium: TwoWayMedium, now: Array, last: Array, memory: Array, stop: int
    ) -> None:
        """Bring `memory` up to date, and put its force in `last`."""
        rows, retention = np.s_[..., HALO:stop, :], np.float32(medium.retention)
        weights = medium.relaxation[:, :, None] if medium.coupled else medium.relaxation
        memory[rows] = (retention * memory + (1 - retention) / 2 * (now + last))[rows]
        last[rows] += (weights[:, 0] * memory - weights[:, 1] * now)[rows]

    def time_step(
        self, medium: TwoWayMedium, now: Array, last: Array, source: Array, stop: int
    ) -> None:
        """Replace `last` by the next field."""
        if medium.coupled:
            x, z = _strains(medium, now)
            z[:, medium.firing.rows] += medium.firing.weights * source[:, None]
            decay = medium.coefficients[:, FADE:]
            new = decay * (2 * now + _stresses(medium, x, z) - decay * last)
        else:
            centre, courant, decay = medium.coefficients.swapaxes(0, 1)
            force = _laplacian(medium, now)
            force[:, medium.firing.rows] += medium.firing.weights * source[:, None]
            new = decay * (centre * now + courant * force - decay * last)
        last[..., HALO:stop, :] = new[..., HALO:stop, :]
        if medium.free_surface:
            last[..., :HALO, :] = -last[..., 2 * HALO : HALO : -1, :]

    def record(self, medium: TwoWayMedium, field: Array, out: Array, stop: int) -> None:
        field = field[:, 1] if medium.coupled else field
        heard = medium.hearing.weights * field[:, medium.hearing.rows]
        out[...] = heard[:, : max(stop - medium.hearing.first, 0)].sum(axis=1)

    def correlate_fields(
        self, medium: TwoWayMedium, a: Array, b: Array, sums: Array, stop: int
    ) -> None:
        """Add a * b to sums[0], and a * L b to sums[1].

        In VTI the sums are of Xa Xb; Xa Zb + Za Xb; Za Zb; and each stress of a times the change
        that X and Z make to that stress of b.
        """
        if medium.coupled:
            (xa, za), (xb, zb) = _strains(medium, a), _strains(medium, b)
            own = (a * _stresses(medium, xb, zb)).swapaxes(0, 1)
            products = np.array([xa * xb, xa * zb + za * xb, za * zb, *own])
        else:
            products = a * np.array([b, _laplacian(medium, b)])
        sums[:, :, HALO:stop] += products[:, :, HALO:stop]


def _laplacian(medium: TwoWayMedium, field: NDArray) -> NDArray:
    down = _curvature(field, medium.stencil, field.shape[-1])
    return _across(medium, field) + medium.vertical[:, None] * down


def _across(medium: TwoWayMedium, field: NDArray) -> NDArray:
    along_y = _curvature(field, medium.stencil, medium.pitch) if medium.pitch else 0
    return _curvature(field, medium.stencil, 1) + along_y


def _curvature(field: NDArray, stencil: NDArray, stride: int) -> NDArray:
    flat = field.reshape(len(field), -1)
    return stencil[0] * field + sum(
        weight * np.roll(flat, n * step, axis=1).reshape(field.shape)
        for n, weight in enumerate(stencil[1:], start=1)
        for step in (stride, -stride)
    )


def _strains(medium: TwoWayMedium, field: NDArray) -> list[NDArray]:
    """X and Z."""
    c, horizontal, vertical = medium.coefficients, field[:, 0], field[:, 1]
    return [
        _across(medium, horizontal) - c[:, VX] * horizontal,
        _curvature(vertical, medium.stencil, field.shape[-1]) - c[:, VZ] * vertical,
    ]


def _stresses(medium: TwoWayMedium, x: NDArray, z: NDArray) -> NDArray:
    c = medium.coefficients
    return c[:, [C11, C13]] * x[:, None] + c[:, [C13, C33]] * z[:, None]
