"""What every method must do, on a small line of closed-form data."""

import json
from dataclasses import replace

import numpy as np
import pytest

import wemva
from analytic import PLAIN, X, Z, constant, reflections, ricker_traces, spread
from wemva import Guides, Inversion, MethodOptions
from wemva.core.errors import NoReflectors
from wemva.inversion.update_grid import UpdateGrid
from wemva.methods import METHODS, semblance_tomography
from wemva.runs.planning.recipes import set_up
from wemva.runs.results.coverage import Reflections, coverage

# These need two-way data, first breaks, station delays or wells, and have tests of their own.
APART = "waveform", "first-breaks", "residual-statics", "well-tie", "salt"
NAMES = [name for name in METHODS if name not in APART]
GEOMETRY = spread(range(200, 2201, 80), range(-900, 901, 20))
GEOMETRY = [each[np.abs(GEOMETRY[1] - 1200) <= 1200] for each in GEOMETRY]
SURVEY = reflections((300, 520, 750), geometry=GEOMETRY)
NOISE = replace(SURVEY, traces=np.random.default_rng(0).normal(size=SURVEY.traces.shape))


def estimate(method, start=1880, iterations=2, survey=SURVEY, **settings):
    return wemva.estimate(
        survey,
        constant(start),
        method,
        inversion=Inversion(iterations=iterations),
        conditioning=replace(PLAIN, datum=0, datum_velocity=2000),
        **settings,
    )


def hilly():
    """The same reflectors, with shots buried 10 m under ground that rises and falls by 25 m."""
    shot, ground = 25 * np.sin(np.array(GEOMETRY) / 100) + [[-5], [5]]
    paths = (np.hypot(SURVEY.offset, shot + ground + 2 * depth) for depth in (300, 520, 750))
    traces = sum(map(ricker_traces, paths))
    return replace(SURVEY, traces=traces, source_elevation=shot, receiver_elevation=ground)


def depth_error(model):
    """Three reflectors fix the mean velocity above each, and no more."""
    return np.abs(model.vertical_time[[30, 52], 50:71] / [[0.15], [0.26]] - 1).max()


@pytest.mark.parametrize("name", NAMES)
def test_method_improves_a_slow_start_under_hills_and_resumes_alike(name, tmp_path, no_outputs):
    survey = hilly()
    whole = estimate(name, survey=survey, folder=tmp_path)
    assert depth_error(whole.model) < 0.025
    (tmp_path / "checkpoints/0002.h5").unlink()
    resumed = wemva.resume(tmp_path, survey=survey)
    np.testing.assert_allclose(resumed.model.slowness, whole.model.slowness, rtol=1e-4)


@pytest.mark.parametrize("name", METHODS)
def test_one_offset_is_refused(name):
    with pytest.raises(wemva.InputError, match="range of offsets"):
        estimate(name, survey=reflections(geometry=spread(offsets=[200])))


@pytest.mark.parametrize("name", NAMES)
def test_noise_gets_a_message_and_never_an_invented_model(name):
    with pytest.raises(wemva.InputError, match="no coherent reflector"):
        estimate(name, survey=NOISE)


def test_default_chain_works_from_the_data_alone():
    run = wemva.estimate(SURVEY, inversion=Inversion(iterations=1), conditioning=PLAIN)
    assert run.history[0].method == "differential-semblance"
    assert depth_error(run.model.resampled(Z, X)) < 0.015
    assert run.coverage.values[run.image.z.count // 4, run.image.x.count // 2] > 0.8
    assert run.coverage.values[-1].max() < 0.1


@pytest.mark.parametrize("wells", [None, [(1200, 100, 2000), (1200, 200, 2000)]])
def test_update_tapers_to_the_start_where_no_reflection_passes(tmp_path, no_report, wells):
    start = constant(1880, x=wemva.Axis(0, 20, 221))
    run = wemva.estimate(
        SURVEY,
        start,
        folder=tmp_path,
        inversion=Inversion(iterations=1, vmin=1890),
        guides=Guides(wells=wells),
        conditioning=PLAIN,
    )
    row = run.model.velocity[25]
    assert row[50:71] == pytest.approx(2000, rel=0.02)
    assert row[-30:] == pytest.approx(1890)
    assert np.abs(np.diff(row)).max() < 10
    assert run.coverage.values[:, 130:].max() < 0.01
    summary = json.loads((tmp_path / "summary.json").read_text())
    assert summary["velocity_range"][1] == run.model.velocity.max()


def test_noise_constrains_nothing():
    job = job_of(NOISE, constant())
    seen = Reflections.of(job.start, job.engine)
    assert coverage(job.start, job, seen, ["reflections"]).values.mean() < 0.05


def test_offset_differential_semblance_improves_a_slow_start(no_outputs):
    assert (
        depth_error(estimate("wave-moveout", options=MethodOptions(objective="dso")).model) < 0.04
    )


@pytest.mark.parametrize("guide", ["prior", "wells"])
def test_known_velocity_is_kept_where_the_data_say_nothing(guide, no_outputs):
    given = {"prior": constant(2300), "wells": [(1200, 820, 2300), (1200, 900, 2300)]}[guide]
    guided, free = (
        estimate("semblance-tomography", iterations=1, guides=guides).model.velocity[87, 60]
        for guides in (Guides(**{guide: given}), None)
    )
    assert abs(guided - 2300) < 0.5 * abs(free - 2300)


def test_given_reflectors_are_the_only_ones_used():
    guides = Guides(reflectors=[(1, 400, 490), (1, 2000, 490)])
    job = set_up(
        SURVEY, constant(1880), ("semblance-tomography",), guides=guides, conditioning=PLAIN
    )[1]
    gamma = METHODS["semblance-tomography"](job).measure(job.start, 0).panels[0]
    picked = gamma.vertical.values[np.isfinite(gamma.values).any(axis=1)]
    assert (picked.min() + picked.max()) / 2 == pytest.approx(490, abs=40)


def test_guide_that_no_method_heeds_is_refused():
    with pytest.raises(wemva.InputError, match="--horizons is used only by --method coherency"):
        estimate("time-lag", guides=Guides(horizons=[(1, 0, 0.3)]))


@pytest.mark.parametrize(
    ("horizons", "message"),
    [
        ([(1, 0, 0.52), (2, 0, 0.3)], "horizon 2 lies above horizon 1"),
        ([(1, 0, 0.3), (1, 2000, 0.6), (2, 0, 0.5), (2, 2000, 0.5)], "horizons 1 and 2 cross"),
        ([(1, 0, 300)], "milliseconds"),
    ],
)
def test_bad_horizons_are_named(horizons, message):
    with pytest.raises(wemva.InputError, match=message):
        estimate("coherency", guides=Guides(horizons=horizons))


def job_of(survey, start, conditioning=PLAIN, **settings):
    return set_up(survey, start, (), conditioning=conditioning, **settings)[1]


def test_picks_without_weight_are_refused_and_give_no_nan(monkeypatch):
    def lost(images, grid, moveout, depths, *_):
        return depths, np.zeros_like(depths)

    monkeypatch.setattr(semblance_tomography, "follow_events", lost)
    with pytest.raises(NoReflectors):
        METHODS["semblance-tomography"](job_of(SURVEY, constant())).measure(constant(), 1)


def test_prior_counts_depth_from_the_sea_floor_but_not_from_frozen_rock():
    floor = 200 + X.values / 8
    start = constant(np.where(Z.values[:, None] <= floor, 1500, 2000))
    updates = UpdateGrid(job_of(SURVEY, start, freeze=Z.values[:, None] < floor + 100))
    below = updates.grid.depths - (200 + updates.grid.x.values / 8)
    np.testing.assert_allclose(updates.burial, below.clip(0), atol=12)
