"""Volumes keep their values, axes and frame in every format that holds them."""

import h5py
import numpy as np
import pytest
import segyio
from volume_files import segy_bytes

from segy_files import saved, su_bytes
from wemva.core.axes import Axis, Line
from wemva.core.errors import InputError, WemvaWarning
from wemva.core.sections import Gathers, Image, Model
from wemva.io.conversion import convert
from wemva.io.in_time import write_in_time
from wemva.io.info import describe
from wemva.io.sections.files import check_output, read_image, read_model
from wemva.io.sections.formats import read_section
from wemva.io.traces.reading import Grid, GridValues

pytestmark = pytest.mark.filterwarnings("error")
Z, Y, X = Axis(0, 20, 9), Axis(-50, 25, 6), Axis(100, 12.5, 11)
TURNED = Line((500_000.25, 6_000_000.5), (np.cos(np.pi / 6), 0.5))
VELOCITY = 2000 + 2 * Z.values[:, None, None] + 3 * Y.values[:, None] + X.values
ROWS, COLUMNS = np.indices(VELOCITY.shape[1:]).reshape(2, -1)
TRACES = VELOCITY.reshape(Z.count, -1).T


def volume(line=TURNED):
    return Model.from_velocity(VELOCITY, Z, X, line, y=Y)


def foreign(line, order=slice(None), pack=segy_bytes, end="cdp", **words):
    """As another program would write the volume, with its coordinates in decimetres."""
    east, north = line.to_map(X.values[COLUMNS], Y.values[ROWS])
    words = {f"{end}_x": 10 * east, f"{end}_y": 10 * north} | words
    words = {name: np.broadcast_to(word, len(ROWS))[order] for name, word in words.items()}
    return pack(TRACES[order], interval=20_000, scalar=-10, **words)


def assert_in_place(model, line):
    """Each trace has the velocity that belongs to its place on the map."""
    points = model.line.to_map(model.x.values, model.y.values[:, None])
    expected = 2000 + 3 * line.across(*points) + line.project(*points)
    np.testing.assert_allclose(model.velocity[0], expected, atol=0.3)
    assert sorted([model.x.step, model.y.step]) == [12.5, 25]


@pytest.mark.parametrize("line", [Line(), TURNED, Line((10.0, 20.0), (-0.6, -0.8))])
@pytest.mark.parametrize("name", ["a.sgy", "a.h5", "a.rsf"])
def test_volume_comes_back_with_its_frame(tmp_path, name, line):
    volume(line).write(tmp_path / name)
    model = read_model(tmp_path / name)
    assert (model.z, model.y, model.x, model.line) == (Z, Y, X, line)
    np.testing.assert_allclose(model.velocity, VELOCITY)


@pytest.mark.parametrize("name", ["a.sgy", "a.h5", "a.rsf"])
def test_volume_of_one_inline_stays_a_volume(tmp_path, name):
    Image(VELOCITY[:, :1], Z, X, y=Axis(40, 25, 1)).write(tmp_path / name)
    assert read_image(tmp_path / name).y == Axis(40, 25, 1)


def test_segyio_opens_a_written_volume_as_a_cube(tmp_path):
    volume().write(tmp_path / "a.sgy")
    with segyio.open(tmp_path / "a.sgy") as file:
        assert (list(file.ilines), list(file.xlines)) == ([*range(1, 7)], [*range(1, 12)])
        np.testing.assert_allclose(file.samples, Z.values)
        np.testing.assert_allclose(segyio.tools.cube(file), VELOCITY.transpose(1, 2, 0))
        east, north, scalar = (file.attributes(byte)[:] for byte in (181, 185, 71))
    places = TURNED.to_map(X.values[COLUMNS], Y.values[ROWS])
    np.testing.assert_allclose([east / -scalar, north / -scalar], places, rtol=0, atol=0.01)


@pytest.mark.parametrize("line", [Line(), TURNED, Line((0, 0), (0, 1)), Line((9, 9), (-0.6, 0.8))])
@pytest.mark.parametrize("order", [slice(None), np.lexsort((ROWS, COLUMNS))])
@pytest.mark.parametrize(
    "numbers",
    [
        {"inline": 100 + ROWS, "crossline": 300 + 2 * COLUMNS},
        {"inline": 100 - ROWS, "crossline": COLUMNS},
        {"inline": COLUMNS, "crossline": ROWS},
        {},
    ],
    ids=["plain", "mirrored", "exchanged", "unnumbered"],
)
def test_volume_of_another_program_lands_on_the_map(tmp_path, line, order, numbers):
    model = read_model(saved(tmp_path, foreign(line, order, **numbers)))
    assert_in_place(model, line)
    assert (model.line == Line()) == (0 in line.direction)


def test_su_volume_is_placed_by_its_coordinates(tmp_path):
    assert_in_place(
        read_model(saved(tmp_path, foreign(TURNED, pack=su_bytes, end="source"))), TURNED
    )


def test_line_through_a_volume_stays_a_line(tmp_path):
    content = foreign(Line(), ROWS == COLUMNS, inline=ROWS, crossline=COLUMNS)
    assert read_model(saved(tmp_path, content)).y is None


def test_missing_traces_are_zero_in_an_image_and_filled_in_a_model(tmp_path):
    path = saved(tmp_path, foreign(Line(), ROWS + COLUMNS > 1, inline=ROWS, crossline=COLUMNS))
    with pytest.warns(WemvaWarning, match="3 of its 6 by 11 positions have no trace|filled 27"):
        image, model = read_image(path), read_model(path)
    assert not image.values[:, 0, 0].any()
    np.testing.assert_allclose(model.velocity, VELOCITY, atol=110)


def test_numbers_without_coordinates_need_the_steps(tmp_path):
    path = saved(tmp_path, foreign(Line(), cdp_x=0, cdp_y=0, inline=ROWS, crossline=COLUMNS))
    with pytest.raises(InputError, match="6 inlines by 11 crosslines have no coordinates"):
        read_model(path)
    assert read_model(path, Grid("dx=12.5,dy=25,x0=100,y0=-50")).grid == volume().grid


def test_skewed_and_scattered_traces_are_refused(tmp_path):
    skewed = foreign(Line(), cdp_x=125 * COLUMNS + 50 * ROWS, inline=ROWS, crossline=COLUMNS)
    with pytest.raises(InputError, match="expected a right angle"):
        read_model(saved(tmp_path, skewed))
    east, north = np.random.default_rng(0).uniform(0, 9000, (2, len(ROWS)))
    with pytest.raises(InputError, match="not on a regular grid"):
        read_model(saved(tmp_path, foreign(Line(), cdp_x=east, cdp_y=north)))


def test_hdf5_volume_is_chunked_and_keeps_epsilon_and_delta(tmp_path):
    Model(1 / VELOCITY, Z, X, y=Y, epsilon=VELOCITY / 2e4, delta=0.05).write(tmp_path / "a.h5")
    with h5py.File(tmp_path / "a.h5") as file:
        assert file["values"].chunks and file["epsilon"].chunks
    np.testing.assert_array_equal(read_model(tmp_path / "a.h5").epsilon, VELOCITY / 2e4)


@pytest.mark.parametrize("labels", ["zxy", "xyz", "zyx"])
def test_rsf_labels_give_the_order_of_the_axes(tmp_path, labels):
    axes = {"z": Z, "y": Y, "x": X}
    keys = [
        f"n{n}={axes[name].count} d{n}={axes[name].step} o{n}={axes[name].origin} label{n}={name}"
        for n, name in enumerate(labels, 1)
    ]
    stored = VELOCITY.transpose(["zyx".index(name) for name in labels[::-1]])
    saved(tmp_path, stored.astype("<f4").tobytes(), "values")
    path = saved(tmp_path, " ".join([*keys, "in=values"]).encode())
    np.testing.assert_allclose(read_model(path).velocity, VELOCITY)
    assert describe(path)[0]["y"] == {"origin": -50, "step": 25, "count": 6}


@pytest.mark.parametrize("name", ["a.npy", "a.bin"])
def test_bare_volume_is_read_with_the_axes_that_its_warning_gives(tmp_path, name):
    with pytest.warns(WemvaWarning, match="keeps no axes") as caught:
        volume(Line()).write(tmp_path / name)
    model = read_model(tmp_path / name, Grid(str(caught[0].message).split()[-1]))
    assert model.grid == volume().grid
    np.testing.assert_allclose(model.velocity, VELOCITY)


def test_gathers_of_a_volume_go_to_hdf5_and_rsf_but_not_segy(tmp_path):
    values = np.array([VELOCITY, -VELOCITY, 2 * VELOCITY])
    gathers = Gathers(values, "time-lag", Axis.centred(0.01, 3), Z, X, TURNED, y=Y)
    gathers.write(tmp_path / "a.h5")
    assert convert(tmp_path / "a.h5", tmp_path / "a.rsf") == "gathers"
    found = read_section(tmp_path / "a.rsf", GridValues())
    assert (found.lag, found.z, found.y, found.x) == (gathers.lag, Z, Y, X)
    np.testing.assert_array_equal(found.values, gathers.values)
    with pytest.raises(InputError, match=r"a\.sgy: .* gathers of a volume; write \.h5"):
        gathers.write(tmp_path / "a.sgy")
    with pytest.raises(InputError, match="gathers of a volume"):
        check_output(tmp_path / "a.sgy", Z, volume=True, gathers=True)
    with pytest.raises(InputError, match="cannot hold a volume"):
        check_output(tmp_path / "a.su", Z, volume=True)


def test_convert_and_info_take_a_volume(tmp_path):
    source = tmp_path / "a.sgy"
    volume().write(source)
    assert convert(source, tmp_path / "a.rsf") == "a velocity model"
    assert_in_place(read_model(tmp_path / "a.rsf"), TURNED)
    facts = describe(source)[0]
    assert (facts["kind"], facts["dimensions"], facts["y"]["count"]) == ("depth", 3, 6)
    assert facts["azimuth"] == pytest.approx(60, abs=0.02)
    with pytest.warns(WemvaWarning, match="mean of a model"):
        convert(source, tmp_path / "a.csv")


@pytest.mark.parametrize("kind", ["rms", "interval"])
def test_volume_in_time_converts_back_to_depth(tmp_path, kind):
    write_in_time(kind, volume(), tmp_path / "a.sgy")
    with pytest.warns(WemvaWarning, match="converted to a depth model"):
        model = read_model(tmp_path / "a.sgy")
    assert (model.y, model.x, model.line) == (Y, X, TURNED)
    np.testing.assert_allclose(model.resampled(Z, X).velocity[1:-1], VELOCITY[1:-1], rtol=0.02)
    with pytest.raises(InputError, match="cannot hold a volume"):
        write_in_time(kind, volume(), tmp_path / "a.csv")


def test_image_goes_to_time_by_the_velocity_at_its_place_on_the_map(tmp_path):
    model = Model.from_velocity(np.broadcast_to(VELOCITY[0], VELOCITY.shape), Z, X, y=Y)
    backwards = Line((X.end, Y.end), (-1, 0))
    depths = model.grid.depths
    image = Image(depths, Z, Axis(0, X.step, X.count), backwards, y=Axis(0, Y.step, Y.count))
    write_in_time(image, model, tmp_path / "a.rsf")
    found = read_section(tmp_path / "a.rsf", GridValues())
    np.testing.assert_allclose(found.values[10], 0.02 * VELOCITY[0, ::-1, ::-1], rtol=1e-5)
