import pytest

import wemva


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
    monkeypatch.setattr("wemva.runs.outputs.finish", lambda state, *_: (state.result, None, None))
