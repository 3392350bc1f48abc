"""Slowness and epsilon together, from the moveout of each offset out to wide angles.

Delta stays as it is, so this finds NMO velocity and eta (Alkhalifah and Tsvankin, 1995).
"""

import logging
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from wemva.core.errors import Unsuited
from wemva.core.grid import resampling
from wemva.core.operator import Operator, SideBySide, Weighting
from wemva.core.sections import Model
from wemva.inversion.method import Job, Measurement
from wemva.inversion.prior import Prior, WithDamped
from wemva.inversion.problems import Problem, Solved
from wemva.inversion.solvers.robust import RobustFit, weighted_median
from wemva.inversion.update_grid import PICK_NOISE
from wemva.methods.semblance_tomography import SemblanceTomography
from wemva.methods.well_tie import STEADY_MISTIE, steady_mistie, tied_depths
from wemva.picking.layering import Layering

_log = logging.getLogger(__name__)

_OVERALL, _BEDDED = 0.1, 0.02  # The expected sizes of eta.
_INDEPENDENT = 100  # Picks: the errors of all amount to those of this many.
_CURL = 0.04  # The least mean eta that is taken for anisotropy unasked.


class EtaTomography(SemblanceTomography):
    """The misfit is the usual shift of an offset's image from the others', in metres."""

    schedule = (6,)
    guides = ("prior", "wells", "check_shots", "reflectors")
    measures = "anisotropy"
    adds = ("epsilon",)
    _wide = 42, 60

    def __init__(self, job: Job) -> None:
        # Until delta is known, a well's vertical velocity must not draw the NMO velocity to it.
        super().__init__(replace(job, drawn_to_wells=False))
        self._wells = tied_depths(job)

    def measure(self, model: Model, stage: int) -> Measurement:
        found = super().measure(model, 1)
        if "unknowns" not in self.state:
            self.state["unknowns"] = np.zeros(self._basis.input_shape)
            if self.job.inversion.anisotropy != "vti":
                self._require_signs(model, found)
        return found

    @cached_property
    def _basis(self) -> Operator:
        return Layering(self.job).basis(_OVERALL, _BEDDED / self.job.options.smoothness)

    def _require_signs(self, model: Model, found: Measurement) -> None:
        update, mistie = found.pose().solve(), steady_mistie(self._wells, model)
        self.state["unknowns"] = np.zeros(self._basis.input_shape)
        eta = np.average(update["epsilon"], weights=self.job.free * self.job.engine.fold(model.x))
        signs = (
            f"the wells' mistie is {mistie:.1%} of depth, and far offsets show an eta of {eta:.2f}"
        )
        if abs(mistie) < STEADY_MISTIE and eta < _CURL:
            raise Unsuited(f"{signs}, so no anisotropy is estimated")
        _log.info("Anisotropy is estimated, as --anisotropy vti would: %s", signs)

    def _fit(
        self,
        model: Model,
        rows: Callable[[bool], Operator],
        shifts: NDArray,
        shares: NDArray,
        prior: Prior,
    ) -> Problem:
        updates, basis, before = self._updates, self._basis, self.state["unknowns"]
        both = SideBySide(
            rows(False) @ updates.relative(model),
            rows(True) @ resampling(model.grid, updates.grid) @ basis,
        )
        noise = max(weighted_median(np.abs(shifts), shares), PICK_NOISE)
        priors = WithDamped(prior, before, noise**2 / _INDEPENDENT)
        whole = Weighting(np.ones(both.input_shape))
        slowness, unknowns = both.split(
            RobustFit(both, shifts, shares, PICK_NOISE, priors, whole).solve()
        )
        self.state["unknowns"] = before + unknowns
        return Solved(
            {"slowness": updates.to_model.forward(slowness), "epsilon": basis.forward(unknowns)}
        )
