"""A small synthetic line, and a small 3-D survey, with known answers."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from wemva.compute.settings import Compute
from wemva.core.axes import Axis
from wemva.core.grid import DepthGrid
from wemva.core.sections import Model
from wemva.core.survey import Survey
from wemva.imaging.modelling import model_shots
from wemva.inversion.settings import Inversion
from wemva.io.surveys import read_survey
from wemva.runs.estimation import Run, estimate
from wemva.runs.folder import RunFolder
from wemva.wave.settings import Imaging

WATER_DEPTH = 150.0


@dataclass(frozen=True)
class DemoLine:
    """Folded beds in a velocity gradient with a fast lens. The start has neither right."""

    survey: Survey
    truth: Model
    start: Model
    lit: tuple[tuple[float, float], ...]  # The well-lit part: its ends along each axis.

    @classmethod
    def make(cls, compute: Compute | None = None) -> "DemoLine":
        z, x = Axis(0, 12.5, 129), Axis(0, 25, 201)
        depth, position = z.values[:, None], x.values
        buried = (depth - WATER_DEPTH).clip(0)
        lens = np.exp(-(((position - 2500) / 600) ** 2) - ((depth - 700) / 250) ** 2)
        fold = 1 + 0.04 * np.sin(position / 550)
        tops = [300, 420, 560, 680, 830, 950, 1090, 1220, 1380, 1490]
        beds = sum((-1) ** n * np.tanh((depth - top * fold) / z.step) for n, top in enumerate(tops))
        smooth = 1500 + 0.8 * buried + 250 * lens * (buried > 0)
        truth = Model.from_velocity(smooth * (1 + 0.025 * beds), z, x)
        start = Model.from_velocity(1500 + 0.45 * buried, z, x)
        sources = np.arange(200, 4801, 100)[:, None]
        sources, receivers = np.broadcast_arrays(sources, sources + np.arange(-1800, 1801, 25))
        live = (receivers >= x.origin) & (receivers <= x.end)
        time = Axis(0, 0.008, 280)
        shot = Imaging(extrapolator="two-way")
        survey = model_shots(
            truth, sources[live], receivers[live], time, 14, imaging=shot, compute=compute
        )
        return cls(survey, truth, start, ((200, 1300), (1000, 4000)))

    @classmethod
    def make_3d(cls, compute: Compute | None = None) -> "DemoLine":
        """The beds form a dome, and 36 shots are heard by a carpet of receivers."""
        z, side = Axis(0, 20, 56), Axis(0, 40, 51)
        depth, north, east = DepthGrid(z, side, side).points
        buried, radius = (depth - WATER_DEPTH).clip(0), np.hypot(east - 1050, north - 950)
        lens = np.exp(-((radius / 400) ** 2) - ((depth - 520) / 180) ** 2) * (buried > 0)
        truth = Model.from_velocity(1500 + 0.9 * buried + 180 * lens, z, side, y=side)
        start = Model.from_velocity(1500 + 0.5 * buried, z, side, y=side)
        dome = 1 - 0.06 * np.exp(-((radius / 700) ** 2))
        reflectivity = sum(
            (-1) ** n * np.exp(-(((depth - bed * dome) / z.step) ** 2))
            for n, bed in enumerate([330, 480, 650, 810, 990])
        )
        shots, stations = np.arange(250, 1751, 300), np.arange(0, 2001, 50)
        source_y, source_x, receiver_y, receiver_x = np.ix_(shots, shots, stations, stations)
        survey = model_shots(
            *(truth, source_x, receiver_x, Axis(0, 0.012, 140), 9, reflectivity),
            source_y=source_y,
            receiver_y=receiver_y,
            compute=compute,
        )
        return cls(survey, truth, start, ((200, 900), (500, 1500), (500, 1500)))

    def error_percent(self, model: Model) -> float:
        """RMS velocity error in the well-lit part."""
        sides = zip(self.truth.grid.points, self.lit, strict=True)
        window = np.all([(at >= low) & (at <= high) for at, (low, high) in sides], axis=0)
        return float(
            100 * np.sqrt(np.mean((model.velocity / self.truth.velocity - 1)[window] ** 2))
        )


def run_demo(
    folder: Path, overwrite: bool, compute: Compute, volume: bool = False
) -> tuple[DemoLine, Run]:
    """Estimate the line's velocity. Its files stay in the folder, to try other commands on."""
    run_folder = RunFolder(folder)
    if not overwrite:
        run_folder.check_unused(also=("shots.sgy", "start.sgy", "true.sgy"))
    line = (DemoLine.make_3d if volume else DemoLine.make)(compute)
    with run_folder.locked():
        run_folder.clear()
        line.survey.write(folder / "shots.sgy")
        line.start.write(folder / "start.sgy")
        line.truth.write(folder / "true.sgy")
    survey, inversion = read_survey(folder / "shots.sgy"), Inversion(water_depth=WATER_DEPTH)
    return line, estimate(survey, line.start, folder=folder, inversion=inversion, compute=compute)
