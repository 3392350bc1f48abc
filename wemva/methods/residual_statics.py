"""Surface-consistent residual statics. The model stays as it is."""

import numpy as np

from wemva.core.errors import Unsuited
from wemva.core.sections import Model
from wemva.inversion.method import Measurement, Method
from wemva.inversion.problems import Solved
from wemva.picking.flatness import SIGNIFICANT
from wemva.picking.station_delays import Correlations

_LONGEST = 0.25  # Of the spread. Delays that change more slowly cannot be told from velocity.
_LEAST_SHOTS = 4
_HELD_OUT = 5  # One trace in this many is never fitted.


class ResidualStatics(Method):
    """The misfit is one less the correlation of traces that were not fitted with their pilots."""

    schedule = (3,)
    tolerance = 0.005
    linearised, cross_validated = False, True
    measures = "statics"

    def measure(self, model: Model, stage: int) -> Measurement:
        engine, stations = self.job.engine, self.job.engine.stations
        if len(engine.survey.shots) < _LEAST_SHOTS:
            raise Unsuited(f"residual statics need {_LEAST_SHOTS} shots or more")
        before = np.zeros(len(stations.x)) if engine.delays is None else engine.delays
        delays = self.state.setdefault("delays", before)
        correlations = Correlations.of(engine.with_statics(delays), model)
        held = np.random.default_rng(0).permutation(len(engine.survey.source_x)) % _HELD_OUT == 0
        likeness = correlations.likeness[held & correlations.values.any(axis=1)]

        def pose() -> Solved:
            found = correlations.without(held).delays(stations)
            smooth = stations.local_means(_LONGEST * engine.spread) @ found
            self.state["delays"] = delays + found - smooth
            return Solved(np.zeros(model.grid.shape))

        error = likeness.std() / np.sqrt(len(likeness)) if len(likeness) > 1 else np.inf
        return Measurement(
            1 - likeness.sum() / max(len(likeness), 1),
            pose,
            stations.panels(delays),
            (stations.table(delays),),
            significance=likeness.sum() / max(len(likeness), 1) / (SIGNIFICANT * error + 1e-30),
        )
