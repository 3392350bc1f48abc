"""Delta from wells.

Surface data fix NMO velocity and eta against vertical time, and hardly see delta. So each column is
stretched until the wells' depths come at the wells' times, keeping what the data have fixed.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from wemva.core.anisotropy import eta_of, stretch_of, with_thomsen
from wemva.core.errors import InputError, Unsuited
from wemva.core.operator import Operator
from wemva.core.sections import Model
from wemva.inversion.method import Job, Measurement, Method
from wemva.inversion.problems import Solved
from wemva.inversion.wells import Well, wells_of
from wemva.picking.layering import Layering

STEADY_MISTIE = 0.03  # Of the depth drilled. Errors of velocity alone leave less.

_OVERALL, _BEDDED = 0.1, 0.025  # The expected sizes of delta.
_TIE_SPACING = 0.5  # Wavelengths between the depths of a log that are tied.
# A model's depths err at random by this part of a wavelength; and its velocities, in each
# wavelength of depth, by this fraction down to this part of the spread. Below, they soon fail.
_SCATTER, _DRIFT, _RESOLVED = 0.02, 0.007, 0.5
_FADING = 0.85  # Of the model's depth. No reflector lies under what is deeper.


class WellTie(Method):
    """The misfit is the RMS mistie in metres, where the data constrain the model."""

    schedule = (2,)
    tolerance = 0.1
    linearised, guarded = False, False
    measures = "wells"
    guides = ("wells", "check_shots", "horizons")  # Horizons give the times of markers.
    adds = ("epsilon", "delta")

    def __init__(self, job: Job) -> None:
        super().__init__(job)
        if not wells_of(job.guides, job.start):
            raise InputError("well-tie needs --wells: sonic logs, check shots or markers")
        self._wells = tied_depths(job)

    def measure(self, model: Model, stage: int) -> Measurement:
        if not self._wells:
            raise Unsuited("no well has two depths in rock that the data constrain")
        unasked = self.job.inversion.anisotropy != "vti"
        if unasked and abs(steady_mistie(self._wells, self.job.start)) < STEADY_MISTIE:
            raise Unsuited("the wells show no steady mistie")
        misties = np.concatenate([well.mistie(model) for well in self._wells])
        return Measurement(np.sqrt(np.mean(misties**2)) + 1e-3, lambda: self._pose(model))

    @cached_property
    def _basis(self) -> Operator:
        return Layering(self.job).basis(_OVERALL, _BEDDED / self.job.options.smoothness)

    def _pose(self, model: Model) -> Solved:
        """Generalised least squares for the logarithm of the factor by which beds get thinner."""
        engine, basis, z = self.job.engine, self._basis, model.z.values
        count = basis.input_shape[0]
        columns = [well.column(model)[0] for well in self._wells]
        modes = np.array([basis.forward(unit)[:, columns] for unit in np.eye(count)])
        normal, right = np.eye(count), np.zeros(count)
        for well, own in zip(self._wells, modes.T, strict=True):
            depths, top = well.model_depths(model), 0 if well.from_surface else well.depths[0]
            between = ((depths[:, None] - z) / model.z.step + 0.5).clip(0, 1) * (z >= top)
            rows = model.z.step * between @ own
            fold = np.interp(well.x, model.x.values, engine.fold(model.x)) + 0.01
            rate = _DRIFT * (1 + (z / (_RESOLVED * engine.spread)) ** 4) / fold
            drift = engine.wavelength * model.z.step * (between * rate**2) @ between.T
            errors = drift + (_SCATTER * engine.wavelength) ** 2 * np.eye(len(depths))
            weighted = np.linalg.solve(errors, rows).T
            normal, right = normal + weighted @ rows, right + weighted @ well.mistie(model)
        new, old = (
            thinned(model, basis.forward(np.linalg.solve(normal, right))),
            with_thomsen(model),
        )
        changes = {name: new.fields[name] - old.fields[name] for name in self.adds}
        return Solved(changes | {"slowness": np.log(new.slowness / old.slowness)})


def tied_depths(job: Job) -> list[Well]:
    """The wells, thinned to what the data resolve, and cut off where they resolve nothing."""
    found = []
    for well in wells_of(job.guides, job.start):
        cells = np.floor(well.depths / (_TIE_SPACING * job.engine.wavelength))
        kept = (np.diff(cells, prepend=-np.inf) > 0) & (well.depths < _FADING * job.start.z.end)
        if kept.sum() + well.from_surface > 1:
            found.append(replace(well, depths=well.depths[kept], times=well.times[kept]))
    return found


def steady_mistie(wells: list[Well], model: Model) -> float:
    """The fraction by which the model is too deep, over the rock that all wells have drilled."""
    if not wells:
        return 0.0
    misties, drilled = (
        np.concatenate(parts)
        for parts in zip(
            *((w.mistie(model), w.depths - (0 if w.from_surface else w.depths[0])) for w in wells),
            strict=True,
        )
    )
    return float(misties @ drilled / (drilled @ drilled))


def thinned(model: Model, logarithm: NDArray) -> Model:
    """With every bed thinner by exp(logarithm), but the same in time, NMO velocity and eta."""
    factor, z = np.exp(logarithm), model.z.values
    kept = 1 / factor
    depths = z[0] + (kept.cumsum(axis=0) - (kept + kept[0]) / 2) * model.z.step
    delta = ((stretch_of(model) * factor) ** 2 - 1) / 2
    fields = model.slowness * factor, delta + eta_of(model) * (1 + 2 * delta), delta
    slowness, epsilon, delta = (
        np.column_stack([np.interp(z, *column) for column in zip(depths.T, each.T, strict=True)])
        for each in fields
    )
    return replace(model, slowness=slowness, epsilon=epsilon, delta=delta)
