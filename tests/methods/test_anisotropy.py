"""Estimating anisotropy, on a line whose reflections are timed by the exact VTI moveout."""

import json
from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pytest
from typer.testing import CliRunner

import wemva
from wemva import Axis, Guides, Inversion, Model, Thomsen
from wemva.core.anisotropy import eta_of, stretch_of
from wemva.core.errors import Unsuited
from wemva.methods import METHODS
from wemva.methods.well_tie import thinned
from wemva.runs.planning.plan import ETA, WELL_TIE
from wemva.runs.planning.recipes import set_up
from wemva.runs.planning.thomsen import with_given
from wemva_cli.main import app

Z, X, TIME = Axis(0, 12.5, 73), Axis(0, 25, 121), Axis(0, 0.004, 400)
SPEED, EPSILON, DELTA, COVER = 2000, 0.18, 0.07, 200
EVEN = Model.from_velocity(SPEED, Z, X)
WINDOW = np.s_[32:56, 45:75]
WELL = np.array([(1500, z, SPEED) for z in range(0, 800, 20)])
RAW = wemva.Conditioning(fmin=4, fmax=40, mute_velocity=np.inf)


def line(epsilon=EPSILON, delta=DELTA, cover=0):
    """Level reflectors, perhaps under a cover of loose isotropic sediment.

    A time is the greatest of p x + 2 q(p) z over the plane waves.
    """
    sources, offsets = np.meshgrid(np.arange(0, 3001, 100), np.arange(-1600, 1601, 40))
    live = (sources + offsets >= 0) & (sources + offsets <= 3000)
    p = np.linspace(0, 0.999, 2000) / np.sqrt(1 + 2 * epsilon)
    q = np.sqrt((1 - (1 + 2 * epsilon) * p**2) / (1 - 2 * (epsilon - delta) * p**2))
    distance = np.abs(offsets[live])[:, None]
    above = p * distance + 2 * np.sqrt(1 - p**2) * cover
    times = [(above + 2 * q * (z - cover)).max(axis=1) / SPEED for z in (300, 450, 600, 750)]
    squared = (np.pi * 16 * (TIME.values - np.array(times)[..., None])) ** 2
    traces = ((1 - 2 * squared) * np.exp(-squared)).sum(axis=0).astype(np.float32)
    return wemva.Survey(traces, TIME, sources[live], (sources + offsets)[live])


@pytest.fixture(scope="module")
def tied(tmp_path_factory):
    start, guides = Model.from_velocity(2150, Z, X), Guides(wells=WELL)
    folder, inversion = tmp_path_factory.mktemp("tied"), Inversion(anisotropy="vti")
    return wemva.estimate(
        line(cover=COVER),
        start,
        "semblance-tomography",
        folder,
        guides=guides,
        inversion=inversion,
        conditioning=RAW,
    )


def test_far_offsets_give_eta_and_a_well_gives_delta(tied):
    assert [verdict.split(":")[0] for verdict in tied.verdicts][1:] == [
        "eta-tomography",
        "well-tie",
    ]
    assert tied.model.velocity[WINDOW].mean() == pytest.approx(SPEED, rel=0.015)
    assert tied.model.delta[WINDOW].mean() == pytest.approx(DELTA, abs=0.025)
    assert tied.model.epsilon[WINDOW].mean() == pytest.approx(EPSILON, abs=0.06)


def test_an_anisotropic_run_saves_its_fields_and_resumes(tied):
    saved = wemva.read_image(tied.folder / "delta.sgy").values
    np.testing.assert_allclose(saved, tied.model.delta, atol=1e-6)
    assert json.loads((tied.folder / "summary.json").read_text())["wells"][0]["mistie_rms_m"] < 6
    assert "Wells" in (tied.folder / "report.html").read_text()
    np.testing.assert_array_equal(
        wemva.resume(tied.folder, survey=line(cover=COVER)).model.epsilon, tied.model.epsilon
    )


@pytest.mark.parametrize(("thomsen", "noticed"), [((EPSILON, DELTA), True), ((0, 0), False)])
def test_signs_of_anisotropy_are_noticed_unasked(thomsen, noticed):
    start = Model.from_velocity(SPEED * np.sqrt(1 + 2 * thomsen[1]), Z, X)
    _, job = set_up(line(*thomsen), start, (ETA,), guides=Guides(wells=WELL), conditioning=RAW)
    with nullcontext() if noticed else pytest.raises(Unsuited, match="no anisotropy is estimated"):
        assert METHODS[ETA](job).measure(start, 0).misfit > 0


def test_without_wells_delta_stays_and_depths_are_said_not_to_be_tied():
    start = replace(EVEN, epsilon=0.1, delta=DELTA)
    with pytest.warns(wemva.WemvaWarning, match="Depths are not tied"):
        run = wemva.estimate(
            line(), start, ETA, inversion=Inversion(iterations=1), conditioning=RAW
        )
    assert (run.model.delta == DELTA).all()
    assert run.model.epsilon[WINDOW].mean() > 0.13


@pytest.mark.parametrize("method", ["differential-semblance", "coherency"])
def test_nmo_methods_give_the_vertical_velocity(method):
    given = Thomsen(epsilon=EPSILON, delta=DELTA)
    horizons = np.array([(n, 0, z / 1000) for n, z in enumerate((300, 450, 600, 750), 1)])
    guides = Guides(horizons=horizons if method == "coherency" else None)
    start = Model.from_velocity(2200, Z, X)
    run = wemva.estimate(line(), start, method, thomsen=given, guides=guides, conditioning=RAW)
    assert run.model.velocity[10:56, 45:75].mean() == pytest.approx(SPEED, rel=0.012)


def test_check_shots_tie_as_a_log_does():
    shots = np.array([(1500, z, z / SPEED) for z in (200, 450, 700)])
    start = Model.from_velocity(SPEED * np.sqrt(1 + 2 * DELTA), Z, X)
    run = wemva.estimate(
        line(DELTA), start, WELL_TIE, guides=Guides(check_shots=shots), conditioning=RAW
    )
    assert run.model.vertical_time[56, 60] == pytest.approx(700 / SPEED, abs=0.002)


def test_a_tie_keeps_what_the_data_fix():
    model = replace(Model.from_velocity(1800 + Z.values, Z, X), epsilon=0.1, delta=0.02)
    new = thinned(model, np.full(model.grid.shape, 0.05))
    nmo = [(each.velocity * stretch_of(each))[:, 0] for each in (model, new)]
    expected = np.interp(new.vertical_time[:, 0], model.vertical_time[:, 0], nmo[0])
    np.testing.assert_allclose(nmo[1][:60], expected[:60], rtol=1e-4)
    np.testing.assert_allclose(eta_of(new), eta_of(model))


def test_a_number_spares_the_water_and_eta_stands_for_epsilon():
    model = Model.from_velocity(np.where(Z.values < 100, 1500, SPEED), Z, X)
    given = with_given(model, Thomsen(eta=0.1, delta=0.05))
    assert not given.epsilon[:8].any()
    np.testing.assert_allclose(given.epsilon[8:], 0.16)
    with pytest.raises(wemva.InputError, match="not in per cent"):
        with_given(model, Thomsen(epsilon=15))
    with pytest.raises(wemva.InputError, match="only two"):
        Thomsen(epsilon=0, delta=0, eta=0)


def test_hdf5_keeps_epsilon_and_delta_and_other_formats_say_they_do_not(tmp_path):
    model = replace(EVEN, epsilon=EPSILON, delta=DELTA)
    model.write(tmp_path / "model.h5")
    assert (wemva.read_model(tmp_path / "model.h5").epsilon == EPSILON).all()
    with pytest.warns(wemva.WemvaWarning, match="only .h5 keeps"):
        model.write(tmp_path / "model.sgy")


def test_migrate_takes_a_number_or_a_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    line().write("shots.sgy")
    EVEN.write("v.sgy")
    wemva.Image(np.full((2, 1), EPSILON), Axis(0, 30, 2), Axis(0, 1, 1)).write("epsilon.h5")
    command = "migrate shots.sgy --velocity v.sgy --epsilon epsilon.h5 --delta 0.07 -o image.sgy"
    assert CliRunner().invoke(app, command.split()).exit_code == 0
    expected = wemva.migrate(line(), replace(EVEN, epsilon=EPSILON, delta=DELTA)).values
    found = wemva.read_image("image.sgy").values
    np.testing.assert_allclose(found, expected, atol=1e-3 * np.abs(expected).max())
