import numpy as np

import wemva
from wemva.core.regions import Regions

Z, X = wemva.Axis(0, 25, 80), wemva.Axis(0, 25, 60)
DEPTH, PLACE = np.meshgrid(Z.values, X.values, indexing="ij")
SEDIMENTS = np.where(DEPTH < 200, 1500, 1700 + 0.5 * DEPTH)
SALT = (np.abs(DEPTH - 800) < 200) & (np.abs(PLACE - 750) < 400)


def regions(velocity, frozen):
    return Regions.of(wemva.Model.from_velocity(velocity, Z, X), ~frozen, np.zeros_like(frozen))


def test_salt_is_a_body_whether_or_not_its_overburden_is_frozen_too():
    for frozen in (SALT | (DEPTH < 200), DEPTH < 1100):
        assert np.array_equal(regions(np.where(SALT, 4500, SEDIMENTS), frozen).bodies, SALT)


def test_a_frozen_overburden_of_sediments_is_no_body():
    assert not regions(SEDIMENTS, DEPTH < 1100).bodies.any()
