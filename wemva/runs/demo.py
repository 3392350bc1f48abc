"""A small synthetic line with a known answer."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from wemva.compute.settings import Compute
from wemva.core.axes import Axis
from wemva.core.sections import Model
from wemva.core.survey import Survey
from wemva.imaging.modelling import model_shots
from wemva.inversion.settings import Inversion
from wemva.io.surveys import read_survey
from wemva.runs.estimation import Run, estimate
from wemva.runs.folder import RunFolder

WATER_DEPTH = 150.0


@dataclass(frozen=True)
class DemoLine:
    """Folded beds in a velocity gradient with a fast lens. The start has neither right."""

    survey: Survey
    truth: Model
    start: Model

    @classmethod
    def make(cls, compute: Compute | None = None) -> "DemoLine":
        z, x = Axis(0, 12.5, 129), Axis(0, 25, 201)
        depth, position = z.values[:, None], x.values
        buried = (depth - WATER_DEPTH).clip(0)
        lens = np.exp(-(((position - 2500) / 600) ** 2) - ((depth - 700) / 250) ** 2)
        truth = Model.from_velocity(1500 + 0.8 * buried + 250 * lens * (buried > 0), z, x)
        start = Model.from_velocity(1500 + 0.45 * buried, z, x)
        fold = 1 + 0.04 * np.sin(position / 550)
        beds = [300, 420, 560, 680, 830, 950, 1090, 1220, 1380, 1490]
        reflectivity = sum(
            (-1) ** n * np.exp(-(((depth - bed * fold) / z.step) ** 2))
            for n, bed in enumerate(beds)
        )
        sources = np.arange(200, 4801, 100)[:, None]
        sources, receivers = np.broadcast_arrays(sources, sources + np.arange(-1800, 1801, 25))
        live = (receivers >= x.origin) & (receivers <= x.end)
        time = Axis(0, 0.008, 280)
        survey = model_shots(
            truth, sources[live], receivers[live], time, 14, reflectivity, compute=compute
        )
        return cls(survey, truth, start)

    def error_percent(self, model: Model) -> float:
        """RMS velocity error in the well-lit part: x from 1 to 4 km, z from 200 to 1300 m."""
        z, x = self.truth.z.values[:, None], self.truth.x.values
        window = (z >= 200) & (z <= 1300) & (x >= 1000) & (x <= 4000)
        return float(
            100 * np.sqrt(np.mean((model.velocity / self.truth.velocity - 1)[window] ** 2))
        )


def run_demo(folder: Path, overwrite: bool, compute: Compute) -> tuple[DemoLine, Run]:
    """Estimate the line's velocity. Its files stay in the folder, to try other commands on."""
    run_folder = RunFolder(folder)
    if not overwrite:
        run_folder.check_unused(also=("shots.sgy", "start.sgy", "true.sgy"))
    line = DemoLine.make(compute)
    with run_folder.locked():
        run_folder.clear()
        line.survey.write(folder / "shots.sgy")
        line.start.write(folder / "start.sgy")
        line.truth.write(folder / "true.sgy")
    survey, inversion = read_survey(folder / "shots.sgy"), Inversion(water_depth=WATER_DEPTH)
    return line, estimate(survey, line.start, folder=folder, inversion=inversion, compute=compute)
