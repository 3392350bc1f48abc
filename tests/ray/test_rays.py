from dataclasses import replace

import numpy as np
import pytest

import wemva
from analytic import PLAIN, X, Z, constant, peak_of, reflections, spread
from wemva import Axis, Compute, Model
from wemva.core.operator import dot_test
from wemva.methods.semblance_tomography import scanned_gammas
from wemva.picking.offset_semblance import Moveout, semblance
from wemva.picking.peaks import soft_peak
from wemva.picking.reflectors import Points, Structure
from wemva.ray.kirchhoff import OffsetClasses, migrate_offsets
from wemva.ray.layers import DepthConversion, Layers
from wemva.ray.pairs import Fate, Recorded, tally, trace_pairs
from wemva.ray.traveltimes import Tables
from wemva.signal.conditioning import conditioned

CPU = Compute(device="cpu")
GRADIENT = Model.from_velocity(1800 + 0.1 * X.values + 0.6 * Z.values[:, None], Z, X)
WIDE = spread(range(200, 2201, 40), range(-900, 901, 20))
WIDE = [each[np.abs(WIDE[1] - 1200) <= 1200] for each in WIDE]


def time_in_gradient(x0, x, z):
    g, speeds = np.hypot(0.1, 0.6), (1800 + 0.1 * x0) * (1800 + 0.1 * x + 0.6 * z)
    return np.arccosh(1 + (g * np.hypot(x - x0, z)) ** 2 / (2 * speeds)) / g


def point(x=1200.0, z=500.0, dip=0.0):
    return Points(*(np.array([value]) for value in (x, z, np.radians(dip), 1.0)))


def sections(survey, model, turn=0):
    classes = OffsetClasses.of(survey)
    return migrate_offsets(*conditioned(survey, PLAIN), model, classes, turn, CPU), classes.offsets


def test_traveltimes_match_the_analytic_ones_in_a_gradient():
    expected = time_in_gradient(600, X.values, Z.values[:, None])
    tables = Tables.of(
        GRADIENT, 20, np.empty((20, 2, X.count, Z.count), np.float32), CPU
    )  # The source is interpolated.
    np.testing.assert_allclose(
        tables.values[10, 0].T[:, :-2], expected[:, :-2], rtol=1e-3, atol=1e-6
    )


def test_ray_pairs_take_the_analytic_time_and_their_lengths_sum_to_it():
    at = point(dip=15)
    pairs = trace_pairs(GRADIENT, at.x, at.z, at.dip, np.radians([0, 20, 35]), CPU)
    expected = sum(time_in_gradient(end, 1200, 500) for end in (pairs.left, pairs.right))
    np.testing.assert_allclose(pairs.time, expected, rtol=1e-3)
    np.testing.assert_allclose(
        pairs.times(np.ones((1, 3))).forward(GRADIENT.slowness), expected, rtol=1e-3
    )
    assert dot_test(pairs.moveout()) < 1e-4


def test_rays_that_turn_leave_or_miss_are_dropped_and_counted():
    at = point(x=700)
    pairs = trace_pairs(constant(), at.x, at.z, at.dip, np.radians([10, 45, 60, 88]), CPU)
    fates = Recorded(reflections(), np.inf, 0.05).fates(pairs)
    assert list(fates[0]) == [
        Fate.RECORDED,
        Fate.MISSED_THE_SPREAD,
        Fate.LEFT_THE_MODEL,
        Fate.TURNED,
    ]
    assert tally(fates) == "1 recorded, 1 turned, 1 left the model, 1 missed the spread"


@pytest.mark.parametrize(("source", "turn"), [("point", 0), ("line", np.pi / 4)])
def test_kirchhoff_images_a_dipping_reflector_with_zero_phase_at_every_offset(source, turn):
    images, offsets = sections(reflections(dip=15, geometry=WIDE, source=source), constant(), turn)
    for image in images[offsets < 700]:
        depth, phase = peak_of(image[:, 60])
        assert depth == pytest.approx(500, abs=3)
        assert abs(phase) < 15


def test_anti_aliasing_quiets_a_sparse_section():
    survey = reflections((600,), geometry=spread(range(200, 2201, 80), [0]), peak=16)
    arguments, classes = (*conditioned(survey, PLAIN), constant()), OffsetClasses.of(survey)
    smooth, aliased = (
        migrate_offsets(*arguments, c, 0, CPU)[0] for c in (classes, replace(classes, spacing=1))
    )
    assert smooth[20:48, 40:80].std() < 0.4 * aliased[20:48, 40:80].std()


def test_a_metre_of_jitter_leaves_the_anti_aliasing_alone():
    survey = reflections(geometry=WIDE)
    jitter = np.random.default_rng(0).uniform(-1, 1, (2, len(survey.offset)))
    moved = replace(
        survey, source_x=survey.source_x + jitter[0], receiver_x=survey.receiver_x + jitter[1]
    )
    exact, rough = map(OffsetClasses.of, (survey, moved))
    assert rough.spacing == pytest.approx(exact.spacing, rel=0.2)


def test_dips_and_points_are_taken_from_the_image():
    image = wemva.migrate(reflections(dip=20), constant(), conditioning=PLAIN)
    points = Structure.of(image, 140).peaks(100)
    best = points[(np.abs(points.x - 1000) < 250) & (points.weight > 0.6)]
    assert len(best) == 5
    np.testing.assert_allclose(np.degrees(best.dip), 20, atol=1.5)
    np.testing.assert_allclose(best.z, 500 + (best.x - 1200) * np.tan(np.radians(20)), atol=4)


@pytest.mark.parametrize("gamma", [0.94, 1.05])
@pytest.mark.parametrize("dip", [0, 25])
def test_semblance_of_a_dipping_reflector_peaks_at_the_true_gamma(dip, gamma):
    survey, model = reflections((550,), dip, WIDE), constant(2000 * gamma)
    images, offsets = sections(survey, model)
    points = Structure.of(wemva.Image(images[0], Z, X), 140).peaks(100)
    at = points[(points.x == 1000) & (points.weight > 0.6)]
    moveout = Moveout.of(at, offsets, model, Recorded(survey, np.inf, 0.05), CPU)
    gammas = Axis(0.85, 0.01, 31)
    depths = moveout.curves(np.eye(1, len(offsets)), gammas.values)
    cube = semblance(images, model.grid, moveout, depths, 140, CPU)
    assert soft_peak(gammas, cube.T)[0] == pytest.approx([gamma], abs=0.006)


def test_tomography_and_g_predict_what_remigration_shows():
    survey, base = reflections((700,), geometry=WIDE), constant()
    bump = np.exp(-(((X.values - 1200) / 300) ** 2) - ((Z.values[:, None] - 350) / 150) ** 2)
    change = 0.03 * base.slowness * bump
    (before, offsets), (after, _) = (
        sections(survey, replace(base, slowness=base.slowness - c)) for c in (0, change)
    )
    moveout = Moveout.of(point(z=700), offsets, base, Recorded(survey, np.inf, 0.05), CPU)
    seen = moveout.weight[0] > 0.5
    # Phase measures a small shift more finely than the envelope's peak does.
    turns = np.angle(
        np.sum(
            wemva.picking.reflectors.analytic(before)[:, 62:79, 60]
            * wemva.picking.reflectors.analytic(after)[:, 62:79, 60].conj(),
            axis=1,
        )
    )
    signal = wemva.picking.reflectors.analytic(before)[:, 62:79, 60]
    shifts = (turns * Z.step / np.angle(np.sum(signal[:, 1:] * signal[:, :-1].conj(), axis=1)))[
        seen
    ]

    curve = np.polynomial.polynomial.polyfit(
        moveout.reach[0, seen] / 700, shifts, 1, w=np.sqrt(moveout.weight[0, seen])
    )
    assert moveout.gamma_change().forward(change) == pytest.approx(curve[1], rel=0.15)
    np.testing.assert_allclose(
        moveout.depth_change(seen[None]).forward(change)[0, seen], shifts, rtol=0.15
    )

    angles = np.array([0, moveout.pairs.angle[0, seen][-1]])
    pairs = trace_pairs(base, np.array([1200.0]), np.array([700.0]), np.zeros(1), angles, CPU)
    seconds = (shifts[-1] - shifts[0]) * 2 * np.cos(angles[1]) / 2000
    assert pairs.moveout().forward(change)[0, 1] == pytest.approx(seconds, rel=0.15)


def test_layered_rays_obey_snell():
    x = Axis(0, 10, 601)
    layers = (
        Layers.surface(x)
        .over(np.full(601, 1500.0), np.full(601, 400.0))
        .over(np.full(601, 2500.0), np.full(601, 1000.0))
    )
    sines = np.outer(np.linspace(0, 3e-4, 12), [1500, 2500])
    offsets = 2 * (sines / np.sqrt(1 - sines**2)) @ [400, 600]
    expected = 2 * (1 / np.sqrt(1 - sines**2)) @ [400 / 1500, 600 / 2500]
    np.testing.assert_allclose(
        layers.reflections(np.array([3000.0]), offsets[None])[0][0], expected, atol=2e-4
    )


def test_layered_rays_bend_in_a_lateral_gradient():
    x = Axis(0, 10, 401)
    layers = Layers.surface(x).over(2000 + 0.5 * x.values, np.full(401, 1000.0))
    ends = 2000 + np.array([[-600], [600]])
    speeds = (2000 + 0.5 * ends) * (2000 + 0.5 * x.values)
    paths = np.arccosh(1 + (0.5 * np.hypot(x.values - ends, 1000)) ** 2 / (2 * speeds)) / 0.5
    found = layers.reflections(np.array([2000.0]), np.array([[1200.0]]))[0]
    assert found.item() == pytest.approx(paths.sum(axis=0).min(), abs=3e-4)


def test_zero_offset_times_convert_to_a_dipping_plane():
    x, midpoints, dip = Axis(0, 10, 401), np.linspace(1000, 3000, 11), np.radians(15)
    depth = 500 + x.values * np.tan(dip)
    times = 2 * (500 + midpoints * np.tan(dip)) * np.cos(dip) / 2000
    layers = DepthConversion(Layers.surface(x), midpoints[::2], midpoints, times).layers(
        np.full(401, 2000.0)
    )
    np.testing.assert_allclose(layers.depths[1, 90:270], depth[90:270], atol=1.5)


def test_gamma_scan_is_fine_enough_for_high_frequencies_and_long_offsets():
    wavelength, offsets, gamma = 40, np.arange(200, 5001, 200), 0.994
    model = constant(z=Axis(0, 5, 640), x=Axis(0, 500, 25))
    survey = reflections(
        geometry=spread(range(0, 12001, 1000), [-6000, 0, 6000]), time=Axis(0, 1, 9)
    )
    moveout = Moveout.of(point(6000, 3000), offsets, model, Recorded(survey, np.inf, 0.02), CPU)
    depths = np.sqrt(3000**2 + (gamma**2 - 1) * (offsets / 2) ** 2)
    phase = 4 * np.pi * (model.z.values[:, None] - depths[:, None, None]) / wavelength
    images = np.cos(phase) * np.exp(-((phase / 4) ** 2)) * np.ones(25)

    def best(gammas):
        trials = moveout.curves(np.eye(1, len(offsets)), gammas.values)
        return semblance(images, model.grid, moveout, trials, wavelength, CPU).max()

    assert best(Axis(0.76, 0.012, 41)) < 0.8 < 0.9 < best(scanned_gammas(moveout, wavelength))


@pytest.mark.parametrize("summed", [False, True])
def test_paths_that_do_not_fit_in_memory_are_traced_again(monkeypatch, summed):
    x, z, weights = np.random.default_rng(0).uniform(300, 800, (3, 500))
    pairs = trace_pairs(GRADIENT, x + 600, z, 0 * x, np.radians([0, 20]), CPU)
    weights = np.stack([weights, weights > 500], axis=1)
    kept = pairs.times(weights, summed)
    monkeypatch.setattr("wemva.ray.paths._KEPT_SHARE", 0)
    again, expected = pairs.times(weights, summed), weights * pairs.time
    times = again.forward(GRADIENT.slowness)
    np.testing.assert_allclose(times, expected.sum(axis=1) if summed else expected, rtol=1e-3)
    np.testing.assert_array_equal(kept.forward(GRADIENT.slowness), times)
    assert dot_test(again) < 1e-4
