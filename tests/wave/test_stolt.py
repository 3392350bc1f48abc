from functools import cache

import numpy as np
import pytest

import wemva
from analytic import PLAIN, constant, correlation, peak_of, reflections, spread
from wemva import Axis, Compute, MethodOptions
from wemva.compute.cluster import workers_for
from wemva.wave.angles import angle_gathers
from wemva.wave.stolt import remigrated

GEOMETRY = spread(range(200, 2201, 80), range(-1000, 1001, 20))
GEOMETRY = [each[np.abs(GEOMETRY[1] - 1200) <= 1200] for each in GEOMETRY]


@cache
def survey(dip=0):
    return reflections((350, 600), dip, GEOMETRY)


@cache
def gathers(gamma, dip=0):
    return wemva.migrate_gathers(
        survey(dip), constant(2000 * gamma), "offset", compensate=False, conditioning=PLAIN
    )


def depths(offsets):
    angles = angle_gathers(offsets, Axis(0, 10, 4))
    return np.array(
        [peak_of(trace * (offsets.z.values > 450))[0] for trace in angles.values[:, :, 60]]
    )


@pytest.mark.parametrize("dip", [0, 15])
def test_residual_migration_gives_the_true_models_gathers(dip, compute):
    moved, true = (
        remigrated(gathers(gamma, dip), gamma, workers_for(compute), stay=False)
        for gamma in (0.93, 1)
    )
    assert correlation(moved.values[..., 40:80], true.values[..., 40:80]) > 0.97


def test_second_form_flattens_a_level_event_without_moving_it():
    assert np.ptp(depths(gathers(0.95))) > 8
    np.testing.assert_allclose(
        depths(remigrated(gathers(0.95), 0.95, workers_for(None))), 570, atol=5
    )


def test_small_budget_gives_the_same_residual_migration():
    whole, blocks = (
        remigrated(gathers(0.95), 0.95, workers_for(Compute(threads=1, memory=m)))
        for m in (None, "350M")
    )
    assert not np.array_equal(whole.values, blocks.values)
    assert correlation(whole.values, blocks.values) > 0.999


@pytest.mark.parametrize(
    "options", [{}, {"gamma_picks": "peaks"}, {"moveout": "vertical"}], ids=str
)
@pytest.mark.parametrize("gamma", [0.955, 1.035])
def test_scan_finds_gamma_between_its_values(gamma, options):
    scan = wemva.scan(
        survey(),
        constant(2000 * gamma),
        Axis(0.9, 0.02, 11),
        conditioning=PLAIN,
        options=MethodOptions(**options),
    )
    assert scan.median == pytest.approx(gamma, abs=0.008)
    assert np.abs(scan.refocused.values[:, 60]).max() > np.abs(scan.image.values[:, 60]).max()
