"""`wemva info` and `wemva convert`, from the command line."""

import json

import numpy as np
import pytest
import typer
from typer.testing import CliRunner

from analytic import reflections, spread
from segy_files import GEOMETRY, saved, segy_bytes
from wemva.core.errors import InputError
from wemva_cli import files

APP = typer.Typer()
APP.command()(files.info)
APP.command()(files.convert)


def run(*arguments):
    return CliRunner().invoke(APP, list(map(str, arguments)), catch_exceptions=False).stdout


def test_info_gives_fold_band_cost_and_a_picture(tmp_path):
    geometry = spread(range(600, 1001, 40), range(20, 401, 20))
    reflections(geometry=geometry).write(tmp_path / "line.su")
    facts = json.loads(run("info", tmp_path / "line.su", "--json", "--plot", tmp_path / "a.png"))
    assert (facts["cmp_spacing"], facts["fold"]["most"], facts["warnings"]) == (10, 5, [])
    assert facts["band"][0] < 14 < facts["band"][1]
    assert facts["migration_seconds"] > 0
    assert (tmp_path / "a.png").read_bytes().startswith(b"\x89PNG")


def test_info_lists_warnings_and_reports_what_stops_a_migration(tmp_path):
    path = saved(
        tmp_path, segy_bytes(np.zeros((12, 20)), identification=[2] + [1] * 11, **GEOMETRY)
    )
    facts = json.loads(run("info", path, "--json"))
    assert facts["kind"] == "prestack"
    assert facts["problem"]
    assert "1 dead" in facts["warnings"][0]


def test_conversion_writes_what_the_flags_say_into_the_headers(tmp_path):
    path = saved(tmp_path, segy_bytes(interval=0, **GEOMETRY))
    with pytest.raises(InputError, match="--plot needs prestack traces"):
        run("info", path, "--plot", tmp_path / "a.png")
    run("convert", path, tmp_path / "mended.su", "--sample-interval", 0.002, "--units", "feet")
    facts = json.loads(run("info", tmp_path / "mended.su", "--json"))
    assert (facts["dt"], facts["shot_spacing"]) == (0.002, pytest.approx(30.48))


def test_info_takes_an_unmarked_section_of_velocities_for_a_model(tmp_path):
    content = segy_bytes(np.full((12, 20), 2000.0), interval=12500, cdp_x=25 * np.arange(12))
    facts = json.loads(run("info", saved(tmp_path, content), "--json"))
    assert (facts["kind"], facts["z"]["step"], facts["x"]["step"]) == ("depth", 12.5, 25)
    assert "nothing says if it is in depth" in facts["warnings"][0]


def test_model_axes_meant_for_another_file_leave_shots_alone(tmp_path):
    path = saved(tmp_path, segy_bytes(**GEOMETRY))
    facts = json.loads(run("info", path, "--json", "--model-axes", "dz=10,dx=10"))
    assert facts["kind"] == "prestack"


def test_info_keeps_the_time_axis_of_small_positive_samples(tmp_path):
    content = segy_bytes(np.full((12, 20), 2.5), interval=4000, cdp_x=25 * np.arange(12))
    assert json.loads(run("info", saved(tmp_path, content), "--json"))["dt"] == 0.004
