"""The one-way engine in volumes, against closed forms and its own definitions."""

from dataclasses import replace

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter, map_coordinates

import wemva
from analytic import correlation, peak_of, ricker_traces
from volumes import PEAK, PLAIN, TIME, X, Y, Z, carpet, diffraction, level_beds, survey_of, volume
from wemva import Axis, BornOperator, Compute, WemvaOperator
from wemva.core.operator import dot_test
from wemva.wave.sweeps import runner

SHOTS = [(300, 280), (900, 320), (320, 760), (880, 720)]
BEDS = level_beds([400], *carpet(SHOTS[::3]))


def smooth_noise(seed):
    values = gaussian_filter(np.random.default_rng(seed).normal(size=volume().grid.shape), 4)
    return values / np.abs(values).max()


ROUGH = volume(2100 + 400 * smooth_noise(0))


def test_point_diffractor_lands_within_one_cell():
    point = np.array([680, 440, 380.0])
    image = wemva.migrate(diffraction(point, *carpet(SHOTS)), volume(), conditioning=PLAIN)
    power = (image.values**2).sum(axis=0)
    row, column = np.unravel_index(power.argmax(), power.shape)
    assert (X.values[column], Y.values[row]) == (680, 440)
    assert peak_of(image.values[:, row, column], Z)[0] == pytest.approx(380, abs=Z.step / 2)


@pytest.mark.parametrize(("epsilon", "delta"), [(0, 0), (0.2, 0.2)])
def test_impulse_response_is_round_in_azimuth(epsilon, delta):
    """Cells are longer in y than in x. Where epsilon is delta, the wavefront is an ellipsoid."""
    x, y, centre = Axis(0, 20, 81), Axis(0, 25, 65), np.array([[800.0], [800.0]])
    trace = survey_of(ricker_traces(np.array([1000.0]), TIME, peak=PEAK), centre, centre)
    model = volume(z=Axis(0, 12.5, 53), x=x, y=y)
    model = replace(model, epsilon=epsilon, delta=delta) if epsilon else model
    whole = wemva.Imaging(aperture=np.inf)
    image = wemva.migrate(trace, model, compensate=False, conditioning=PLAIN, imaging=whole)
    along, dip = Axis(300, 5, 81), np.radians(35)
    radii = []
    for azimuth in np.radians(np.arange(0, 360, 15)):
        out = along.values * np.sin(dip)
        places = along.values * np.cos(dip), *(800 + out * f(azimuth) for f in (np.sin, np.cos))
        ray = map_coordinates(image.values, np.array(places) / image.grid.steps[:, None])
        radii.append(peak_of(ray, along)[0])
    expected = 500 / np.sqrt(np.cos(dip) ** 2 + np.sin(dip) ** 2 / (1 + 2 * epsilon))
    assert np.ptp(radii) < 0.01 * expected
    assert np.mean(radii) == pytest.approx(expected, rel=0.02)


def test_born_shots_are_the_closed_forms():
    sources, receivers = carpet([(600, 480)], Axis(400, 100, 5), Axis(300, 100, 5))
    reflectivity = 1.0 * (volume().grid.depths == 400)
    found = wemva.model_shots(
        *(volume(), sources[0], receivers[0], TIME, PEAK, reflectivity),
        source_y=sources[1],
        receiver_y=receivers[1],
    )
    assert correlation(found.traces, level_beds([400], sources, receivers).traces) > 0.95


@pytest.mark.parametrize(
    ("kind", "lag"), [("time-lag", Axis.centred(0.02, 3)), ("offset", Axis(-80, 80, 3))]
)
def test_wemva_is_the_derivative_and_has_its_adjoint(kind, lag, compute):
    settings = {"conditioning": PLAIN, "compute": compute}

    def migrated(change):
        model = replace(ROUGH, slowness=ROUGH.slowness + change)
        return wemva.migrate_gathers(BEDS, model, kind, lag, compensate=False, **settings).values

    operator, change = WemvaOperator(BEDS, ROUGH, kind, lag, **settings), smooth_noise(1) / 2000
    linear, base = operator.forward(change), migrated(0)
    errors = [np.linalg.norm(migrated(h * change) - base - h * linear) for h in (8e-3, 4e-3)]
    assert errors[0] / errors[1] == pytest.approx(4, rel=0.1)
    assert dot_test(operator) < 1e-4


def test_born_passes_the_dot_test(compute):
    assert dot_test(BornOperator(BEDS, ROUGH, 3, 20, compute=compute)) < 1e-4


def test_wavefields_that_do_not_fit_are_recomputed_to_the_same_gradient(monkeypatch):
    deep, seen, partition = volume(z=Axis(0, 4, 151)), [], runner.partition

    def watched(*arguments):
        parts = partition(*arguments)
        seen.append(parts[0].recomputes)
        return parts

    monkeypatch.setattr(runner, "partition", watched)
    small, large = (
        WemvaOperator(
            BEDS, deep, conditioning=replace(PLAIN, fmax=9), compute=Compute(threads=1, memory=room)
        )
        for room in ("300M", "4G")
    )
    image = large.background()
    expected = large.adjoint(image)
    assert not any(seen)
    np.testing.assert_allclose(small.adjoint(image), expected, atol=1e-4 * np.abs(expected).max())
    assert seen[-1]


def test_plane_waves_give_the_shots_image():
    small = {"x": Axis(0, 40, 16), "y": Axis(0, 40, 16)}
    places = [(x, y) for x in range(60, 600, 80) for y in range(60, 600, 80)]
    survey, low = level_beds([240], *carpet(places, **small)), replace(PLAIN, fmax=10)
    shots, waves = (
        wemva.migrate(
            survey,
            volume(z=Axis(0, 25, 16), **small),
            conditioning=low,
            imaging=wemva.Imaging(encoding=encoding),
        ).values[4:]
        for encoding in ("shots", "plane-waves")
    )
    assert correlation(shots, waves) > 0.97


def test_offset_gathers_at_a_place_are_the_whole_volumes_along_x_and_its_mirrors_along_y():
    lag, (sources, receivers) = Axis.centred(40, 7), carpet(SHOTS[::3])
    settings = {"compensate": False, "conditioning": PLAIN}
    there = wemva.migrate_gathers(BEDS, ROUGH, "offset", lag, at=[(600, 480)], **settings).values
    whole = wemva.migrate_gathers(BEDS, ROUGH, "offset", lag, **settings).values
    mirror = volume(ROUGH.velocity.swapaxes(1, 2), x=Y, y=X)
    mirrored = level_beds([400], sources[::-1], receivers[::-1])
    across = wemva.migrate_gathers(mirrored, mirror, "offset", lag, **settings).values
    assert correlation(there[..., 0], whole[..., 12, 15]) > 0.9999
    assert correlation(there[..., 1], across[..., 15, 12]) > 0.999
    assert correlation(there[..., 0], there[..., 1]) < 0.99


def test_reverse_time_image_of_a_volume_has_its_bed_in_place():
    imaging = wemva.Imaging(extrapolator="two-way")
    survey = level_beds([400], *carpet([(600, 500)]))
    image = wemva.migrate(survey, volume(), imaging=imaging, conditioning=replace(PLAIN, fmax=14))
    assert image.z.values[image.values[8:, 12, 15].argmax() + 8] == pytest.approx(400, abs=20)


def test_what_is_only_for_lines_says_so():
    with pytest.raises(wemva.InputError, match=r"only on 2-D lines.*wave-focusing"):
        wemva.estimate(BEDS, volume(), "semblance-tomography")
