"""What the report holds and says, and how much room that takes."""

import base64
import zlib
from dataclasses import replace

import made_runs
import numpy as np
import pytest
from made_runs import LINE, VOLUME

import wemva
from wemva.core.panels import Panel
from wemva.report import html, page
from wemva.report.packing import Allowance, Store
from wemva.report.verdict import verdict


def unpacked(store, panel):
    entry = store.panels[store.numbers([panel])[0]]
    array = store.arrays[entry["array"]]
    planes = np.frombuffer(zlib.decompress(base64.b64decode(array["text"])), np.uint8)
    folded = np.array([1, 256]) @ planes.reshape(2, -1)
    codes = np.cumsum((folded >> 1) ^ -(folded & 1))
    values = np.where(codes, array["low"] + array["step"] * (codes - 1), np.nan)
    return values.reshape([axis["count"] for axis in entry["axes"]]), entry["axes"]


@pytest.mark.parametrize("grid", [LINE, VOLUME], ids=["line", "volume"])
def test_panels_are_thinned_to_their_allowance_and_stay_in_place(grid):
    rng = np.random.default_rng(0)
    panels = [Panel.on(grid, "", rng.normal(size=grid.shape)) for _ in range(5)]
    panels[0].values[0] = np.nan
    store = Store(grid)
    store.add([panels], Allowance(10_000, 1e6))
    assert 5000 < 0.75 * sum(len(array["text"]) for array in store.arrays) <= 10_000
    values, axes = unpacked(store, panels[0])
    kept = [slice(None, None, round(a["step"] / b)) for a, b in zip(axes, grid.steps, strict=True)]
    np.testing.assert_allclose(values, panels[0].values[*kept], atol=0.01)


def test_allowances_keep_the_page_under_25_megabytes():
    data = sum(each.size for each in vars(page).values() if isinstance(each, Allowance))
    assert len(html.Page(LINE).text("", []).encode()) + 4 / 3 * data < 24e6


@pytest.mark.parametrize("value", [0, 3, np.nan, np.inf])
@pytest.mark.parametrize("grey", [False, True])
def test_panel_of_one_value_is_packed(value, grey):
    whole = html.Page(LINE)
    panel = replace(Panel.on(LINE, "", np.full(LINE.shape, value)), grey=grey)
    whole.store.add([[panel]], Allowance(1e4, 1e4))
    assert np.isfinite(unpacked(whole.store, panel)[0]).all() == np.isfinite(value)


def said(state, views, warnings=()):
    return [" ".join(each) for each in verdict(state, state.result, views, warnings).values()]


def test_verdict_says_what_was_done_where_to_trust_it_and_what_to_try():
    state = made_runs.states(LINE)[-1]
    done, trust, advice = said(state, made_runs.views(state), ["9% of it lies at --vmax"])
    assert "along rays (semblance-tomography). It stopped at its limit" in done
    assert "from x = 1000 to 4000 m, and typically down to 780 m" in trust
    assert "only relative" in trust
    assert "No well checks the depths" in trust
    assert advice.index("--vmax") < advice.index("wemva resume")


def test_mistie_leads_to_anisotropy():
    guides = wemva.Guides(check_shots=np.array([[2000, 800, 0.5]]))
    state = made_runs.states(LINE, guides=guides)[-1]
    _, trust, advice = said(state, made_runs.views(state))
    assert "At the well at x = 2000 m" in trust
    assert "--anisotropy vti" in advice


def test_run_under_way_claims_nothing():
    done, trust, _ = said(made_runs.states(LINE)[1], None)
    assert "under way" in done
    assert "when the run ends" in trust
