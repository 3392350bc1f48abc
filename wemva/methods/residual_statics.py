"""Surface-consistent residual statics. The model stays as it is."""

import numpy as np
from numpy.typing import NDArray

from wemva.core.errors import Unsuited
from wemva.core.sections import Model
from wemva.inversion.method import Measurement, Method
from wemva.inversion.problems import Solved
from wemva.picking.station_delays import Correlations

_LONGEST = 0.25  # Of the spread. Delays that change more slowly cannot be told from velocity.
_LEAST_SHOTS = 4


class ResidualStatics(Method):
    """The misfit is one less the traces' correlation with pilots from other shots."""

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

        def pose() -> Solved:
            self.state["delays"] = delays + self._local(correlations.delays(stations))
            return Solved(np.zeros(model.grid.shape))

        return Measurement(
            1 - correlations.likeness, pose, stations.panels(delays), (stations.table(delays),)
        )

    def _local(self, delays: NDArray) -> NDArray:
        """Less their smooth part, among sources and among receivers."""
        stations, width = self.job.engine.stations, _LONGEST * self.job.engine.spread
        parts = []
        for x, own in zip(
            *(np.split(v, [stations.sources]) for v in (stations.x, delays)), strict=True
        ):
            near = np.exp(-0.5 * ((x[:, None] - x) / width) ** 2)
            parts.append(own - near @ own / near.sum(axis=1))
        return np.concatenate(parts)
