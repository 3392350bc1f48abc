"""Positions and picks from other programs, and results that load back into their project."""

import numpy as np
import pytest
import segyio
from volume_files import segy_bytes as volume_bytes

import wemva
from segy_files import (
    OFFSET,
    RECEIVER_X,
    RECORD,
    SOURCE_X,
    VALUES,
    saved,
    seg2_bytes,
    segy_bytes,
    sps_texts,
)
from wemva import Reading, WemvaWarning, read_survey

CHANNEL = np.tile([1, 2, 3, 4], 3)
NUMBERS = {"record": RECORD, "channel": CHANNEL}
CDP = 5000 + (SOURCE_X + RECEIVER_X) // 50
SPREAD = "channels=4,first_shot=1100,shot_step=100,first_offset=50,receiver_step=50"
TURN = np.exp(0.7j)


def placed_by(folder, *texts):
    files = [saved(folder, text.encode(), f"part_{n}.txt") for n, text in enumerate(texts)]
    return read_survey(saved(folder, segy_bytes(**NUMBERS)), Reading(geometry_file=files))


def on_map(x):
    place = 4e5 + 5e6j + TURN * x
    return 100 * place.real, 100 * place.imag


@pytest.fixture
def diagonal(tmp_path):
    names = "source_x", "source_y", "receiver_x", "receiver_y"
    places = dict(zip(names, np.rint([*on_map(SOURCE_X), *on_map(RECEIVER_X)]), strict=True))
    return read_survey(saved(tmp_path, segy_bytes(scalar=-100, cdp=CDP, **NUMBERS, **places)))


def test_sps_files_may_have_any_names(tmp_path):
    np.testing.assert_array_equal(placed_by(tmp_path, *sps_texts().values()).receiver_x, RECEIVER_X)


def test_sps_loses_only_what_is_missing(tmp_path):
    texts = sps_texts()
    first, second, *others = texts["r"].splitlines(keepends=True)
    texts["r"] = "".join([second[:65] + 6 * " " + second[71:], *others, others[0]])
    with pytest.warns(WemvaWarning) as said:
        survey = placed_by(tmp_path, *texts.values())
    assert f"point {float(first[11:21]):g} " in str(said[0].message)
    np.testing.assert_array_equal(survey.receiver_x, RECEIVER_X[1:])
    np.testing.assert_array_equal(survey.receiver_elevation, 30)


def test_p190_places_a_streamer(tmp_path):
    lines = []
    for record, x in enumerate(np.unique(SOURCE_X), start=1):
        lines.append(f"S{'A':15}11 {record:6}010203.00N0040506.00E{x:9.1f}{0:9.1f}")
        groups = [f"{n:4}{x + 50 * n:9.1f}{0:9.1f} 6.0" for n in (1, 2, 3, 4)]
        lines += ["R" + "".join(groups[:3]) + "1", f"R{groups[3]:78}1"]
    np.testing.assert_array_equal(placed_by(tmp_path, "\n".join(lines)).receiver_x, RECEIVER_X)


@pytest.mark.parametrize(("unit", "metres"), [(b"INCHES", 0.0254), (b"CM    ", 0.01)])
def test_seg2_lengths_are_converted(tmp_path, unit, metres):
    survey = read_survey(saved(tmp_path, seg2_bytes().replace(b"METERS", unit)))
    np.testing.assert_allclose(survey.receiver_x, metres * RECEIVER_X[:4])


def test_regular_geometry_heeds_the_record_numbers(tmp_path):
    path = saved(tmp_path, segy_bytes(record=np.repeat([1, 3, 2], 4)))
    with pytest.warns(WemvaWarning, match="out of order"):
        survey = read_survey(path, Reading(regular_geometry=SPREAD))
    np.testing.assert_array_equal(survey.source_x[::4], [1100, 1300, 1200])
    path = saved(tmp_path, segy_bytes(record=np.repeat([1, 2, 7], 4)))
    with pytest.warns(WemvaWarning, match="jump from 2 to 7"):
        read_survey(path, Reading(regular_geometry=SPREAD))


def test_other_words_are_not_taken_for_cdp_coordinates(tmp_path):
    path = saved(tmp_path, segy_bytes(cdp=CDP, offset=OFFSET, cdp_x=RECORD, **NUMBERS))
    with pytest.warns(WemvaWarning):
        np.testing.assert_allclose(np.diff(read_survey(path).source_x[::4]), 100)


def test_tables_take_map_coordinates_and_cdps(tmp_path, diagonal):
    middles = (SOURCE_X + RECEIVER_X)[[0, 7]] / 2
    by_map = "".join(f"{e / 100},{n / 100},0.5\n" for e, n in zip(*on_map(middles), strict=True))
    for text in (f"X,Y,twt_s\n{by_map}", f"CDP,twt_s\n{CDP[0]},0.5\n{CDP[7]},0.5\n"):
        found = wemva.read_horizons(saved(tmp_path, text.encode(), "h.csv"), survey=diagonal)
        np.testing.assert_allclose(found[:, 1], middles - SOURCE_X[0], atol=0.05)


def test_first_breaks_by_channel_and_as_sgt(tmp_path):
    survey = read_survey(
        saved(tmp_path, segy_bytes(source_x=SOURCE_X, receiver_x=RECEIVER_X, **NUMBERS))
    )
    for text in (
        "FFID CHAN TIME(ms)\n2 3 40\n",
        "2 # sensors\n#x y\n1200 0\n1350 0\n1\n#s g t\n1 2 0.04\n",
    ):
        found = wemva.read_first_breaks(saved(tmp_path, text.encode(), "picks"), survey=survey)
        np.testing.assert_allclose(found, [[1200, 1350, 0.04, 1]])


def test_image_keeps_the_cdp_numbers_of_its_line(tmp_path, diagonal, cli):
    flags = "--velocity 2000 --fmin 5 --fmax 30 --depth 200"
    cli(f"migrate {tmp_path}/file {flags} -o {tmp_path}/image.sgy")
    with segyio.open(tmp_path / "image.sgy", ignore_geometry=True) as file:
        cdp, east, north = (file.attributes(byte)[:] for byte in (21, 181, 185))
        unit = 1 / max(-file.header[0][71], 1)
    x = ((unit * (east + 1j * north) - 4e5 - 5e6j) / TURN).real
    np.testing.assert_allclose(cdp, 5000 + x / 25, atol=0.52)


@pytest.mark.parametrize("moved", [False, True])
def test_cube_keeps_its_line_numbers_through_hdf5(tmp_path, cli, moved):
    rows, columns = np.divmod(np.arange(20), 5)
    places = np.rint(on_map(20 * columns + 40j * rows))
    numbers = 300 + 4 * rows, 71 - columns
    first, second = (numbers, places) if moved else (places, numbers)
    content = volume_bytes(
        np.full((20, VALUES.shape[1]), 2000.0),
        *second,
        cdp_x=first[0],
        cdp_y=first[1],
        scalar=-100,
        text="DEPTH",
    )
    flag = "--header-bytes inline=181,crossline=185,cdp_x=189,cdp_y=193" * moved
    cli(f"convert {saved(tmp_path, content)} {tmp_path}/a.h5 {flag}")
    cli(f"convert {tmp_path}/a.h5 {tmp_path}/b.sgy")
    with segyio.open(tmp_path / "b.sgy") as file:
        np.testing.assert_array_equal([file.attributes(byte)[:] for byte in (189, 193)], numbers)
        unit = 100 / max(-file.header[0][71], 1)
        np.testing.assert_allclose(unit * file.attributes(181)[:], places[0], atol=2)


def shots_along(folder, sources):
    record = np.repeat(np.arange(101, 121), 4)
    sources = sources.repeat(4) if len(sources) == 20 else sources
    survey = wemva.Survey(
        np.ones((80, 50)),
        wemva.Axis(0, 0.004, 50),
        sources,
        sources + np.tile([50, 100, 150, 200], 20),
    )
    survey.write(path := folder / "shots.sgy")
    with segyio.open(path, "r+", ignore_geometry=True) as file:
        for row, number in enumerate(record):
            file.header[row] = {segyio.TraceField.FieldRecord: number}
    return read_survey(path)


def test_positions_that_contradict_the_record_numbers_are_named(tmp_path):
    sources = 1000.0 + 50 * np.arange(20)
    assert len(shots_along(tmp_path, sources).shots) == 20
    with pytest.warns(WemvaWarning, match="record 108 lies far from"):
        shots_along(tmp_path, sources + 900 * (np.arange(20) == 7))
    with pytest.warns(WemvaWarning, match="record 103 has sources 300 m apart"):
        shots_along(tmp_path, sources.repeat(4) + 300 * (np.arange(80) == 9))
