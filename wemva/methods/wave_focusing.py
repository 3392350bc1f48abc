"""Wave-equation velocity analysis by the local focusing of subsurface-offset gathers.

Uneven illumination, the mute and the gaps between shots blur the true model's gathers too, and a
false lens can sharpen them. So all is measured against a remigration: data modelled from the stack
and migrated alike, which have that blur and no velocity error.

The first stage lowers the excess blur at low frequencies, by L-BFGS on its exact gradient; that
needs no picks and skips no cycle. The last measures phase alone, which brightness cannot improve.
Under salt, rays bring that stage near, and steps through the WEMVA operator then end it.
"""

import logging
from functools import cache, partial

import numpy as np
from numpy.typing import NDArray

from wemva.compute.work import Work
from wemva.core.operator import Centring, Operator, Weighting
from wemva.core.panels import Panel
from wemva.core.sections import Image, Model
from wemva.imaging.operators import require_differentiable
from wemva.inversion.method import Job, Measurement, Method
from wemva.inversion.prior import (
    FOR_FOCUSING,
    FOR_RAYS,
    FOR_WAVES,
    UNDER_KNOWN_SALT,
    Prior,
    Smoothness,
)
from wemva.inversion.problems import Problem, Solved
from wemva.inversion.solvers.quasi_newton import QuasiNewton
from wemva.inversion.solvers.robust import RobustFit, weighted_median
from wemva.inversion.solvers.subspace import PreconditionedFit
from wemva.inversion.update_grid import PICK_NOISE, UpdateGrid
from wemva.picking.reflectors import Structure, require_reflectors
from wemva.picking.waves.angle_rays import angle_depths
from wemva.picking.waves.angle_shifts import AngleShifts, heard, lit, without_faint
from wemva.picking.waves.offset_focusing import Focusing
from wemva.picking.waves.offset_gathers import OffsetGathers

_log = logging.getLogger(__name__)

# The first stage's wavelengths are this much longer, if the model is still so many of them deep.
_COARSENESS, _LEAST_DEPTH = 2.2, 6.0
# An event that focuses at h slopes by h against tan(angle). Over the usual angles, the variance of
# its depth is then this part of h squared.
_DEPTH_VARIANCE = 0.035
# Of the remigration's blur. It lacks multiples, noise and the change of strength with angle, so
# even true models have up to 0.26 more. Fitting that would cost several per cent of velocity.
_BLUR_BIAS = 0.3
# Wavelengths. True volumes have half this usual shift. Their late mute leaves angles so narrow that
# fitting it would make the rock 0.5 to 1 % too fast.
_SHIFT_BIAS_IN_3D = 0.002
# A remigration holds some of the very error that is measured against it, so picks show only this
# part of a shift: 0.65 to 0.9, by finite differences.
_PICKED_SHARE = 0.8
# Under salt most of the misfit is noise, so the model still gains when that has nearly stopped.
_TOLERANCE_UNDER_SALT = 0.005
_PASSES = 3.5  # In a measurement: two migrations, one modelling, and the picks.
_WEMVA_STEPS = 3
_DIRECTIONS = 2  # In each. One costs the operator once, and all but the first its adjoint.


class WaveFocusing(Method):
    """The misfit, in metres, is the RMS half-offset of the focus, and then the usual moveout."""

    schedule: tuple[int, ...] = (4, 10)
    early_tolerance = 0.05
    tolerance = 0.017
    guides = ("prior", "wells")
    volumes = True

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        self._updates, self._clearance = UpdateGrid(job), job.engine.clearance()
        self._analysis = cache(partial(OffsetGathers, job.engine))
        self._wemva_stage = len(self.schedule)
        if job.engine.regions.bodies.any():
            self.schedule = (*self.schedule, _WEMVA_STEPS)
            self.early_tolerance = self.tolerance = _TOLERANCE_UNDER_SALT
        room = job.start.z.end / (_LEAST_DEPTH * job.engine.wavelength)
        self._coarseness = min(max(room, 1), _COARSENESS)

    def measure(self, model: Model, stage: int) -> Measurement:
        return self.moveout(model, stage) if stage else self.focusing(model)

    def require_room(self) -> None:
        self._analysis(1).require_room()

    def work(self) -> Work:
        return self._analysis(1).work() * (_PASSES * (self.usual_iterations + 1))

    def focusing(self, model: Model) -> Measurement:
        analysis, updates, state = self._analysis(self._coarseness), self._updates, self.state
        require_differentiable(self.job.imaging)
        gathers, weight = analysis.of(model, keep=True), self._trust(analysis)
        require_reflectors(weight.any())
        angles = analysis.by_angle(gathers)
        analysis.require_reflectors(angles)
        stack = angles.real.sum(axis=0)
        twin = analysis.remigrating(model, stack)
        remigrated = twin.of(model)
        focusing, ideal = (Focusing(analysis, each, weight) for each in (gathers, remigrated))

        excess = focusing.value - ideal.value

        def pose() -> Problem:
            has_later_stage = len(self.schedule) > 1
            if has_later_stage and excess < _BLUR_BIAS * ideal.value:
                _log.info("The gathers are as focused as their blur can show")
                return Solved({})
            output = updates.output
            pull = analysis.derivative(model).adjoint(focusing.gradient())
            pull -= twin.derivative(model).adjoint(ideal.gradient())
            gradient = _DEPTH_VARIANCE / 2 * output.adjoint(pull)
            for name, now in (("positions", updates.departure(model)), ("gradients", gradient)):
                state[name] = np.array([*state.get(name, ()), now])
            energy = analysis.windows.average(np.abs(angles) ** 2) + 1e-12
            share = lit(energy) ** 4
            share = without_faint(share / share.sum(axis=0) * heard(energy) * weight) / weight.sum()
            depths, prior = self._linearised(analysis, model, stack, share, 0, FOR_FOCUSING)
            moveout = Centring(share, axis=0) @ depths
            return QuasiNewton(
                state["positions"], state["gradients"], moveout, share, prior, output
            )

        wavelength = analysis.wavelength
        shown = np.where(weight > 0.1, wavelength * np.sqrt(focusing.blur), np.nan)
        panel = Panel.on(analysis.windows.grid, "Half-offset of the focus", shown, "m")
        return Measurement(wavelength * max(excess, 1e-4) ** 0.5, pose, (panel,))

    def moveout(self, model: Model, stage: int) -> Measurement:
        """A Gauss-Newton step, with picks and weights held fixed."""
        analysis = self._analysis(1)
        picks = AngleShifts.of(analysis, model, self._trust(analysis))
        require_reflectors(picks.weight.any())
        weights, size = picks.weight / picks.weight.sum(), np.abs(picks.shift)

        def pose() -> Problem:
            noise, lengths = weighted_median(size, weights), self._lengths(model)
            if model.y and noise < _SHIFT_BIAS_IN_3D and not self.job.guides.given():
                _log.info("The gathers are as flat as their picks can show")
                return Solved({})
            depths, prior = self._linearised(analysis, model, picks.stack, weights, noise, lengths)
            seen = Weighting(np.full(size.shape, _PICKED_SHARE)) @ picks.centring
            output = self._updates.output
            by_rays = RobustFit(
                seen @ depths, -picks.shift, weights, PICK_NOISE, prior, output, reweightings=1
            )
            if stage < self._wemva_stage:
                return by_rays
            waves = self._updates.by_waves(picks.derivative, depths)
            return PreconditionedFit(seen @ waves, by_rays, _DIRECTIONS)

        total, grid = weights.sum(axis=0), analysis.windows.grid
        spread = analysis.wavelength * (weights * size).sum(axis=0) / (total + 1e-30)
        panels = (
            Panel.on(grid, "Moveout", np.where(total > 0.02 * total.max(), spread, np.nan), "m"),
            Panel.on(grid, "Confidence of the picks", total / total.max()),
        )
        # The geometric mean is steady where a few picks jump from one event to another.
        usual = np.exp(np.sum(weights * np.log(size + PICK_NOISE)))
        return Measurement(analysis.wavelength * usual, pose, panels)

    def _lengths(self, model: Model) -> Smoothness:
        if model.y:  # A round lens changes few of a volume's picks, and needs a looser prior.
            return FOR_RAYS
        # The errors of a boundary that was picked would be taken for anomalies beneath it.
        is_known = self.job.engine.regions.bodies.any() and model.salt is None
        return UNDER_KNOWN_SALT if is_known else FOR_WAVES

    def _linearised(
        self,
        analysis: OffsetGathers,
        model: Model,
        stack: NDArray,
        weights: NDArray,
        noise: float,
        lengths: Smoothness,
    ) -> tuple[Operator, Prior]:
        """How an update moves each angle's image, and the prior along the image's dips."""
        updates, grid = self._updates, analysis.grid
        structure = Structure.of(Image(stack, grid.z, grid.x, y=grid.y), analysis.wavelength)
        return (
            angle_depths(self.job, updates, model, structure, analysis.windows, weights > 0),
            updates.prior(model, structure.dips_on(updates.grid), noise, lengths),
        )

    def _trust(self, analysis: OffsetGathers) -> NDArray:
        """From 0 to 1 for each window, by its place."""
        places = analysis.windows.grid.points
        return analysis.trust * self.job.start.grid.interpolate(self._clearance, *places)
