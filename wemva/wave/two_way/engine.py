"""Two-way modelling of a survey, and the gradient of a misfit of the modelled traces."""

import math
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csr_array

from wemva.compute import progress
from wemva.compute.store import Store
from wemva.compute.work import Work, seconds_of
from wemva.compute.workers import Workers
from wemva.core.anisotropy import thomsen
from wemva.core.attenuation import inverse_q, is_attenuating
from wemva.core.errors import InputError
from wemva.core.grid import DepthGrid
from wemva.core.memory import size_text
from wemva.core.sections import Model
from wemva.core.survey import Survey
from wemva.signal.statics import depths
from wemva.wave.two_way import time_loops
from wemva.wave.two_way.clock import Clock
from wemva.wave.two_way.layout import Layout
from wemva.wave.two_way.medium import Earth
from wemva.wave.two_way.mesh import BORDER, Cells, Mesh
from wemva.wave.two_way.relaxation import (
    LOWEST_Q,
    Relaxation,
    central_softening,
    greatest_stiffening,
)
from wemva.wave.two_way.time_loops import Residual, Task, along
from wemva_kernels.time_steps import COUPLED_SUMS, HALO

APERTURE_PER_DEPTH = 0.2  # Beyond a shot's spread.
_PRECURSOR = 10  # Cells that a band-limited wavefront reaches ahead of its time.
_LAYOUT_SHARE = 0.05  # Of the memory budget, for the shots' windows and receivers.
_SNAPSHOT_SHARE = 0.4  # Of the memory budget.
_GPU_BYTES_A_STEP = 24  # For each cell: two fields and three coefficients in, and one field out.
_OVERSHOOT = 0.7  # Filtering must not take the squared slowness below this part of its least.


@dataclass(frozen=True)
class Sea:
    """A pressure-release surface at depth zero; shots and receivers are at least `tow` deep."""

    tow: float


class TwoWayEngine:
    """A line source in an acoustic section, or a point source in a volume, up to `fmax`.

    Only the survey's geometry is used. Models and densities are on `grid`.
    Wavelets are spectra at `clock.frequencies(survey.time)`.
    Without a `sea`, waves pass up through depth zero and are absorbed. A model with Q needs the
    `reference_frequency`, in hertz, at which its velocities hold. `mixes` are for each shot a
    matrix that its traces go through.
    """

    def __init__(
        self,
        survey: Survey,
        grid: DepthGrid,
        cells: Cells,
        fmax: float,
        workers: Workers,
        sea: Sea | None = None,
        aperture: float | None = None,
        *,
        reference_frequency: float | None = None,
        border: int = BORDER,
        mixes: Sequence[csr_array] | None = None,
    ) -> None:
        self._reference_frequency = reference_frequency
        self.survey, self._fmax, self._workers = survey, fmax, workers
        tow = sea.tow if sea else 0
        deepest = min(max(tow, *(each.max() for each in depths(survey, 0))), grid.z.end)
        self.mesh = Mesh(grid, cells, sea is not None, border, deepest)
        aperture = APERTURE_PER_DEPTH * grid.z.end if aperture is None else aperture
        self._layout = Layout(survey, self.mesh, aperture, tow, mixes)
        count = len(survey.shots)
        tasks = workers.shares * math.ceil(count / self._shots_in_a_task / workers.shares)
        self._groups = np.array_split(np.arange(count), min(count, tasks))
        self._store = Store(_LAYOUT_SHARE * workers.budget)

    def traces(self, model: Model, density: NDArray, wavelet: NDArray) -> NDArray:
        """Pressure [trace, time], for a source that is the same whatever the density at it."""
        traces = np.zeros(self.survey.traces.shape, np.float32)
        earth, shots = self._earth(model, density), iter(self.survey.shots)
        for _, result in self._run("Modelling", time_loops.model_traces, earth, wavelet):
            for own in result:
                traces[next(shots)] = own
        return traces

    def gradient(
        self, model: Model, density: NDArray, wavelet: NDArray, residual: Callable[[int], Residual]
    ) -> tuple[float, dict[str, NDArray]]:
        """The misfit, and its gradient by field: in the logarithms of "slowness" and "density",
        and in "epsilon" and "delta" if the model is anisotropic.

        It leaves out that the slowness at a source scales that source's strength; and in VTI,
        the same of a receiver. Q is held fixed. With both Q and VTI, the gradient's phase errs by
        1 / Q radians.
        """
        earth, misfit = self._earth(model, density), 0.0
        shape = 2 if earth.thomsen is None else COUPLED_SUMS, *self.mesh.shape
        sums = np.zeros(shape)
        results = self._run("Back-projecting", time_loops.correlate, earth, wavelet, residual)
        for columns, (value, part) in results:
            misfit += value
            sums.reshape(*shape[:2], -1)[..., columns] += part
        clock = self._clock(earth)
        if earth.thomsen is not None and (relaxation := self._relaxation(earth, clock)):
            # These sums take stress for strain times the model's stiffness, as it is without Q.
            sums /= central_softening(*self._losses(earth))
            sums[3:] /= relaxation.stiffening
        on_mesh = earth.gradients(sums, (clock.step / self.mesh.cell) ** 2)
        gradients = {name: self.mesh.sampling.adjoint(each) for name, each in on_mesh.items()}
        gradients["slowness"] = 2 * model.slowness**2 * gradients["slowness"]  # From its square.
        return misfit, gradients

    @property
    def kept_bytes(self) -> float:
        """Of the shots' windows and receivers, once they have been used."""
        return self._store.used

    def require_room(self, model: Model) -> None:
        """Refuse now, if a gradient in a model like this one would not fit the memory."""
        earth = self._earth(model, np.ones(model.grid.shape))
        stresses = 1 if earth.thomsen is None else 2
        self._room(self._clock(earth), True, stresses, earth.attenuation is not None)

    def work(self, model: Model, wavelet: NDArray) -> Work:
        """Of one gradient. It is timed whole, so this engine should have few shots."""
        density = np.ones(model.grid.shape)
        clock = self._clock(self._earth(model, density))
        weights = [
            along(np.ones((len(rows), self.survey.time.count))) for rows in self.survey.shots
        ]
        seconds = seconds_of(lambda: self.gradient(model, density, wavelet, weights.__getitem__))
        window = self._layout.window.damping
        steps = 2 * clock.times.size * window.size * len(self.survey.shots)
        stored = min(
            clock.blocks * window.nbytes,
            _SNAPSHOT_SHARE * self._workers.budget / self._workers.sharing,
        )
        memory = self._workers.sharing * (stored + time_loops.working_fields(False) * window.nbytes)
        return Work(seconds, steps * _GPU_BYTES_A_STEP, memory)

    @property
    def _shots_in_a_task(self) -> int:
        """In a volume, the windows of several would cover far more than each does."""
        return 1 if self.survey.is_3d else self._workers.task_shape.shots

    def _earth(self, model: Model, density: NDArray) -> Earth:
        onto, squared = self.mesh.sampling.forward, model.slowness**2
        has_thomsen = model.epsilon is not None or model.delta is not None
        return Earth(
            squared_slowness=onto(squared).clip(_OVERSHOOT * squared.min()),
            log_density=onto(np.log(density)),
            heights=self.mesh.heights.reshape(-1, *[1] * len(self.mesh.lateral)),
            thomsen=np.array([*map(onto, thomsen(model))]) if has_thomsen else None,
            attenuation=onto(inverse_q(model)).clip(0, 1 / LOWEST_Q)
            if is_attenuating(model)
            else None,
        )

    def _losses(self, earth: Earth) -> tuple[NDArray, float, float]:
        """1 / Q, the highest frequency and the reference frequency."""
        assert earth.attenuation is not None
        if self._reference_frequency is None:
            raise ValueError("two-way waves in a model with Q need a reference_frequency")
        return earth.attenuation, self._fmax, self._reference_frequency

    def _relaxation(self, earth: Earth, clock: Clock) -> Relaxation | None:
        if earth.attenuation is None:
            return None
        attenuation, _, reference_frequency = self._losses(earth)
        return Relaxation.of(attenuation, clock, reference_frequency)

    def _stiffening(self, earth: Earth) -> NDArray | float:
        """The most by which the fastest waves find the earth stiffer than the model says."""
        return 1 if earth.attenuation is None else greatest_stiffening(*self._losses(earth))

    def _clock(self, earth: Earth) -> Clock:
        fastest = np.sqrt(np.max(earth.squared_speeds * self._stiffening(earth)))
        return Clock.of(
            self.mesh.courant * self.mesh.cell / fastest, self.survey.time.end, self._fmax
        )

    def _run(
        self,
        label: str,
        loop: Callable,
        earth: Earth,
        wavelet: NDArray,
        residual: Callable[[int], Residual] | None = None,
    ) -> Iterator[tuple[NDArray, Any]]:
        """Each task's columns of the mesh, and its result."""
        mesh, layout, clock = self.mesh, self._layout, self._clock(earth)
        slowness = earth.squared_slowness / self._stiffening(earth)
        relaxation = self._relaxation(earth, clock)
        planes = time_loops.coefficients(earth, (clock.step / mesh.cell) ** 2, relaxation)
        stresses = 1 if earth.thomsen is None else 2
        whole = Task(
            shots=(),
            residuals=(),
            planes=planes.reshape(*planes.shape[:2], -1),
            stresses=stresses,
            retention=relaxation.retention if relaxation else None,
            window=layout.window,
            clock=clock,
            rows=self._rows(np.sqrt(slowness.reshape(len(slowness), -1).min(axis=1)), clock),
            to_traces=clock.to_traces(self.survey.time, earth.strength * wavelet),
            room=self._room(clock, residual is not None, stresses, bool(relaxation)),
        )
        covered: deque[NDArray] = deque()

        def job(number: int) -> tuple[Callable, Task]:
            group = self._groups[number]
            placed = self._store.get(self, number, lambda: layout.of(group))
            covered.append(placed.columns)
            return loop, replace(
                whole,
                shots=placed.shots,
                residuals=tuple(map(residual, group)) if residual else (),
                planes=whole.planes.take(placed.columns, axis=2),
            )

        with progress.bar(label, len(self._groups)) as advance:
            for parts in self._workers.map(time_loops.fitted, map(job, range(len(self._groups)))):
                columns = covered.popleft()
                yield from ((columns, part) for part in parts)
                advance()

    def _rows(self, least_slowness: NDArray, clock: Clock) -> NDArray:
        """For each block, the row that the fastest wave could reach, and also return from."""
        mesh, top, times = self.mesh, self.mesh.top, clock.times
        arrival = np.cumsum((least_slowness * mesh.heights)[top:]) * mesh.cell
        arrival -= arrival[math.ceil(mesh.row_at(mesh.deepest)) - top]
        free = np.minimum(times[:, -1] - times[0, 0], times[-1, -1] - times[:, 0])
        rows = top + np.searchsorted(arrival, free) + _PRECURSOR
        return rows.clip(max=len(least_slowness) - HALO)

    def _room(self, clock: Clock, stored: bool, stresses: int, attenuating: bool) -> float:
        workers = self._workers
        room = _SNAPSHOT_SHARE * workers.budget / workers.sharing
        snapshots = (2.5 if attenuating else 2) * math.sqrt(2 * clock.blocks) if stored else 0
        fields = time_loops.working_fields(attenuating) + snapshots
        window = self._layout.window.damping
        if workers.task_shape.batch_bytes:
            needed = stresses * window.nbytes * fields
        else:  # The host holds a task's planes and their sums, for each that is under way.
            needed, room = 2 * time_loops.working_fields(attenuating) * window.nbytes, math.inf
        if needed > workers.budget / workers.sharing:
            raise InputError(
                f"two-way waves up to {self._fmax:g} Hz need {size_text(needed)} for each thread; "
                "raise --memory, or use fewer --threads or a lower --fmax"
            )
        return room if room < math.inf else workers.device_memory() / 2
