"""Surface multiples, predicted by convolving the data with themselves (Verschuur and others, 1992).

A multiple from s to r is a primary from s to some x, then any wave from x to r. At one frequency
the sum over x is a product of matrices. They need a shot at every station: those that were not
fired are interpolated along each offset, and the other side of a shot comes by reciprocity.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wemva.signal.tapers import ramp
from wemva_kernels.backend import Backend

_APERTURE = 300.0  # Metres by which a bounce may lie outside its source and receiver.
_FAR_TAPER = 0.2  # Of the offsets. An abrupt end would be predicted as an event.
SPREADS_AT_ONCE = 48


@dataclass(frozen=True, eq=False)
class Stations:
    """Spreads on a row of stations. Each is one side of a shot, from zero offset outward."""

    sources: NDArray  # Each spread's station.
    sides: NDArray  # 1 if it runs toward +x, or else -1.
    aperture: int
    lower: NDArray  # [half station, offset]: the spreads whose midpoints lie to either side,
    upper: NDArray
    share: NDArray  # and the weight of the second.

    @classmethod
    def of(cls, source_x: NDArray, sides: NDArray, counts: NDArray, spacing: float) -> "Stations":
        """`counts` says how many offsets each spread has."""
        aperture = min(round(_APERTURE / spacing) + 1, counts.max() - 1)
        places = (source_x - source_x.min()) / spacing + counts.max() + aperture
        halves = np.arange(2 * round(places.max() + counts.max() + aperture + 1))
        lower, upper = np.zeros((2, len(halves), counts.max()), np.int32)
        share = np.zeros(lower.shape, np.float32)
        for offset in range(counts.max()):
            own, midpoints = np.flatnonzero(counts > offset), 2 * places + sides * offset
            own = own[np.argsort(midpoints[own], kind="stable")]
            found = np.interp(halves, midpoints[own], np.arange(len(own)))
            lower[:, offset], upper[:, offset] = (
                own[found.astype(int)],
                own[np.ceil(found).astype(int)],
            )
            share[:, offset] = found % 1
        return cls(np.rint(places).astype(int), sides, aperture, lower, upper, share)

    def matrix(self, spectra: NDArray, starts: NDArray, ends: NDArray, side: int) -> NDArray:
        """[frequency, start, end], from spectra [frequency, spread, offset]."""
        steps, count = side * (ends - starts[:, None]), spectra.shape[-1]
        offsets = np.abs(steps).clip(max=count - 1)
        at = ends + starts[:, None], offsets
        weights = ramp(1 + steps / (self.aperture + 1)) * ramp(
            (count - steps) / (_FAR_TAPER * count)
        )
        weights, flat = weights.astype(np.float32), spectra.reshape(len(spectra), -1)
        low, high = (
            flat.take(each[at] * count + offsets, axis=1) for each in (self.lower, self.upper)
        )
        return low * (weights * (1 - self.share[at])) + high * (weights * self.share[at])


def predict(
    backend: Backend, stations: Stations, first: NDArray, second: NDArray, both_ends: bool
) -> NDArray:
    """The spectra [frequency, spread, offset] of waves that travel as `first`, then as `second`.

    With `both_ends`, also those that do so in the other order.
    """
    if both_ends:
        return np.add(
            *(
                predict(backend, stations, *pair, False)
                for pair in ((first, second), (second, first))
            )
        )
    found, offsets = np.zeros_like(first), np.arange(first.shape[-1])
    for side in (-1, 1):
        own = np.flatnonzero(stations.sides == side)
        for some in (
            np.split(own, range(SPREADS_AT_ONCE, len(own), SPREADS_AT_ONCE)) if len(own) else ()
        ):
            sources = stations.sources[some]
            heard = sources[:, None] + side * offsets
            ends = np.arange(heard.min(), heard.max() + 1)
            bounces = np.arange(ends[0] - stations.aperture, ends[-1] + stations.aperture + 1)
            down = backend.to_device(stations.matrix(first, sources, bounces, side))
            up = backend.to_device(stations.matrix(second, bounces, ends, side))
            product = backend.to_host(down @ up)
            found[:, some] = product[:, np.arange(len(some))[:, None], heard - ends[0]]
    return found
