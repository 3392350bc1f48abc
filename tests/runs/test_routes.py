"""The whole default command, outputs included, along each route of the plan."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import land_lines as land
import volumes
import wemva
from analytic import constant, reflections, spread
from layered_sea import towed
from wemva import Axis, Image, Model

Z, X = Axis(0, 20, 36), Axis(0, 40, 61)
LINE = reflections((300, 600), geometry=spread(range(600, 1801, 120), range(-600, 601, 40)))


def clean():
    LINE.write("shots.sgy")
    constant(1880, Z, X).write("start.sgy")
    return "--start start.sgy --fmax 25", "semblance-tomography"


def no_start():
    LINE.write("shots.sgy")
    return "--fmax 25", "differential-semblance"


def wells():
    rows = [f"1200,{z},2000" for z in range(0, 700, 20)]
    Path("wells.csv").write_text("\n".join(["x_m,depth_m,velocity_m_s", *rows]))
    return f"{clean()[0]} --wells wells.csv", "eta-tomography"


def salt():
    body = ((X.values - 1200) / 400) ** 2 + ((Z.values[:, None] - 200) / 90) ** 2 < 1
    truth = constant(np.where(body, 4500, 2000), Z, X)
    beds = np.zeros(truth.grid.shape)
    beds[[20, 28]] = 1
    traces = wemva.BornOperator(LINE, truth, 3, 25).forward(beds)
    replace(LINE, traces=traces).write("shots.sgy")
    constant(np.where(body, 4500, 1880), Z, X).write("start.sgy")
    Image(body, Z, X).write("freeze.sgy")
    return "--start start.sgy --freeze freeze.sgy", "wave-focusing"


def raw_marine():
    towed(ghosts=True, air_gun=True).write("shots.sgy")
    return "--source line --fmax 25", "semblance-tomography"


def raw_land():
    traces = land.causal(land.FIRST) + 3 * land.reflections() + land.ground_roll()
    land.survey_of(traces + land.noise(0.002)).write("shots.sgy")
    Model.from_velocity(1900, Axis(0, 10, 61), Axis(0, 20, 41)).write("start.sgy")
    return "--start start.sgy --fmax 35", "residual-statics"


def volume():
    shots = [(x, y) for x in (400, 800) for y in (300, 700)]
    coarse = Axis(0, 60, 21), Axis(0, 60, 17)
    volumes.level_beds((250, 420), *volumes.carpet(shots, *coarse)).write("shots.sgy")
    volumes.volume(1880).write("start.sgy")
    return "--start start.sgy --fmax 16", "wave-moveout"


@pytest.mark.parametrize("route", [clean, no_start, wells, salt, raw_marine, raw_land, volume])
def test_default_command_ends_with_its_files_and_its_status(route, cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr("wemva.report.steps.step_picture", lambda *_: b"")
    flags, method = route()
    printed = cli(f"estimate shots.sgy {flags} --iterations 1 -o run")
    summary = json.loads((tmp_path / "run/summary.json").read_text())
    assert method in summary["methods"]
    assert summary["status"] in ("converged", "partial")
    word = summary["status"].title()
    assert printed.out.startswith(word)
    assert f'class="verdict">{word}' in (tmp_path / "run/report.html").read_text()
    assert summary["uncertainty_is_calibrated"] is False
    model = wemva.read_model("run/velocity.sgy")
    for name in ("image", "coverage", "uncertainty"):
        section = wemva.read_image(f"run/{name}.sgy")
        assert section.grid == model.grid
        assert np.isfinite(section.values).all() and section.values.any()
