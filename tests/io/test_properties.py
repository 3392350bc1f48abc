"""Whatever is written reads back, and a cut or damaged file gives right data or an InputError."""

from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from segy_files import RECEIVER_X, SOURCE_X, VALUES, all_traces, saved
from wemva.core.axes import Axis
from wemva.core.errors import InputError
from wemva.core.sections import Model
from wemva.core.survey import Survey
from wemva.io.placed.horizons import read_horizons, read_reflectors
from wemva.io.sections.arrays import axes_text
from wemva.io.sections.files import read_model
from wemva.io.surveys import read_survey
from wemva.io.traces.reading import Grid
from wemva.io.wells.files import read_wells

pytestmark = pytest.mark.filterwarnings("error", "ignore::wemva.core.errors.WemvaWarning")
seeded = settings(derandomize=True, max_examples=20, deadline=None, database=None)
FORMATS = st.sampled_from(["sgy", "su", "h5", "rsf", "npy", "bin", "csv"])
AXES = st.builds(
    Axis,
    st.integers(0, 3000).map(lambda n: n / 10),
    st.integers(10, 5000).map(lambda n: n / 100),
    st.integers(2, 9),
)
TABLE = (
    'Line 7\nhorizon;x (m);t0 (ms);depth (m);v (m/s)\n"a";0;400,5;500;2000\nb;1.500;900;990;2500\n'
)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    return tmp_path_factory.mktemp("properties")


def written(folder, format, z, x):
    x = Axis(0, 1, 1) if format == "csv" else x
    velocity = np.random.default_rng(0).uniform(1500, 4000, (z.count, x.count))
    model = Model.from_velocity(velocity, z, x)
    model.write(folder / f"model.{format}")
    return model, (folder / f"model.{format}").read_bytes(), Grid(axes_text(model))


@seeded
@given(FORMATS, AXES, AXES)
def test_any_model_survives_any_format(folder, format, z, x):
    model, content, layout = written(folder, format, z, x)
    back = read_model(saved(folder, content), layout)
    np.testing.assert_allclose(back.velocity, model.velocity, 1e-6)
    np.testing.assert_allclose(back.z.values, model.z.values, atol=1e-6)
    np.testing.assert_allclose(back.x.values, model.x.values, atol=1e-6)


@seeded
@given(st.sampled_from(["sgy", "su"]), st.integers(100, 16_000), st.integers(-500, 500), st.data())
def test_any_survey_reads_back_whole_or_as_the_traces_before_a_cut(
    folder, format, step, delay, data
):
    survey = Survey(VALUES, Axis(delay / 1e3, step / 1e6, 20), SOURCE_X, RECEIVER_X)
    survey.write(folder / f"line.{format}")
    content = (folder / f"line.{format}").read_bytes()
    assert read_survey(saved(folder, content)).time == survey.time
    cut = data.draw(st.integers(1, 11).map(lambda n: 320 * n) | st.integers(1, len(content)))
    with suppress(InputError):
        back = read_survey(saved(folder, content[:-cut]))
        np.testing.assert_array_equal(all_traces(back), VALUES[: len(back.offset)])
        np.testing.assert_array_equal(back.offset, survey.offset[: len(back.offset)])


@seeded
@given(FORMATS.filter(lambda format: format != "csv"), st.floats(0, 0.999))
def test_cut_model_is_refused_or_right_as_far_as_it_goes(folder, format, share):
    model, content, layout = written(folder, format, Axis(0, 10, 8), Axis(0, 25, 6))
    with suppress(InputError):
        back = read_model(saved(folder, content[: int(share * len(content))]), layout)
        np.testing.assert_allclose(back.velocity, model.velocity[:, : back.x.count], 1e-6)


EDITS = st.lists(
    st.tuples(
        st.integers(0, 300),
        st.integers(0, 3),
        st.sampled_from(
            [b"", b"\n", b",", b";", b'"', b"-", b"0", b"e99", b"9999", b" ", b"#", b"("]
        )
        | st.binary(max_size=3),
    ),
    min_size=1,
    max_size=3,
)


def edited(content, edits):
    for place, length, patch in edits:
        start = place % len(content)
        content = content[:start] + patch + content[start + length :]
    return content


@settings(seeded, max_examples=50)
@given(st.sampled_from(["rsf", "npy", "bin", "csv"]), EDITS)
def test_damaged_model_is_read_or_refused(folder, format, edits):
    _, content, layout = written(folder, format, Axis(0, 10, 4), Axis(0, 25, 3))
    with suppress(InputError):
        assert np.isfinite(read_model(saved(folder, edited(content, edits)), layout).velocity).all()


@settings(seeded, max_examples=50)
@given(st.sampled_from([TABLE, TABLE.replace("horizon", "well")]), EDITS)
def test_damaged_table_gives_finite_rows_or_is_refused(folder, text, edits):
    path = saved(folder, edited(text.encode(), edits))
    for read in (read_horizons, read_reflectors, read_wells):
        with suppress(InputError):
            table = read(path)
            assert table.shape[1] == 3
            assert np.isfinite(table).all()
            assert table[:, 2].min() > 0
