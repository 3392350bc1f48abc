"""Preparing raw marine lines whose primaries are known."""

import json
from dataclasses import replace

import numpy as np
import pytest
import segyio

import wemva
from analytic import correlation, peak_of, reflections
from layered_sea import FLOOR, OFFSETS, SOURCES, TIME, WATER, gather, towed
from wemva import Axis, Model, Preparation
from wemva.core.regions import water_in
from wemva.io.traces.copies import is_prepared, mark_prepared
from wemva.prepare.driver import diagnose
from wemva.prepare.marine import demultiple
from wemva.prepare.marine.line import denoised
from wemva.prepare.marine.sea import Sea, SeaFloor
from wemva.prepare.marine.spreads import at_offsets
from wemva.runs.planning.starts import flooded
from wemva_cli.main import main

LINE = wemva.Imaging(source="line")
RAW = {"ghosts": True, "air_gun": True}
ONLY_MULTIPLES = Preparation(skip="noise,wavelet,direct-wave,ghosts")
NEAR = OFFSETS >= -700


@pytest.fixture(autouse=True)
def no_pictures(monkeypatch, request):
    if "pictures" not in request.node.name:
        monkeypatch.setattr("wemva.report.steps.step_picture", lambda *_: b"")


def middle_shot(survey):
    return survey.traces[survey.shots[len(survey.shots) // 2]][::-1]


def decibels(a, b):
    return 20 * np.log10(np.linalg.norm(a * TIME.values) / np.linalg.norm(b * TIME.values))


@pytest.mark.parametrize("sources", [SOURCES, np.delete(SOURCES, [4, 5, 8])], ids=["all", "gaps"])
def test_multiples_fall_15_db_and_primaries_stay(tmp_path, sources):
    found = wemva.prepare(
        towed(sources), tmp_path / "a.sgy", preparation=ONLY_MULTIPLES, imaging=LINE
    )
    found, primaries = middle_shot(found), gather(multiples=False)
    fall = decibels(found - primaries, gather() - primaries)
    late = (TIME.values > 0.55) * TIME.values**2  # Among the multiples.
    kept = 20 * np.log10(np.sum(found * primaries * late) / np.sum(primaries**2 * late))
    print(f"multiples {fall:.1f} dB, primaries {kept:.2f} dB")
    assert fall < -15
    assert abs(kept) < 1


def test_water_layer_prediction_removes_the_floors_multiples(tmp_path):
    settings = replace(ONLY_MULTIPLES, multiples="water-layer")
    found = wemva.prepare(towed(), tmp_path / "a.sgy", preparation=settings, imaging=LINE)
    primaries = gather(multiples=False)[NEAR]
    assert decibels(middle_shot(found)[NEAR] - primaries, gather()[NEAR] - primaries) < -6


def test_raw_line_comes_out_at_zero_phase_with_its_headers_and_pictures(tmp_path):
    raw, out = tmp_path / "raw.sgy", tmp_path / "out.sgy"
    towed(**RAW).write(raw)
    with segyio.open(raw, "r+", ignore_geometry=True) as file:
        file.header[7][segyio.TraceField.GainType] = 3
    with pytest.raises(SystemExit, match="0"):
        main(["prepare", str(raw), "-o", str(out), "--source", "line"])
    found = wemva.read_survey(out)
    np.testing.assert_allclose(found.water_depth, FLOOR, atol=5)
    time, phase = peak_of(middle_shot(found)[0], TIME)
    wanted_time, wanted_phase = peak_of(gather(multiples=False)[0], TIME)
    assert time == pytest.approx(wanted_time, abs=0.005)
    assert phase == pytest.approx(wanted_phase, abs=35)
    assert correlation(middle_shot(found)[NEAR], gather(multiples=False)[NEAR]) > 0.8
    assert is_prepared(found) and not Sea.of(found).is_raw
    with segyio.open(out, ignore_geometry=True) as file:
        assert file.header[7][segyio.TraceField.GainType] == 3
    assert len(list(tmp_path.glob("out-*.png"))) == 5


def test_raw_line_that_has_zero_phase_already_is_not_moved(tmp_path):
    found = wemva.prepare(towed(ghosts=True), tmp_path / "a.sgy", imaging=LINE)
    wanted = peak_of(gather(multiples=False)[0], TIME)[0]
    assert peak_of(middle_shot(found)[0], TIME)[0] == pytest.approx(wanted, abs=0.005)


@pytest.mark.parametrize(("forced", "again"), [(None, False), (True, True)])
def test_prepared_file_is_not_prepared_again_though_it_looks_raw(tmp_path, forced, again):
    towed(**RAW).write(tmp_path / "shots.sgy")
    mark_prepared(tmp_path / "shots.sgy", "SEG-Y")
    survey = wemva.read_survey(tmp_path / "shots.sgy")
    assert diagnose(survey, wemva.Preparation(prepare=forced), "line").is_raw == again


def test_only_lines_with_a_sea_surface_are_raw():
    sea = Sea.of(towed(**RAW))
    assert sea.has_ghosts and sea.has_multiples
    assert sea.near.velocity == pytest.approx(WATER, abs=10)
    assert Sea.of(towed()).has_multiples
    assert not Sea.of(towed(multiples=False)).is_raw
    assert not Sea.of(reflections((200, 400, 600))).is_raw


def test_tail_of_a_direct_wave_is_no_sea_floor():
    z, x = wemva.Axis(0, 12.5, 49), wemva.Axis(0, 25, 61)
    model = wemva.Model.from_velocity(np.where(z.values < 300, 1500, 1575), z, x)
    two_way, receivers = wemva.Imaging(extrapolator="two-way"), 750 + np.arange(-700, 701, 25)
    shot = wemva.model_shots(model, 750, receivers, wemva.Axis(0, 0.008, 140), 14, imaging=two_way)
    sea = Sea.of(shot)
    assert not sea.near.has_floor and not sea.is_raw


def test_clean_line_passes_through(tmp_path):
    clean = towed(multiples=False)
    np.testing.assert_array_equal(
        middle_shot(wemva.prepare(clean, tmp_path / "a.sgy")), middle_shot(clean)
    )


def test_swell_and_a_reversed_channel_are_mended():
    clean, noisy = gather(), gather().copy()
    noisy[9] *= -1
    noisy[20] += 20 * clean.std() * np.sin(2 * np.pi * 2.7 * TIME.values)
    assert decibels(denoised(noisy, towed(SOURCES[:1]), 0, 20) - clean, noisy - clean) < -20


def test_killed_job_goes_on_to_the_same_result(tmp_path, monkeypatch):
    settings = {"preparation": ONLY_MULTIPLES, "imaging": LINE}
    whole = wemva.prepare(towed(), tmp_path / "a.sgy", **settings)

    def kill(*_):
        raise KeyboardInterrupt

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(demultiple.subtraction, "adapted", kill)
        wemva.prepare(towed(), tmp_path / "b.sgy", **settings)
    assert (
        "Predicting multiples, round 1" in (tmp_path / "b.sgy.unfinished/progress.json").read_text()
    )
    resumed = wemva.prepare(towed(), tmp_path / "b.sgy", **settings)
    np.testing.assert_array_equal(middle_shot(resumed), middle_shot(whole))
    assert not (tmp_path / "b.sgy.unfinished").exists()


@pytest.mark.filterwarnings("ignore:The data constrain")
def test_estimate_prepares_a_raw_line_and_resumes_from_it(tmp_path, no_outputs):
    settings = {"imaging": LINE, "inversion": wemva.Inversion(iterations=1)}
    run = wemva.estimate(towed(**RAW), None, "differential-semblance", tmp_path, **settings)
    floor = water_in(run.model).sum(axis=0) * run.model.z.step
    np.testing.assert_allclose(floor, FLOOR, atol=1.5 * run.model.z.step)
    assert "multiples" not in run.conclusion
    assert len(wemva.resume(tmp_path, 2, survey=towed(**RAW)).history) == 2


@pytest.mark.filterwarnings("ignore:The data constrain")
def test_run_on_multiples_claims_no_success(tmp_path, no_report):
    with pytest.warns(wemva.WemvaWarning, match="still hold the sea surface's multiples"):
        run = wemva.estimate(
            towed(),
            Model.from_velocity(1800, Axis(0, 20, 50), Axis(0, 40, 38)),
            "differential-semblance",
            tmp_path,
            preparation=Preparation(prepare=False),
            inversion=wemva.Inversion(iterations=1),
            conditioning=wemva.Conditioning(fmax=25),
        )
    assert "rose" not in run.conclusion
    assert "multiples" in json.loads((tmp_path / "summary.json").read_text())["warnings"][0]


def test_start_with_the_wrong_floor_is_given_the_sloping_one():
    z, x = Axis(0, 10, 60), Axis(0, 100, 11)
    start = Model.from_velocity(np.where(z.values < 200, 1500, 2000), z, x)
    floor = SeaFloor(np.array([[0, 1000]]), np.array([105, 405]), 1480)
    model = flooded(start, floor, start.line)
    np.testing.assert_array_equal(water_in(model).sum(axis=0), 11 + 3 * np.arange(11))
    assert set(model.velocity.round().flat) == {1480, 2000}
    assert flooded(model, floor, start.line) is model


def test_input_is_never_overwritten(tmp_path):
    towed().write(tmp_path / "a.sgy")
    with pytest.raises(wemva.InputError, match="also an input"):
        wemva.prepare(wemva.read_survey(tmp_path / "a.sgy"), tmp_path / "a.sgy")


def test_each_cable_of_a_3d_survey_is_cleaned_as_a_line_is(tmp_path):
    line = towed(SOURCES[:3], **RAW)
    rows, y = np.tile(np.arange(len(line.source_x)), 2), np.repeat([0.0, 300], len(line.source_x))
    swaths = replace(line.select(rows), source_y=y, receiver_y=y)
    settings = Preparation(skip="multiples")
    expected = wemva.prepare(line, tmp_path / "line.su", preparation=settings, imaging=LINE)
    with pytest.warns(wemva.WemvaWarning, match="multiples"):
        found = wemva.prepare(swaths, tmp_path / "swaths.sgy", imaging=LINE)
    assert correlation(found.traces[found.shots[1]], expected.traces[expected.shots[1]]) > 0.95
    assert is_prepared(expected)


@pytest.mark.parametrize("origin", [0, -0.1])
def test_missing_traces_of_the_floors_reflection_are_made_from_their_neighbours(origin):
    time, floor = Axis(origin, 0.004, 300), 0.8

    def reflection(offsets):
        lag = np.pi * 30 * (time.values - np.hypot(floor, offsets[:, None] / 1500))
        return (1 - 2 * lag**2) * np.exp(-(lag**2))

    known, wanted = np.array([100.0, 150, 200, 250]), np.array([0.0, 100, 120, 200])
    traces = reflection(known) * [[1], [1], [0], [1]]
    found = at_offsets(traces, known, wanted, time, (1500, floor))
    np.testing.assert_allclose(found, reflection(wanted), atol=0.02)
