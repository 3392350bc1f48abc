"""Wave-equation focusing and moveout, and the default's choice between them and rays."""

from dataclasses import replace

import numpy as np
import pytest

import wemva
from analytic import PLAIN, X, Z, constant, correlation, reflections, spread
from wemva.core.operator import dot_test
from wemva.core.sections import Image
from wemva.inversion.update_grid import UpdateGrid
from wemva.methods import METHODS
from wemva.picking.flatness import Shots
from wemva.picking.reflectors import Structure, require_reflectors
from wemva.picking.waves.angle_rays import angle_depths
from wemva.picking.waves.angle_shifts import AngleShifts
from wemva.picking.waves.offset_focusing import Focusing
from wemva.picking.waves.offset_gathers import ANGLES, OffsetGathers
from wemva.runs.planning.recipes import set_up
from wemva.wave.two_way.reflections import reflections as two_way_reflections

SURVEY = reflections((300, 520, 750), geometry=spread(range(900, 2301, 70), range(-880, -60, 20)))
SALT = ((X.values - 1200) / 500) ** 2 + ((Z.values[:, None] - 300) / 90) ** 2 < 1


def prepared(start, survey=SURVEY, **settings):
    return set_up(survey, start, (), conditioning=PLAIN, **settings)


def test_gradient_of_the_blur_matches_finite_differences():
    job = prepared(constant(1850))[1]
    analysis, model = OffsetGathers(job.engine, 2), job.start
    change = 0.002 * np.outer(np.hanning(Z.count), np.hanning(X.count))

    def blur(sign):
        gathers = analysis.of(replace(model, slowness=model.slowness * np.exp(sign * change)))
        return Focusing(analysis, gathers, analysis.trust, floor)

    floor = None
    floor = blur(0).floor
    gradient = analysis.derivative(model).adjoint(blur(0).gradient())
    assert np.vdot(gradient, change) == pytest.approx(
        (blur(1).value - blur(-1).value) / 2, rel=0.02
    )


def picked(velocity):
    job = prepared(constant(velocity))[1]
    analysis = OffsetGathers(job.engine)
    return job, analysis, AngleShifts.of(analysis, job.start, analysis.trust)


def test_picks_and_their_rays_follow_the_moveout_of_a_level_reflector():
    job, analysis, picks = picked(1960)
    # A model 2 % slow lifts the image at depth z by 2 % of z / cos(angle)^2.
    depth = analysis.windows.centres[0].values[:, None] + np.zeros(picks.shift.shape)
    expected = -0.02 * depth / np.cos(ANGLES)[:, None, None] ** 2 / analysis.wavelength
    root, centred = np.sqrt(picks.weight), picks.centring.forward(expected)
    assert correlation(root * picks.shift, root * centred) > 0.9
    assert (
        0.6 < np.vdot(picks.weight * picks.shift, centred) / np.sum(picks.weight * centred**2) < 1.1
    )

    updates, grid = UpdateGrid(job), analysis.grid
    structure = Structure.of(Image(picks.stack, grid.z, grid.x), analysis.wavelength)
    rows = angle_depths(job, updates, job.start, structure, analysis.windows, picks.weight > 0)
    found = rows.forward(np.full(updates.grid.shape, 0.02))
    assert np.linalg.norm(root * (found - expected)) < 0.05 * np.linalg.norm(root * expected)
    assert dot_test(rows) < 1e-5


def test_true_model_shows_no_moveout_though_its_spread_is_one_sided():
    _, analysis, picks = picked(2000)
    assert analysis.wavelength * np.average(np.abs(picks.shift), weights=picks.weight) < 0.5


def test_shots_that_are_fitted_are_not_those_that_accept():
    engine = prepared(constant())[1].engine
    fitted, held_out = (set(each(engine).waves.survey.source_x) for each in (OffsetGathers, Shots))
    assert min(len(fitted), len(held_out)) >= 8
    assert not fitted & held_out


def test_two_way_demigration_arrives_with_the_closed_form():
    engine, few = prepared(constant())[1].engine, spread([1500], range(-600, 0, 60))
    expected = reflections(geometry=few, source="line")
    lag = np.pi * 14 * (Z.values[:, None] - 500) / 1000 + 0 * X.values
    image = (1 - 2 * lag**2) * np.exp(-(lag**2))
    grid = engine.start.grid
    found = two_way_reflections(expected, constant(), image, grid, engine.band, engine.workers)
    assert min(map(correlation, found, expected.traces)) > 0.9


def test_water_layer_of_the_start_is_kept_where_no_depth_is_given():
    depths, floor = constant().grid.depths, 100 + constant().x.values / 20
    marine = constant(np.where(depths < floor, 1490, 1700 + depths))
    np.testing.assert_array_equal(prepared(marine)[0].free, depths >= floor)
    assert prepared(constant(1490 + depths))[0].free.all()
    assert prepared(constant(1490))[0].free.all()


def test_water_may_grow_faster_with_depth():
    depths = constant().grid.depths
    recipe, job = prepared(constant(np.where(depths < 500, 1490 + 0.016 * depths, 1800)))
    np.testing.assert_array_equal(recipe.free, depths >= 500)
    np.testing.assert_array_equal(job.engine.regions.water, depths < 500)


def test_default_turns_to_waves_when_rays_gain_nothing(monkeypatch, tmp_path, no_outputs):
    class Blind(wemva.Method):
        def measure(self, model, stage):
            require_reflectors(False)

    for name in ("semblance-tomography", "wave-moveout", "waveform"):
        monkeypatch.setitem(METHODS, name, Blind)
    limits = wemva.Inversion(iterations=1)
    run = wemva.estimate(
        SURVEY, constant(1800), None, tmp_path, inversion=limits, conditioning=PLAIN
    )
    assert [record.method for record in run.history] == ["wave-focusing"]
    assert run.model.velocity[10:70, 50:90].mean() > 1880
    assert wemva.resume(tmp_path, survey=SURVEY).verdicts == run.verdicts


def test_wemva_derivative_of_the_picks_follows_the_moveout_of_a_level_reflector():
    _, analysis, picks = picked(2000)
    depth = analysis.windows.centres[0].values[:, None] + np.zeros(picks.shift.shape)
    expected = -0.02 * depth / np.cos(ANGLES)[:, None, None] ** 2 / analysis.wavelength
    found = picks.derivative.forward(np.full(constant().grid.shape, 0.02))
    found, expected = (np.sqrt(picks.weight) * picks.centring.forward(e) for e in (found, expected))
    assert correlation(found, expected) > 0.9
    assert 0.7 < np.linalg.norm(found) / np.linalg.norm(expected) < 1.3
    assert dot_test(picks.derivative) < 1e-3
