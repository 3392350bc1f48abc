"""Sections and runs in Matplotlib, in notebooks and in xarray."""

import subprocess
import sys
from dataclasses import replace

import made_runs
import numpy as np
import pytest
import xarray
from made_runs import ANGLES, LINE, VOLUME
from matplotlib import pyplot

import wemva
from wemva.core.axes import Line

FRAME = Line((4e5, 6e6), (0.6, 0.8), datum=120)


@pytest.fixture(autouse=True)
def no_windows():
    pyplot.switch_backend("agg")
    yield
    pyplot.close("all")


def sections(grid):
    values, where = made_runs.layers(grid, 0), (grid.z, grid.x, FRAME)
    return (
        replace(made_runs.model(grid, 1), line=FRAME, epsilon=0.2, delta=0.1),
        wemva.Image(values, *where, y=grid.y),
        wemva.Gathers(np.multiply.outer(ANGLES.values, values), "angle", ANGLES, *where, y=grid.y),
    )


def test_importing_wemva_loads_no_plotting_library():
    check = "import sys, wemva; assert not {'matplotlib', 'plotly', 'xarray'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", check], check=True)


@pytest.mark.parametrize(("grid", "counts"), [(LINE, [3, 1, 3]), (VOLUME, [9, 3, 3])])
def test_sections_plot_with_depth_down_and_volumes_as_slices(grid, counts):
    drawn = [np.ravel(section.plot()) for section in sections(grid)]
    assert [len(axes) for axes in drawn] == counts
    assert all(axes[0].get_ylim() == (1010, -10) for axes in drawn)


@pytest.mark.parametrize("grid", [LINE, VOLUME])
def test_given_axes_get_the_velocity(grid):
    model, axes = sections(grid)[0], pyplot.subplot()
    assert model.plot(axes) is axes
    expected = model.velocity[:, 10] if grid.y else model.velocity
    np.testing.assert_array_equal(axes.images[0].get_array(), expected)
    assert len(pyplot.get_fignums()) == 1


def test_notebook_shows_pictures_and_opens_no_figure():
    model, image, _ = sections(LINE)
    run = wemva.Run(model, image, image, model, (), ("a <b>: ran",), "It is returned", None)
    assert image._repr_png_().startswith(b"\x89PNG")
    shown = run._repr_html_()
    assert all(each in shown for each in ("It is returned", "a &lt;b&gt;: ran", "data:image/png"))
    assert not pyplot.get_fignums()
    assert len(run.plot()) == 4


@pytest.mark.parametrize("grid", [LINE, VOLUME])
def test_sections_come_back_from_xarray_whole(grid):
    for section in sections(grid):
        back = type(section).from_xarray(section.to_xarray().transpose())
        assert back.line.datum == 120
        for name, value in vars(section).items():
            if isinstance(value, np.ndarray):
                np.testing.assert_allclose(getattr(back, name), value, rtol=1e-15)
            else:
                assert getattr(back, name) == value


def test_inline_cut_in_xarray_keeps_its_place_on_the_map():
    data = sections(VOLUME)[0].to_xarray()
    assert (data.velocity.units, data.z.units) == ("m/s", "m")
    line = wemva.Model.from_xarray(data.velocity.sel(y=1000).isel(x=slice(None, None, -2)))
    assert (line.x, line.y) == (wemva.Axis(1000, 50, 61), None)
    assert line.line.to_map(1500) == pytest.approx(FRAME.to_map(1500, 1000))
    assert line.velocity[0, 0] == pytest.approx(1800)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda data: data.rename(z="depth"), "must hold z, x"),
        (lambda data: data.isel(x=[0, 1, 5]), "x is not evenly spaced"),
        (lambda data: data.velocity.assign_attrs(units="km/s"), "in km/s"),
        (lambda data: data.rename(velocity="v"), "no variable velocity"),
        (lambda data: data.velocity.values, "not a ndarray"),
        (lambda data: xarray.DataArray(data.velocity.values, dims=["z", "x"]), "assign_coords"),
    ],
)
def test_arrays_that_are_no_model_are_refused(spoil, cause):
    with pytest.raises(wemva.InputError, match=cause):
        wemva.Model.from_xarray(spoil(sections(LINE)[0].to_xarray()))


def test_missing_xarray_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "xarray", None)
    with pytest.raises(wemva.WemvaError, match=r"\[xarray\]"):
        sections(LINE)[1].to_xarray()
