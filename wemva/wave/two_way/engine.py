"""Two-way modelling of a survey, and the gradient of a misfit of the modelled traces."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wemva.compute import progress
from wemva.compute.workers import Workers
from wemva.core.anisotropy import thomsen
from wemva.core.attenuation import inverse_q, is_attenuating
from wemva.core.errors import InputError
from wemva.core.grid import DepthGrid
from wemva.core.memory import size_text
from wemva.core.sections import Model
from wemva.core.survey import Survey
from wemva.signal.interpolation import sinc_matrix
from wemva.wave.burial import entry_depths
from wemva.wave.two_way import time_loops
from wemva.wave.two_way.clock import Clock
from wemva.wave.two_way.medium import BORDER, COURANT, Earth, Mesh
from wemva.wave.two_way.relaxation import (
    LOWEST_Q,
    Relaxation,
    central_softening,
    greatest_stiffening,
)
from wemva.wave.two_way.time_loops import Residual, Shot, Task
from wemva_kernels.time_steps import COUPLED_SUMS, HALO

_CELLS = 3.8  # In the shortest wavelength. Fewer would carry the waves, but not reflect them.
_VECTOR = 16  # Windows are a multiple of this wide.
_APERTURE_PER_DEPTH = 0.2  # Beyond a shot's spread.
_PRECURSOR = 10  # Cells that a band-limited wavefront reaches ahead of its time.
_SNAPSHOT_SHARE = 0.4  # Of the memory budget.
_OVERSHOOT = 0.7  # Filtering must not take the squared slowness below this part of its least.


@dataclass(frozen=True)
class Sea:
    """A pressure-release surface at depth zero; shots and receivers are at least `tow` deep."""

    tow: float


def cell_for(model: Model, fmax: float) -> float:
    return float(model.velocity.min()) / fmax / _CELLS


class TwoWayEngine:
    """A line source in an acoustic earth, up to `fmax`. Only the survey's geometry is used.

    Models and densities are on `grid`. Wavelets are spectra at `clock.frequencies(survey.time)`.
    Without a `sea`, waves pass up through depth zero and are absorbed. A model with Q needs the
    `reference_frequency`, in hertz, at which its velocities hold.
    """

    def __init__(
        self,
        survey: Survey,
        grid: DepthGrid,
        cell: float,
        fmax: float,
        workers: Workers,
        sea: Sea | None = None,
        aperture: float | None = None,
        *,
        reference_frequency: float | None = None,
    ) -> None:
        self._reference_frequency = reference_frequency
        self.survey, self._fmax, self._workers = survey, fmax, workers
        self.mesh = mesh = Mesh(grid, cell, sea is not None)
        reach = (_APERTURE_PER_DEPTH * grid.z.end if aperture is None else aperture) / cell
        self._shots = []
        for rows in survey.shots:
            places = np.append(survey.source_x[rows[0]], survey.receiver_x[rows])
            places = (places - grid.x.origin) / cell
            first = min(places.min(), max(places.min() - reach, 0))
            last = max(places.max(), min(places.max() + reach, mesh.grid.x.count - 1))
            self._shots.append((places, math.floor(first) - HALO - BORDER, last + HALO + BORDER))
        widest = max(last - first for _, first, last in self._shots)
        self._damping = mesh.damping(_VECTOR * math.ceil((widest + 1) / _VECTOR))
        firsts = np.array([first for _, first, _ in self._shots])[:, None]
        x = grid.x.origin + cell * (firsts + np.arange(self._damping.shape[1]))
        self._depths = entry_depths(survey, survey.shots, x).clip(sea.tow if sea else 0, grid.z.end)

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
        sums = np.zeros((2 if earth.thomsen is None else COUPLED_SUMS, *self.mesh.grid.shape))
        results = self._run("Back-projecting", time_loops.correlate, earth, wavelet, residual)
        for columns, (value, part) in results:
            misfit += value
            inside = (columns >= 0) & (columns < sums.shape[-1])
            sums[..., columns[inside]] += part[..., inside]
            # Beyond its ends the model continues its edge columns, which so receive the rest.
            sums[..., 0] += part[..., columns < 0].sum(axis=-1)
            sums[..., -1] += part[..., columns >= sums.shape[-1]].sum(axis=-1)
        clock = self._clock(earth)
        if earth.thomsen is not None and (relaxation := self._relaxation(earth, clock)):
            # These sums take stress for strain times the model's stiffness, as it is without Q.
            sums /= central_softening(*self._losses(earth))
            sums[3:] /= relaxation.stiffening
        on_mesh = earth.gradients(sums, (clock.step / self.mesh.cell) ** 2)
        gradients = {name: self.mesh.sampling.adjoint(each) for name, each in on_mesh.items()}
        gradients["slowness"] = 2 * model.slowness**2 * gradients["slowness"]  # From its square.
        return misfit, gradients

    def _earth(self, model: Model, density: NDArray) -> Earth:
        onto, squared = self.mesh.sampling.forward, model.slowness**2
        has_thomsen = model.epsilon is not None or model.delta is not None
        return Earth(
            squared_slowness=onto(squared).clip(_OVERSHOOT * squared.min()),
            log_density=onto(np.log(density)),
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
        stiffness = (earth.stiffness[0] + earth.stiffness[-1]) * self._stiffening(earth)
        fastest = np.sqrt(stiffness.max() / 2)
        return Clock.of(COURANT * self.mesh.cell / fastest, self.survey.time.end, self._fmax)

    def _run(
        self,
        label: str,
        loop: Callable,
        earth: Earth,
        wavelet: NDArray,
        residual: Callable[[int], Residual] | None = None,
    ) -> Iterator[tuple[NDArray, Any]]:
        """Each task's columns of the mesh, and its result."""
        mesh, workers, width = self.mesh, self._workers, self._damping.shape[1]
        least = np.sqrt((earth.squared_slowness / self._stiffening(earth)).min(axis=1))
        clock = self._clock(earth)
        relaxation = self._relaxation(earth, clock)
        courant = ((clock.step / mesh.cell) ** 2 * earth.stiffness).astype(np.float32)
        whole = Task(
            shots=(),
            courant=courant,
            potential=earth.potential.astype(np.float32),
            damping=self._damping,
            mesh=mesh,
            clock=clock,
            rows=self._rows(least, clock),
            to_traces=clock.to_traces(self.survey.time, wavelet),
            room=self._room(clock, residual is not None, min(len(courant), 2), bool(relaxation)),
        )
        count = len(self._shots)
        tasks = workers.count * math.ceil(count / workers.task_shape.shots / workers.count)
        groups = np.array_split(np.arange(count), min(count, tasks))
        spans = [
            np.arange(min(firsts), max(firsts) + width)
            for firsts in ([self._shots[n][1] for n in group] for group in groups)
        ]

        def job(group: NDArray, columns: NDArray) -> tuple[Callable, Task]:
            shots = []
            for number in group:
                places, first, _ = self._shots[number]
                points = sinc_matrix(places - first, width)
                own = residual(number) if residual else None
                ends = points[:1].toarray()[0], points[1:], self._depths[:, number]
                shots.append(Shot(first - columns[0], *ends, own))
            courant, potential = (
                each.take(columns, axis=2, mode="clip") for each in (whole.courant, whole.potential)
            )
            task = replace(whole, shots=tuple(shots), courant=courant, potential=potential)
            return loop, replace(task, relaxation=relaxation and relaxation.of_columns(columns))

        with progress.bar(label, len(groups)) as advance:
            results = workers.map(time_loops.fitted, map(job, groups, spans))
            for columns, parts in zip(spans, results, strict=True):
                yield from ((columns, part) for part in parts)
                advance()

    def _rows(self, least_slowness: NDArray, clock: Clock) -> NDArray:
        """For each block, the row that the fastest wave could reach, and also return from."""
        top, times = self.mesh.top, clock.times
        arrival = np.cumsum(least_slowness[top:]) * self.mesh.cell
        arrival -= arrival[math.ceil(self._depths.max() / self.mesh.cell)]
        free = np.minimum(times[:, -1] - times[0, 0], times[-1, -1] - times[:, 0])
        rows = top + np.searchsorted(arrival, free) + _PRECURSOR
        return rows.clip(max=len(least_slowness) - HALO)

    def _room(self, clock: Clock, stored: bool, stresses: int, attenuating: bool) -> float:
        workers = self._workers
        room = _SNAPSHOT_SHARE * workers.budget / workers.sharing
        snapshots = (2.5 if attenuating else 2) * math.sqrt(2 * clock.blocks) if stored else 0
        fields = time_loops.working_fields(attenuating) + snapshots
        needed = stresses * self._damping.nbytes * fields
        if workers.task_shape.batch_bytes and needed > workers.budget / workers.sharing:
            raise InputError(
                f"two-way waves up to {self._fmax:g} Hz need {size_text(needed)} for each thread; "
                "raise --memory, or use fewer --threads or a lower --fmax"
            )
        return room if workers.task_shape.batch_bytes else workers.device_memory() / 2
