"""What the engine keeps changes no result."""

from dataclasses import replace

import numpy as np
import pytest

import wemva
from analytic import PLAIN, X, Z, constant, reflections, spread
from wemva import Axis, Compute
from wemva.compute.store import Store
from wemva.core.operator import dot_test
from wemva.imaging.engine import Engine
from wemva.wave import depth_loops
from wemva.wave.imaging_conditions import ImageAndOffsets, Offsets, TimeLags

SURVEY = reflections((300, 700), geometry=spread([700, 1200, 1500]))
START = constant(1900 + 0.1 * X.values + 0.2 * Z.values[:, None])
FREE = START.grid.depths > 400 + X.values / 20
CHANGED = replace(START, slowness=START.slowness * (1 + 0.03 * FREE))


def assert_close(found, expected):
    np.testing.assert_allclose(found, expected, atol=2e-5 * np.abs(expected).max())


class Counted:
    def __init__(self, traces):
        self._traces, self.shape, self.reads = traces, traces.shape, 0

    def __getitem__(self, rows):
        self.reads += len(rows)
        return self._traces[rows]


def test_traces_are_read_once_however_often_the_engine_is_asked():
    traces = Counted(SURVEY.traces)
    engine = Engine.of(replace(SURVEY, traces=traces), START, PLAIN)
    waves = engine.low_band(1.5)
    gathers, reads = waves.gathers(START, Offsets()), traces.reads
    engine.low_band(1.5).derivative(CHANGED, Offsets()).adjoint(gathers)
    assert traces.reads == reads
    images, reads = engine.rays.offset_images(START), traces.reads
    np.testing.assert_array_equal(engine.rays.offset_images(replace(START)), images)
    assert traces.reads == reads


@pytest.mark.parametrize("condition", [Offsets((-2, 0, 2)), TimeLags(Axis.centred(0.01, 3))])
@pytest.mark.parametrize("encoding", ["shots", "plane-waves"])
def test_frozen_overburden_is_crossed_once_and_changes_nothing(condition, encoding, monkeypatch):
    imaging = wemva.Imaging(encoding=encoding)
    whole, frozen = (
        Engine.of(SURVEY, START, PLAIN, imaging, None, free).full_band(reused=True)
        for free in (None, FREE)
    )
    gathers = whole.gathers(CHANGED, condition)
    frozen.gathers(START, condition)
    expected, found = (each.derivative(CHANGED, condition) for each in (whole, frozen))
    assert_close(found.adjoint(gathers) * FREE, expected.adjoint(gathers) * FREE)
    assert_close(found.forward(FREE * 1e-5), expected.forward(FREE * 1e-5))
    assert dot_test(found) < 1e-4
    assert_close(frozen.gathers(constant(), condition), whole.gathers(constant(), condition))

    levels, fitted = set(), depth_loops.fitted

    def watched(backend, loop, task, *operands):
        levels.add(task.levels)
        return fitted(backend, loop, task, *operands)

    monkeypatch.setattr(depth_loops, "fitted", watched)
    assert_close(frozen.gathers(CHANGED, condition), gathers)
    assert levels == {Z.count - 40}


def test_gathers_in_chosen_columns_are_those_of_all_columns():
    waves, offsets, at = (
        Engine.of(SURVEY, START, PLAIN).full_band(),
        Offsets((-3, 0, 1)),
        (0, 55, 70),
    )
    whole, condition = waves.gathers(START, offsets), ImageAndOffsets(offsets, at)
    image, chosen = condition.split(waves.gathers(START, condition))
    assert_close(image, whole[1])
    assert_close(chosen, whole[..., at])


def test_fftw_gives_the_same_image():
    own, fftw = (wemva.migrate(SURVEY, START, compute=Compute(fft=fft)) for fft in ("own", "fftw"))
    assert_close(own.values, fftw.values)


def test_small_budget_gives_the_same_offset_images(monkeypatch):
    survey = reflections(geometry=spread(range(200, 2201, 100), range(-200, 201, 20)))
    whole = Engine.of(survey, START, PLAIN).rays.offset_images(START)
    monkeypatch.setattr("wemva.ray.kirchhoff._TABLE_SHARE", 0)
    assert_close(Engine.of(survey, START, PLAIN).rays.offset_images(START), whole)


def test_full_store_gives_way_to_a_new_owner_but_keeps_an_owners_first_arrays():
    store, made = Store(250), []

    def get(owner, key):
        store.get(owner, key, lambda: made.append(f"{owner}{key}") or np.zeros(100, np.uint8))

    for owner, key in ["a1", "a2", "a3", "a1", "a2", "a3", "b1", "b1", "a1"]:
        get(owner, key)
    assert made == ["a1", "a2", "a3", "a3", "b1", "a1"]


@pytest.mark.parametrize("fft", ["own", "fftw"])
def test_kept_wavefields_serve_their_own_model_and_no_other(fft, monkeypatch):
    engine, condition = Engine.of(SURVEY, START, PLAIN, None, Compute(fft=fft)), Offsets((-1, 0, 2))
    keeping, plain = engine.full_band(reused=True), engine.full_band()
    gathers = keeping.gathers(START, condition, keep=True)
    assert_close(gathers, plain.gathers(START, condition))
    operators = [[e.derivative(m, condition) for e in (keeping, plain)] for m in (START, CHANGED)]
    for kept, computed in operators * 2:
        assert_close(kept.adjoint(gathers), computed.adjoint(gathers))
        assert_close(kept.forward(START.slowness), computed.forward(START.slowness))
    monkeypatch.setattr("wemva.wave.tasks.Batch.down", None)
    assert kept.adjoint(gathers).any()
