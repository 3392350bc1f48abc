"""A volume's layers and the sum of its shots' results, kept on a GPU from one task to the next.

Otherwise every shot's gathers, which are large, would be brought to the host and added there.
"""

import math
from collections.abc import Callable, Iterator, Sized
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wemva.compute import progress
from wemva.compute.workers import Workers, on_threads
from wemva.wave import depth_loops
from wemva.wave.imaging_conditions import Offsets
from wemva.wave.sweeps.parts import Part, Result
from wemva.wave.sweeps.sweep import Sweep
from wemva_kernels import Array
from wemva_kernels.backend import Backend

Job = tuple[Any, ...]


class _Volume:
    """`layers` are [depth, 4, y, x]. Results that lie beyond the model's ends are left out; or, if
    it is `continued` there, they go to its edges.
    """

    def __init__(self, backend: Backend, layers: NDArray, continued: bool) -> None:
        self._backend, self._continued, self._shape = backend, continued, layers.shape[2:]
        self._numbers = np.arange(math.prod(self._shape), dtype=np.int32).reshape(self._shape)
        self._layers = backend.resident(layers).reshape(len(layers), 4, -1)
        self._total: Array = None  # [z, lag, column], and one more column for what is left out.

    def layers(self, part: Part) -> Array:
        window = self._backend.zeros((1, *self._layers.shape[:2], part.size), np.float32)
        columns = self._backend.to_device(part.continued(self._numbers)[None])
        self._backend.cut(self._layers, columns, window)
        return window[0]

    def add(self, part: Part, gathers: Array) -> None:
        (levels, lags, _), size = gathers.shape, self._numbers.size
        if self._total is None:
            self._total = self._backend.zeros((levels, lags, size + 1), np.float32)
        own = part.continued(self._numbers) if self._continued else part.padded(self._numbers, size)
        columns = self._backend.to_device(own[None])
        self._backend.paste(gathers.reshape(levels, 1, lags, -1), columns, self._total)

    def result(self, like: Part) -> Result:
        """As that of one task which covers the model."""
        rows, columns = map(range, self._shape)
        total = self._backend.to_host(self._total)[..., :-1].swapaxes(0, 1)
        return replace(like, rows=rows, columns=columns), total


def fits(sweep: Sweep, part: Part, workers: Workers) -> bool:
    """Whether its results are sums, and a GPU can hold theirs and the layers in half its memory."""
    condition, *_ = sweep.operands(part) or [Offsets()]
    assert isinstance(condition, Sized)
    size = sweep.references.layers.nbytes * (1 + len(condition) / 4)
    return sweep.loop is not depth_loops.demigrate and size < workers.device_memory() / 2


def summed(
    label: str, sweep: Sweep, parts: list[Part], job: Callable[[Part], Job], workers: Workers
) -> Iterator[Result]:
    """One result for each share of the parts. `job` gives the arguments of `depth_loops.fitted`."""
    count = min(workers.shares, len(parts))
    ahead = math.ceil(workers.room_ahead(parts[0].nbytes) / workers.count)
    with progress.bar(label, len(parts)) as advance:

        def share(backend: Backend, own: list[Part]) -> Result:
            continued = sweep.loop is depth_loops.backproject
            volume = _Volume(backend, sweep.references.layers, continued)
            jobs = on_threads(job, own, workers.compute, ahead)
            for part, (loop, task, *operands) in zip(own, jobs, strict=True):
                task = replace(task, layers=volume.layers(part), collect=partial(volume.add, part))
                depth_loops.fitted(backend, loop, task, *operands)
                advance()
            return volume.result(own[0])

        yield from workers.map(share, ((parts[n::count],) for n in range(count)))
