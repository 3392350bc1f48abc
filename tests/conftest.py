import pytest

import wemva
from shortcuts import unfinished
from wemva_cli.main import main


@pytest.fixture(params=["cpu", pytest.param("gpu", marks=pytest.mark.gpu)])
def compute(request):
    return wemva.Compute(device=request.param)


@pytest.fixture
def no_report(monkeypatch):
    """Drawing takes longer than most small runs do."""
    monkeypatch.setattr("wemva.report.page.render", lambda *_: "")


@pytest.fixture
def no_outputs(monkeypatch):
    """Leaves out the migrations at the end of a run."""
    monkeypatch.setattr("wemva.runs.results.outputs.finish", unfinished)


@pytest.fixture
def cli(capsys):
    def run(command, code=0):
        with pytest.raises(SystemExit) as stop:
            main(command.split())
        output = capsys.readouterr()
        assert stop.value.code == code, output.err
        return output

    return run
