"""One depth loop over a whole survey: all that turns a part of it into a task."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from wemva.wave import depth_loops
from wemva.wave.references import References
from wemva.wave.spectra import Spectrum
from wemva.wave.surface import Surface
from wemva.wave.sweeps.parts import Part, Result
from wemva.wave.tasks import Kept, Task
from wemva.wave.windows import Windows
from wemva_kernels.backend import Backend

Loop = Callable[..., NDArray]
Operands = Callable[[Part], tuple[object, ...]]


@dataclass(frozen=True)
class Sweep:
    """It can be sent to another process, which then reads its own shots."""

    loop: Loop
    operands: Operands
    surface: Surface
    sides: int
    encoded: NDArray | None  # Plane waves' surface wavefields, in place of the shots'.
    spectrum: Spectrum
    windows: Windows
    references: References
    top: int  # The level at which the waves start.
    thomsen: str

    def fields(self, part: Part) -> NDArray:
        if self.encoded is not None:
            return self.encoded[:, part.frequencies, part.sources].copy()
        return self.surface.fields(part.sources, self.spectrum[part.frequencies], self.sides)

    def job(self, part: Part, start: NDArray, kept: Kept | None = None) -> tuple[object, ...]:
        """The arguments of `depth_loops.fitted`."""
        lower, entries = self.references[self.top :], self.surface.levels
        corner, lateral = (
            np.array([[span.start] for span in part.spans], np.int32),
            lower.layers.shape[2:],
        )
        task = Task(
            part.sources,
            part.padded(np.arange(np.prod(lateral)).reshape(lateral), -1),
            self.spectrum[part.frequencies],
            lower.cut(part.continued, repr(part.spans)),
            replace(self.windows, corners=self.windows.corners[:, part.sources] - corner),
            start,
            kept,
            self.references if kept else None,
            None if entries is None else entries[:, part.sources],
            self.thomsen,
            part.recomputes,
        )
        return self.loop, task, *self.operands(part)

    def __call__(self, backend: Backend, part: Part) -> Result:
        return part, depth_loops.fitted(backend, *self.job(part, self.fields(part)))  # type: ignore[arg-type]
