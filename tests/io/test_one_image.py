"""One line migrates to one image, however its files express it."""

import numpy as np
import pytest

import wemva
from analytic import PLAIN, constant, correlation, reflections, spread
from segy_files import saved, segy_bytes, su_bytes
from wemva.core.axes import Axis, Line

pytestmark = pytest.mark.filterwarnings("ignore::wemva.core.errors.WemvaWarning")
MODEL = constant(z=Axis(0, 15, 30), x=Axis(700, 20, 51))
LINE = reflections((300,), 10, spread((1000, 1200, 1400), range(-300, 301, 20)), Axis(0, 0.008, 80))
TRACES, COUNT = LINE.traces / np.abs(LINE.traces).max(), len(LINE.traces)
PLACES = {"source_x": LINE.source_x, "receiver_x": LINE.receiver_x}
UTM = Line((500_000.0, 6_000_000.0), (-0.6, 0.8))


def file(rows=slice(None), traces=TRACES, pack=segy_bytes, factor=1, **words):
    places = {name: (x * factor)[rows] for name, x in PLACES.items()}
    return pack(traces[rows], **({"interval": 8000} | places | words))


def with_junk_traces():
    rows = np.append(np.arange(COUNT), [5, 40])
    traces = np.vstack([TRACES, np.random.default_rng(0).normal(0, 99, (2, 80))])
    places = {name: x[rows] for name, x in PLACES.items()}
    return segy_bytes(traces, interval=8000, identification=[1] * COUNT + [2, 6], **places)


def in_utm():
    points = {}
    for end in ("source", "receiver"):
        points[f"{end}_x"], points[f"{end}_y"] = 100 * np.array(UTM.to_map(PLACES[f"{end}_x"]))
    return file(scalar=-100, **points)


FEET = {"factor": 1 / 0.3048, "binary": {"measurement_system": 2}}
FORMS = {
    "shuffled": lambda: [file(np.random.default_rng(0).permutation(COUNT))],
    "split": lambda: [
        file(slice(40, None), TRACES[:, 5:], delay=40, **FEET),
        file(slice(40), pack=su_bytes),
    ],
    "in feet": lambda: [file(**FEET)],
    "delayed": lambda: [file(traces=TRACES[:, 12:], delay=96)],
    "little-endian": lambda: [file(order="<")],
    "IBM": lambda: [file(binary={"format": 1})],
    "integer": lambda: [file(traces=np.rint(TRACES * 30_000), binary={"format": 3})],
    "varying scalars": lambda: [
        file(factor=np.resize([1, 0.1, 100], COUNT), scalar=np.resize([0, 10, -100], COUNT))
    ],
    "dead and auxiliary traces": lambda: [with_junk_traces()],
    "at an angle in UTM": lambda: [in_utm()],
}


def image(survey, model):
    return wemva.migrate(survey, model, conditioning=PLAIN, compute=wemva.Compute(threads=1)).values


@pytest.fixture(scope="module")
def reference():
    return image(LINE, MODEL)


@pytest.mark.parametrize("form", FORMS)
def test_line_migrates_to_the_same_image(tmp_path, reference, form):
    paths = [saved(tmp_path, content, f"{n}.sgy") for n, content in enumerate(FORMS[form]())]
    line = UTM if "UTM" in form else Line()
    wemva.Model(MODEL.slowness, MODEL.z, MODEL.x, line).write(tmp_path / "model.sgy")
    model = wemva.read_model(tmp_path / "model.sgy")
    assert correlation(image(wemva.read_survey(paths), model), reference) > 0.99
