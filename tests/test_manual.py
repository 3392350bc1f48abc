"""The tutorial is run from its own text, and must turn out as it says."""

import json
import re
import runpy
from contextlib import chdir
from pathlib import Path

import pytest
from matplotlib import pyplot

import wemva
from wemva.methods import METHODS

DOCS = Path(__file__).parents[1] / "docs"


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("tutorial")


@pytest.fixture(scope="module")
def printed(folder):
    """What the one command that has these words printed."""
    commands = runpy.run_path(DOCS / "follow.py")["follow"](folder)

    def by(words):
        (text,) = (text for command, text in commands.items() if words in command)
        return text

    return by


def numbers(pattern, text):
    return [float(each) for each in re.findall(pattern, text)]


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def test_tutorial_line_has_the_stated_geometry(printed, folder):
    for fact in ("shots +47", "shot spacing +50", r"offset range +-1225 \.\. -50"):
        assert re.search(f"^{fact}$", printed("info"), re.M)
    assert (folder / "geometry.png").exists()


def test_tutorial_line_is_prepared_once_and_its_floor_is_found(printed, folder):
    assert numbers(r"sea floor is (\d+)", printed("prepare")) == [pytest.approx(300, abs=10)]
    assert (folder / "shots-multiples.png").exists()
    assert "Preparing" not in printed("estimate")


def test_tutorial_scans_show_a_slow_start_and_a_mended_model(printed, folder):
    assert "too slow" in printed("--velocity start.sgy -o check")
    assert summary(folder / "check")["gamma_median"] < 0.97
    assert summary(folder / "check-again")["gamma_median"] == pytest.approx(1, abs=0.02)


def test_tutorial_run_raises_flatness_and_lowers_the_error(printed, folder):
    run = summary(folder / "run")
    assert run["flatness"] > run["start_flatness"] and not run["warnings"]
    assert "What to try next" in (folder / "run/report.html").read_text()
    before, after = numbers(r": ([\d.]+) %", printed("score.py"))
    assert before == pytest.approx(10, abs=0.5)
    assert after < 4


def test_python_on_the_reports_page_works_on_the_tutorials_run(printed, folder):
    blocks = re.findall(r"```python\n(.*?)```", (DOCS / "report.md").read_text(), re.S)
    with chdir(folder):
        exec("\n".join(blocks), {})
    pyplot.close("all")
    assert (folder / "result.png").exists()
    assert wemva.read_model(folder / "part.sgy").x.origin == 1000


def test_api_reference_has_each_public_name_once():
    names = re.findall(r"^::: wemva\.([\w.]+)$", (DOCS / "api.md").read_text(), re.M)
    # The folder wemva/prepare hides the function of that name from the manual's tool.
    names = [name.rsplit(".", 1)[-1] for name in names]
    assert sorted(names) == sorted(wemva.__all__)


def test_each_method_has_a_page_with_a_picture():
    for name in (name for name, kind in METHODS.items() if kind.__module__.startswith("wemva.")):
        assert f"(methods/{name}.md)" in (DOCS / "methods.md").read_text()
        assert f"(../pictures/{name}.png)" in (DOCS / f"methods/{name}.md").read_text()
