"""Q as a field of a model: what carries it, and how a user gives it."""

from dataclasses import replace

import numpy as np
import pytest

import wemva
from analytic import stored_survey
from wemva import Axis, Image, InputError, Model
from wemva.core.attenuation import inverse_q, is_attenuating
from wemva.core.fields import LOSSLESS_Q
from wemva.core.sections import smoothed
from wemva.inversion import checkpoint
from wemva.runs.estimation import jobs_for
from wemva.runs.planning.given_q import with_q
from wemva.runs.planning.recipes import set_up

Z, X = Axis(0, 20, 40), Axis(0, 40, 61)
SEA = Model.from_velocity(np.where(Z.values < 190, 1500, 2000), Z, X)
LOSSY = with_q(SEA, 50)


def test_number_holds_everywhere_but_in_the_water():
    np.testing.assert_array_equal(inverse_q(LOSSY)[:, 0], np.where(Z.values < 190, 0, 1 / 50))
    assert not is_attenuating(with_q(LOSSY, np.inf))
    assert with_q(LOSSY, None) is LOSSY


def test_it_is_the_inverse_of_q_that_is_averaged():
    between = Axis(190, 20, 1)
    assert LOSSY.resampled(between, X).q == pytest.approx(100, rel=1e-3)
    given = with_q(SEA.resampled(between, X), Image(LOSSY.q, Z, X))
    assert given.q == pytest.approx(100, rel=1e-3)
    assert inverse_q(smoothed(LOSSY, 2)).sum() == pytest.approx(inverse_q(LOSSY).sum(), rel=1e-3)


@pytest.mark.parametrize("value", [0, -50, 0.02, np.nan])
def test_q_that_no_rock_has_is_refused(value):
    for given in (value, Image(np.full(SEA.grid.shape, value), Z, X)):
        with pytest.raises(InputError, match="not 1/Q"):
            with_q(SEA, given)


def test_hdf5_keeps_q_and_other_formats_say_that_they_do_not(tmp_path):
    LOSSY.write(tmp_path / "model.h5")
    np.testing.assert_array_equal(wemva.read_model(tmp_path / "model.h5").q, LOSSY.q)
    with pytest.warns(wemva.WemvaWarning, match="only .h5 keeps q"):
        LOSSY.write(tmp_path / "model.sgy")


def test_xarray_keeps_q():
    pytest.importorskip("xarray")
    np.testing.assert_array_equal(Model.from_xarray(LOSSY.to_xarray()).q, LOSSY.q)


def test_raw_and_prepared_traces_share_a_reference_frequency():
    survey = stored_survey()
    raw = replace(survey, traces=np.gradient(survey.traces, axis=1))
    jobs = jobs_for(set_up(survey, LOSSY)[0], {"prepared": survey, "raw": raw}, None)
    assert jobs["raw"].engine.frequency > 1.1 * jobs["prepared"].engine.frequency
    assert jobs["raw"].engine.reference_frequency == jobs["prepared"].engine.frequency


def test_run_keeps_and_writes_the_q_that_it_was_given(cli, tmp_path, monkeypatch, no_report):
    monkeypatch.chdir(tmp_path)
    stored_survey().write("shots.sgy")
    SEA.write("start.sgy")
    flags = "--start start.sgy --method differential-semblance --iterations 1 --fmax 20"
    cli(f"estimate shots.sgy {flags} --q 50 -o run")
    written = wemva.read_image("run/q.sgy").values
    assert (written.min(), written.max()) == (50, LOSSLESS_Q)
    last = max((tmp_path / "run/checkpoints").glob("*.h5"))
    np.testing.assert_array_equal(checkpoint.load(last).model.q, written)
    assert not (tmp_path / "run/epsilon.sgy").exists()
    cli(f"plan shots.sgy {flags} --q run/q.sgy -o plan.toml")
    assert 'q = "run/q.sgy"' in (tmp_path / "plan.toml").read_text()


def test_flag_absorbs_modelled_shots_and_restores_their_image(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Model.from_velocity(np.where(Z.values < 590, 2000, 2200), Z, X).write("model.sgy")
    settings = "--velocity model.sgy --fmin 2 --fmax 20 --mute-velocity inf --no-balance"

    def strength(absorbed, restored):
        cli(f"model --velocity model.sgy --shot-spacing 600 --q {absorbed} -o shots.sgy")
        cli(f"migrate shots.sgy {settings} --q {restored} -o image.sgy")
        return wemva.read_image("image.sgy").values[:, 20:40].max()

    lossless = strength("inf", "inf")
    assert strength(30, "inf") < 0.6 * lossless
    assert strength(30, 30) == pytest.approx(lossless, rel=0.05)
