"""Traces that cover an area make a 3-D survey, whose x runs along the receiver lines."""

import gzip
import pickle
import subprocess
import sys

import numpy as np
import pytest
import segyio
from volume_files import segy_bytes

from segy_files import all_traces, saved, su_bytes
from wemva.core.axes import Axis, Line
from wemva.core.errors import InputError, WemvaWarning
from wemva.core.survey import Survey
from wemva.io.info import describe
from wemva.io.sections.files import read_model
from wemva.io.surveys import read_survey
from wemva.io.traces.reading import Grid, Reading
from wemva.io.velocities.scattered import weights
from wemva.report.geometry import geometry_picture

pytestmark = pytest.mark.filterwarnings("error")
CORNER = 500_000.3 + 6_000_000.4j


def lattice(x, y):
    return (np.array(x) + 1j * np.array(y)[:, None]).ravel()


def every_pair(shots, stations):
    return np.repeat(shots, len(stations)), np.tile(stations, len(shots))


# Shot lines cross the receiver lines, and the survey is longer across those than along them.
ORTHOGONAL = every_pair(
    lattice([112.5, 412.5], np.arange(25, 800, 50)),
    lattice(np.arange(0, 501, 25), range(0, 801, 200)),
)
CARPET = every_pair(lattice(*[range(100, 501, 200)] * 2), lattice(*[range(0, 601, 50)] * 2))


def on_map(places, degrees):
    return CORNER + places * np.exp(1j * np.radians(degrees)) if degrees else places


def words_of(sources, receivers, degrees=0, divisor=10):
    source, receiver = (divisor * on_map(each, degrees) for each in (sources, receivers))
    return {
        "record": np.unique(sources, return_inverse=True)[1] + 1,
        "offset": np.abs(receivers - sources),
        "scalar": -divisor,
        "source_x": source.real,
        "source_y": source.imag,
        "receiver_x": receiver.real,
        "receiver_y": receiver.imag,
        "interval": 50_000,
    }


def samples(count):
    return np.arange(count * 12, dtype=np.float32).reshape(count, 12)


@pytest.fixture
def read(tmp_path):
    def read(ends, degrees=0, divisor=10, reading=None, **words):
        content = segy_bytes(samples(len(ends[0])), **words_of(*ends, degrees, divisor) | words)
        return read_survey(saved(tmp_path, content), reading)

    return read


def ends_of(survey):
    return np.array([x + 1j * y for y, x in (survey.sources, survey.receivers)])


def mapped(survey):
    east, north = survey.line.to_map(ends_of(survey).real, ends_of(survey).imag)
    return east + 1j * north


@pytest.mark.parametrize("ends", [ORTHOGONAL, CARPET])
def test_unturned_survey_keeps_the_maps_coordinates(read, ends):
    survey = read(ends)
    assert survey.line == Line()
    np.testing.assert_array_equal(ends_of(survey), ends)
    np.testing.assert_array_equal(all_traces(survey), samples(len(ends[0])))


@pytest.mark.parametrize("divisor", [1, 10])
@pytest.mark.parametrize(
    ("ends", "degrees"), [(CARPET, 30), *((ORTHOGONAL, each) for each in (30, 0.5, -45, 80, 90))]
)
def test_turned_survey_gets_its_grid_back_whatever_the_rounding(read, ends, degrees, divisor):
    order = np.random.default_rng(0).permutation(len(ends[0]))
    ends = np.array(ends)[:, order]
    survey = read(ends, degrees, divisor)
    np.testing.assert_allclose(ends_of(survey), ends, atol=0.7 / divisor)
    np.testing.assert_allclose(mapped(survey), on_map(ends, degrees), rtol=0, atol=0.9 / divisor)
    for found, true in ((survey.receiver_x, ends[1].real), (survey.receiver_y, ends[1].imag)):
        assert len(np.unique(found)) == len(np.unique(true))
    assert len(survey.shots) == len(np.unique(ends[0]))


def test_surveying_errors_do_not_turn_a_survey_or_move_its_stations(read):
    random = np.random.default_rng(1)
    stations, channels = np.unique(ORTHOGONAL[1], return_inverse=True)
    stations = stations + random.normal(0, 1.5, (len(stations), 2)) @ [1, 1j]
    ends = ORTHOGONAL[0], stations[channels]
    assert read(ends).line == Line()
    turned = read(ends, 30)
    np.testing.assert_allclose(mapped(turned), on_map(np.array(ends), 30), rtol=0, atol=0.2)
    assert np.degrees(np.arctan2(*turned.line.direction[::-1])) == pytest.approx(30, abs=0.3)


def test_feathered_streamers_set_the_direction_and_the_bins(read):
    shots = lattice(range(0, 300, 50), [-25, 25, 375, 425])
    cables = lattice(np.arange(100, 700, 12.5), [-150, -50, 50, 150])
    feathers = np.exp(1j * np.radians(np.resize([3, -3], len(shots))))
    receivers = (shots.real + 400j * (shots.imag > 200))[:, None] + cables * feathers[:, None]
    survey = read((np.repeat(shots, len(cables)), receivers.ravel()), 30)
    facts = describe(survey.files.paths)[0]
    assert facts["azimuth"] == pytest.approx(60, abs=0.3)
    assert facts["receiver_spacing"] == pytest.approx({"x": 12.5, "y": 100}, rel=0.02)
    assert facts["bin_size"]["x"] == pytest.approx(6.25, rel=0.02)


def test_scatter_within_a_record_does_not_split_its_shot(read):
    scatter = np.resize([0, 4, -3], len(CARPET[0]))
    assert len(read(CARPET, source_x=10 * CARPET[0].real + scatter).shots) == 9


def test_missing_source_elevations_come_from_the_nearest_receiver(read):
    with pytest.warns(WemvaWarning, match="no source elevation"):
        survey = read(CARPET, receiver_elevation=100 + CARPET[1].imag / 10)
    np.testing.assert_array_equal(survey.source_elevation, 100 + CARPET[0].imag / 10)


def test_offsets_cannot_stand_in_for_coordinates_in_3d(read):
    with pytest.raises(InputError, match="3-D survey, which needs the X and Y"):
        read(CARPET, receiver_x=0, receiver_y=0)
    with pytest.raises(InputError, match="not --trust offsets"):
        read(CARPET, reading=Reading(trust="offsets"))


@pytest.mark.parametrize("name", ["out.sgy", "out.su"])
def test_written_survey_has_its_map_coordinates_and_reads_back(read, tmp_path, name):
    survey = read(ORTHOGONAL, 30)
    survey.write(tmp_path / name)
    again = read_survey(tmp_path / name)
    np.testing.assert_allclose(ends_of(again), ends_of(survey), atol=0.02)
    np.testing.assert_array_equal(all_traces(again), all_traces(survey))
    if name == "out.sgy":
        assert again.line == survey.line
        with segyio.open(tmp_path / name, ignore_geometry=True) as file:
            east, north, scalar = (file.attributes(byte)[:] for byte in (81, 85, 71))
        np.testing.assert_allclose((east + 1j * north) / -scalar, mapped(survey)[1], 0, 0.01)


def test_narrow_survey_that_was_written_as_3d_stays_so(tmp_path):
    x, y = np.tile(np.arange(50) * 50.0, 2), np.repeat([0.0, 25], 50)
    time = Axis(0, 0.05, 12)
    Survey(samples(100), time, 0 * x, x, source_y=0 * y, receiver_y=y).write(tmp_path / "a.sgy")
    np.testing.assert_array_equal(read_survey(tmp_path / "a.sgy").receiver_y, y)


def test_traces_travel_by_path_and_a_lost_file_is_named(read):
    survey = read(ORTHOGONAL)
    sent = pickle.dumps(survey.traces)
    assert len(sent) < 2000
    np.testing.assert_array_equal(
        pickle.loads(sent)[survey.shots[3]], survey.traces[survey.shots[3]]
    )
    survey.files.paths[0].unlink()
    with pytest.raises(InputError, match="file: no such file"):
        pickle.loads(sent)[survey.shots[3]]


def test_compressed_traces_are_unpacked_again_where_the_copy_is_missing(tmp_path):
    values = samples(len(CARPET[0]))
    path = saved(tmp_path, gzip.compress(segy_bytes(values, **words_of(*CARPET))))
    code = (
        "import pickle, sys, wemva\n"
        "pickle.dump(wemva.read_survey(sys.argv[1]).traces, sys.stdout.buffer)"
    )
    traces = pickle.loads(subprocess.check_output([sys.executable, "-c", code, path]))
    np.testing.assert_array_equal(traces[np.arange(5)], values[:5])


def test_1500_files_need_only_a_few_handles(tmp_path):
    resource = pytest.importorskip("resource")
    shots, spread = lattice(range(0, 2500, 50), range(0, 1500, 50)), lattice([25, 50, 75], [0, 100])
    values = samples(len(shots) * len(spread))
    paths = [
        saved(tmp_path, su_bytes(own, **words_of(shot + 0 * spread, shot + spread, 30)), f"{n}.su")
        for n, (shot, own) in enumerate(zip(shots, np.split(values, len(shots)), strict=True))
    ]
    limits = resource.getrlimit(resource.RLIMIT_NOFILE)
    resource.setrlimit(resource.RLIMIT_NOFILE, (100, limits[1]))
    try:
        survey = read_survey(paths)
        np.testing.assert_array_equal(all_traces(survey), values)
    finally:
        resource.setrlimit(resource.RLIMIT_NOFILE, limits)
    assert len(survey.shots) == 1500
    np.testing.assert_allclose(ends_of(survey)[0], np.repeat(shots, len(spread)), atol=0.1)


def test_info_gives_azimuth_bins_fold_and_a_map(read):
    heights = {"receiver_elevation": 50 + ORTHOGONAL[1].real / 50, "source_elevation": 50}
    facts, survey = describe(read(ORTHOGONAL, 30, **heights).files.paths)
    assert (facts["dimensions"], facts["shots"]) == (3, 32)
    assert facts["azimuth"] == pytest.approx(60, abs=0.01)
    assert facts["shot_spacing"] == {"x": 300, "y": 50}
    assert facts["receiver_spacing"] == {"x": 25, "y": 200}
    assert facts["bin_size"] == {"x": 12.5, "y": 25}
    fold = np.unique(np.add(*ORTHOGONAL), return_counts=True)[1]
    assert (facts["cmps"], facts["fold"]["most"]) == (len(fold), fold.max())
    assert geometry_picture(survey).startswith(b"\x89PNG")


def plane(places):
    return 1 / (5e-4 - 1e-7 * places.real - 5e-8 * places.imag)


@pytest.mark.parametrize("heading", ["x,y", "inline,xline", "cdp", "VFUNC"])
def test_picks_give_a_volume_under_the_survey(read, tmp_path, heading):
    def numbers(places):
        inline, crossline = 100 + places.imag / 25, 2000 - places.real / 12.5
        return {"inline": inline, "crossline": crossline, "cdp": 3000 * inline + crossline}

    survey = read(CARPET, 30, **numbers(np.add(*CARPET) / 2))
    places = lattice([100, 300, 500], [100, 500])
    known, points = numbers(places), on_map(places, 30)
    columns = {"x,y": [points.real, points.imag], "cdp": [known["cdp"]]}
    keys = np.transpose(columns.get(heading, [known["inline"], known["crossline"]]))
    pairs = [(",".join(map(str, key)), v) for key, v in zip(keys, plane(places), strict=True)]
    rows = [f"{heading},t0_s,vrms", *(f"{key},{t},{v}" for key, v in pairs for t in (0.2, 0.5))]
    if heading == "VFUNC":
        rows = [f"VFUNC {key}\n200 {v} 500 {v}" for key, v in pairs]
    with pytest.warns(WemvaWarning, match="converted to a depth model"):
        model = read_model(saved(tmp_path, "\n".join(rows).encode(), "picks"), survey=survey)
    assert (model.line, model.x, model.y) == (survey.line, Axis(0, 25, 25), Axis(0, 25, 25))
    inside = lattice(model.x.values.clip(100, 500), model.y.values.clip(100, 500))
    np.testing.assert_allclose(model.velocity[20].ravel(), plane(inside), rtol=2e-3)


def test_profile_and_line_stay_as_they_are_under_a_3d_survey(read, tmp_path):
    survey = read(CARPET)
    profile = saved(tmp_path, b"depth_m,velocity_m_s\n0,1500\n50,1600\n100,1700", "a.csv")
    assert read_model(profile, survey=survey).slowness.shape == (3, 1)
    rows = b"x_m,depth_m,velocity_m_s\n0,0,1500\n0,900,2000\n600,0,1600\n600,900,2200"
    model = read_model(saved(tmp_path, rows, "b.csv"), survey=survey)
    assert (model.x, model.y) == (Axis(0, 25, 25), None)


def test_line_numbers_that_no_trace_has_need_the_steps(read, tmp_path):
    rows = [f"{i},{j},{z},2000" for i in (1, 11) for j in (1, 21) for z in (0, 500)]
    path = saved(tmp_path, "\n".join(["inline,xline,depth_m,velocity_m_s", *rows]).encode(), "a")
    with pytest.raises(InputError, match="no traces say where those lie"):
        read_model(path, survey=read(CARPET))
    model = read_model(path, Grid("dx=25,dy=50"))
    assert (model.x.end, model.y.end) == (500, 500)


def test_picks_on_one_straight_line_continue_to_both_sides():
    shares = weights(np.array([0, 200 + 200j, 100 + 100j]), np.array([100, 300 + 900j]))
    np.testing.assert_allclose(shares.toarray(), [[0.5, 0, 0.5], [0, 1, 0]])


def test_applied_moveout_is_undone_with_the_velocity_at_each_midpoint(read, tmp_path):
    rows = [f"{x},{y},0.3,{2000 + y}" for x in (0, 600) for y in (0, 600)]
    picks = saved(tmp_path, "\n".join(["x,y,t0_s,vrms", *rows]).encode(), "picks.csv")
    row = np.flatnonzero((CARPET[0] == 100 + 300j) & (CARPET[1] == 500 + 500j))
    found = read(CARPET, reading=Reading(applied_moveout=picks)).traces[row]
    np.testing.assert_allclose(
        found, read(CARPET, reading=Reading(applied_moveout=2400)).traces[row]
    )
