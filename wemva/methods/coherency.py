"""Coherency inversion of a layered model (Landa, Beydoun and Tarantola).

One layer at a time, from the top: for each trial velocity, convert the horizon's zero-offset times
to depth (eq. 2), trace two-point rays, and take the semblance along their times (eq. 1). In VTI
rock the layers are isotropic ones of the NMO velocity, stretched in depth to keep their times.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import gaussian_filter1d

from wemva.core.anisotropy import stretch_of
from wemva.core.axes import Axis
from wemva.core.panels import Panel, Table
from wemva.core.sections import Model
from wemva.inversion.guides import curves
from wemva.inversion.method import Job, Measurement, Method
from wemva.inversion.solvers.annealing import Annealing, error_bars, packed, unpacked
from wemva.picking import horizons
from wemva.picking.reflectors import require_reflectors
from wemva.picking.velocity_scan import cmp_panels, hyperbolic, nmo_velocity, velocity_scan
from wemva.ray.layers import DepthConversion, Layers, node_basis
from wemva.signal.cmp import squared_slowness, stretch_mute

_MOST_TRACES = 24  # In a gather.
_NODE_SPREADS = 0.6  # Between velocity nodes, unless --node-spacing says otherwise.
_WINDOW_PERIODS = 0.5  # On either side of the traveltime.
# Some undulations of velocity are hidden by undulations of depth; this prefers to have neither.
_STIFFNESS = 0.3
_SCAN_RATIO = 1.025
_COLUMNS = ("layer", "x_m", "base_depth_m", "velocity_m_s", "error_m_s")


class Coherency(Method):
    """Each stage is a layer. The misfit is one minus the mean semblance of all the horizons.

    The state holds each solved layer's velocity nodes and error bars, and the random generator.
    """

    guides = ("horizons",)
    linearised = False
    measures = "stacking velocities"

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self._period = 1 / job.engine.frequency
        self._all_gathers = hyperbolic(job.engine.cmp_gathers, job.start)
        self._gathers = self._all_gathers.thinned(_MOST_TRACES)
        self._bounds = job.inversion.vmin or 1.0, job.inversion.vmax or math.inf
        self._speeds = np.exp(np.arange(*map(math.log, (*self._bounds, _SCAN_RATIO))))
        midpoints, x = self._gathers.midpoints, job.start.x
        self._x = Axis.covering(x.origin, x.end + x.step, job.engine.wavelength / 12)
        spacing = job.inversion.node_spacing or _NODE_SPREADS * job.engine.spread
        counts = (round(np.ptp(midpoints) / step) + 1 for step in (spacing, spacing / 2))
        self._nodes, self._depth_nodes = (
            np.linspace(midpoints[0], midpoints[-1], min(count, len(midpoints))) for count in counts
        )
        self._basis = node_basis(self._nodes, self._x.values)
        self._horizons = self._find_horizons()
        self.schedule = (1,) * len(self._horizons)
        self.state["random"] = packed(np.random.default_rng(job.options.seed))

    def measure(self, model: Model, stage: int) -> Measurement:
        layers, coherence = Layers.surface(self._x), []
        rows: list[tuple[float, ...]] = []
        for number, nodes in enumerate(self.state.get("velocity", ())):
            layers = self._conversion(layers, number).layers(self._velocity(nodes))
            coherence.append(self._semblance(layers))
            base = np.interp(self._nodes, self._x.values, layers.depths[-1])
            columns = (
                self._nodes,
                self._true_depths(self._nodes, base),
                nodes,
                self.state["error"][number],
            )
            rows += [(number + 1, *row) for row in zip(*columns, strict=True)]
        return Measurement(
            1 - sum(coherence) / len(self._horizons),
            lambda: self._pose(model, stage),
            self._panels(model, layers),
            (Table("layers", _COLUMNS, np.reshape(rows, (-1, len(_COLUMNS)))),),
        )

    def _pose(self, model: Model, number: int) -> Annealing:
        above, solved = Layers.surface(self._x), list(self.state.get("velocity", ()))
        for n, nodes in enumerate(solved[:number]):
            above = self._conversion(above, n).layers(self._velocity(nodes))
        conversion, random = self._conversion(above, number), unpacked(self.state["random"])

        def objective(nodes: NDArray) -> float:
            bends = np.sum(np.diff(np.log(nodes), 2) ** 2) / len(nodes)
            penalty = _STIFFNESS * self.job.options.smoothness**2 * bends
            return self._semblance(conversion.layers(self._velocity(nodes))) - penalty

        def finish(nodes: NDArray) -> NDArray:
            errors = [*self.state.get("error", ())[:number], error_bars(objective, nodes)]
            velocity = np.array([*solved[:number], nodes])
            self.state.update(velocity=velocity, error=np.array(errors), random=packed(random))
            layers = conversion.layers(self._velocity(nodes))
            return np.log(self._gridded(layers, model) / model.slowness)

        start = solved[number] if number < len(solved) else self._best_constant(objective)
        greedy = self.job.options.search == "monte-carlo"
        return Annealing(objective, start, self._bounds, random, greedy, finish)

    def _best_constant(self, objective: Callable[[NDArray], float]) -> NDArray:
        """As in the paper's example II. Smoothing favours the middle of a layer's velocities."""
        values = [objective(np.full(len(self._nodes), speed)) for speed in self._speeds]
        return np.full(len(self._nodes), self._speeds[gaussian_filter1d(values, 1).argmax()])

    def _velocity(self, nodes: NDArray) -> NDArray:
        return (self._basis @ nodes).clip(*self._bounds)

    def _conversion(self, above: Layers, number: int) -> DepthConversion:
        return DepthConversion(
            above, self._depth_nodes, self._gathers.midpoints, self._horizons[number]
        )

    def _semblance(self, layers: Layers) -> float:
        from wemva_kernels.cpu.layered_rays import semblance

        gathers, live = self._gathers, self._live[len(layers.slowness) - 1]
        times = layers.reflections(gathers.midpoints, gathers.offsets)[0] / gathers.time.step
        out, reach = np.empty(len(times)), round(_WINDOW_PERIODS * self._period / gathers.time.step)
        semblance(gathers.traces, times, live, reach, out)
        return float(out.mean())

    @cached_property
    def _live(self) -> NDArray:
        """[horizon, gather, trace]. The start sets the mute: it must not move with trials."""
        gathers, start = self._gathers, self.job.start
        squared = squared_slowness(nmo_velocity(start, gathers))
        samples = np.rint(self._horizons / gathers.time.step).astype(int)
        rates = squared[np.arange(len(squared)), samples] / self._horizons**2
        moveout = rates[..., None] * gathers.offsets**2
        nearest = np.arange(gathers.offsets.shape[1]) < _MOST_TRACES // 4
        return gathers.live & (nearest | (stretch_mute(np.sqrt(1 + 0.6 * moveout)) > 0.5))

    def _find_horizons(self) -> NDArray:
        gathers, given = self._gathers, self.job.guides.horizons
        if given is not None:
            return horizons.at_midpoints(curves(given), gathers.midpoints, gathers.time)
        scan = velocity_scan(gathers, self._speeds[::2], self._period)
        strength = horizons.event_strength(*scan, round(self._period / gathers.time.step))
        found = horizons.track(strength, gathers.time, gathers.midpoints, self._period)
        require_reflectors(len(found) > 0)
        return found

    def _gridded(self, layers: Layers, model: Model) -> NDArray:
        """Slowness on the model's grid. The last layer goes on down, and steps are rounded off."""
        depths, slowness = (
            np.array([np.interp(model.x.values, self._x.values, row) for row in rows])
            for rows in (layers.depths, layers.slowness)
        )
        layer = (self._stretched[:, None] >= depths[1:-1]).sum(axis=1)
        width = min(0.2 * np.median(np.diff(depths, axis=0)), self.job.engine.wavelength)
        blocky = np.take_along_axis(slowness, layer, 0)
        smooth = gaussian_filter1d(blocky, width / model.z.step, axis=0, mode="nearest")
        return smooth * stretch_of(model)

    @cached_property
    def _stretched(self) -> NDArray:
        """The depth among the layers of each point of the model."""
        start, extra = self.job.start, stretch_of(self.job.start) - 1
        return start.grid.depths + (extra.cumsum(axis=0) - (extra + extra[0]) / 2) * start.z.step

    def _true_depths(self, x: NDArray, depths: NDArray) -> NDArray:
        start = self.job.start
        excess, found = self._stretched - start.grid.depths, depths
        for _ in range(4):
            found = depths - start.grid.interpolate(excess, found, x)
        return found

    def _panels(self, model: Model, layers: Layers) -> tuple[Panel, ...]:
        gathers = self._all_gathers
        squared = squared_slowness(nmo_velocity(model, gathers))
        stacked = gathers.semblance(squared, self._period)[1]
        stack = cmp_panels(gathers, squared, stacked, self._period)[-1]
        picks = tuple(np.array([gathers.midpoints, times]) for times in self._horizons)
        bases = tuple(
            np.array([self._x.values, self._true_depths(self._x.values, depth)])[:, ::8]
            for depth in layers.depths[1:]
        )
        return (
            replace(stack, title="Stack and horizons", curves=picks),
            Panel("Layers", model.velocity, model.z, model.x, "m/s", curves=bases),
        )
