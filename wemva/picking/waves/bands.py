"""The bands in which waveforms are fitted, from the lowest that has signal."""

import math
from dataclasses import dataclass

import numpy as np

from wemva.core.errors import Unsuited
from wemva.imaging.engine import Engine
from wemva.signal.analysis import lowest_signal
from wemva.signal.tapers import Band

_NARROWEST = 1.7  # The first band's top over the data's lowest frequency.
_NARROW = 3.0  # The same ratio, below which a band rings so long that it mistakes its cycles.
_WIDENING = 1.35  # At most, from one band's top to the next.
_MOST_PERIODS = 80  # Of a top, in the record. More cost much, and add little to the image.


@dataclass(frozen=True, kw_only=True)
class Limits:
    least_periods: float = 14  # Of a band's top, in the record. With fewer, events run together.
    lowest: float = 0.08  # Of the last band's top. Longer waves cross the borders.
    highest: float = 1.3  # Of the dominant frequency.


USUAL = Limits()
# With anisotropy, fitting the longest waves leads the model astray.
IN_VTI = Limits(least_periods=18, lowest=0.15)
# In a volume, diving waves from all sides give what the longest waves would, without their noise.
# Its thin border would echo a higher band.
IN_3D = Limits(lowest=0.28, highest=1.1)
# The lowest frequencies have gone with the ground roll, and the highest are the least acoustic.
ON_LAND = Limits(least_periods=22, highest=1.0)


@dataclass(frozen=True)
class Bands:
    """The first comes twice, since its first wavelet is from a model that has no reflectors."""

    lowest_signal: float
    low: float
    tops: tuple[float, ...]

    @classmethod
    def of(cls, engine: Engine, fmin: float, limits: Limits) -> "Bands":
        record, lowest = engine.survey.time.end, max(lowest_signal(engine.survey), fmin)
        first = max(_NARROWEST * lowest, limits.least_periods / record)
        if first > engine.frequency:
            raise Unsuited(
                f"the data lack low frequencies: their traces are not alike far enough below their "
                f"dominant {engine.frequency:.0f} Hz to fit waveforms without skipping cycles"
            )
        last = min(limits.highest * engine.frequency, engine.band.high, _MOST_PERIODS / record)
        last = max(first, last)
        count = 1 + math.ceil(math.log(last / first) / math.log(_WIDENING))
        tops = np.geomspace(first, last, count)
        return cls(lowest, max(lowest, limits.lowest * last), (first, *tops))

    def __len__(self) -> int:
        return len(self.tops)

    def __getitem__(self, number: int) -> Band:
        return Band(self.low, self.tops[number])

    def is_narrow(self, number: int) -> bool:
        return self.tops[number] < _NARROW * self.lowest_signal
