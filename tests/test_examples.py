"""The papers' experiments, as examples/ runs them."""

import csv

import numpy as np
import pytest

import clapp_residual_stolt as clapp
import etgen_two_reflectors as etgen
import landa_coherency as landa
import own_method
import wang_differential_semblance as wang
import wemva
from lines import lens_line
from wemva.methods import METHODS


def test_slow_model_scans_to_its_gamma_and_residual_migration_flattens_it():
    scan, gathers = clapp.experiment(*lens_line()[:2])
    true, slow, remigrated = map(clapp.flatness, gathers)
    assert scan.median == pytest.approx(0.97, abs=0.01)
    assert remigrated - slow > 0.7 * (true - slow) > 0


def test_three_iterations_bring_semblance_peaks_to_gamma_one():
    assert etgen.worst_peak(etgen.experiment()[2]) < 0.005


def test_ds_cr_has_one_minimum_where_classical_semblance_has_many():
    _, differential, classical = wang.objectives_along_a_line(101)
    assert wang.minima(differential) == 1
    assert wang.minima(classical) > 2


@pytest.mark.filterwarnings("ignore::wemva.WemvaWarning")
def test_anchoring_rescues_ds_cr_at_40_m_and_20_hz():
    assert wang.rms_error(40, 20, "ds-cr") > 3
    assert wang.rms_error(40, 20, "auto") < 1


def test_annealing_finds_alternating_velocities_and_is_least_sure_at_the_ends():
    found, errors = landa.invert(*landa.line(), seed=0)
    np.testing.assert_allclose(found, landa.VELOCITIES, rtol=0.03)
    assert errors[[0, -1]].mean() > errors[1:-1].mean()


def test_rays_and_waves_both_improve_the_start(tmp_path, no_report):
    survey, truth, model = lens_line()
    names, limits = ["semblance-tomography", "time-lag"], wemva.Inversion(iterations=1)
    start, *methods = wemva.compare(survey, model, names, tmp_path, truth=truth, inversion=limits)
    assert all(row.error_percent < 0.5 * start.error_percent for row in methods)
    assert all(row.flatness > start.flatness for row in methods)
    rows = list(csv.DictReader((tmp_path / "results.csv").read_text().splitlines()))
    assert [row["method"] for row in rows] == ["start", "semblance-tomography", "time-lag"]


def test_own_method_runs_in_the_loop():
    assert own_method.experiment(iterations=1) == pytest.approx(1, abs=0.015)
    del METHODS["bulk-shift"]
