"""What the other methods' parts cost, against a migration or another library, in this one run.

pip install pylops
python benchmarks/method_costs.py CASES_FOLDER
"""

import os
import sys
import time
from pathlib import Path

import numpy as np

import wemva
from wemva.compute.settings import thread_count
from wemva.imaging.engine import Engine
from wemva.picking.gamma_scan import GammaScan
from wemva.ray.kirchhoff import OffsetClasses, migrate_offsets
from wemva.runs.scanning import GAMMAS
from wemva.signal.conditioning import conditioned

CPU = wemva.Compute(device="cpu")
os.environ["NUMBA_NUM_THREADS"] = str(thread_count(CPU))  # PyLops is serial without it.
os.environ["CUPY_PYLOPS"] = "0"


def seconds(job):
    began = time.perf_counter()
    job()
    return time.perf_counter() - began


def read(case, model="true.sgy"):
    return wemva.read_survey(case / "shots.sgy"), wemva.read_model(case / model)


def scan_in_migrations(case):
    """21 gammas: residual migration, angle gathers, semblance and picks, from given gathers."""
    survey, model = read(case)
    engine = Engine.of(survey, model, compute=CPU)
    gathers = wemva.migrate_gathers(
        survey, model, "offset", engine.offsets(model.x, 3), compute=CPU
    )
    scan = seconds(lambda: GammaScan.of(gathers, model, GAMMAS, engine, wemva.MethodOptions()))
    return scan / seconds(lambda: wemva.migrate(survey, model, compute=CPU))


def semblance_in_migrations(case):
    """The method's iterations, with the judging of each model; not the run's final image."""
    survey, model = read(case, "start.sgy")
    limits = wemva.Inversion(water_depth=200)
    run = wemva.estimate(survey, model, "differential-semblance", inversion=limits, compute=CPU)
    spent = sum(record.seconds for record in run.history)
    return spent / seconds(lambda: wemva.migrate(survey, run.model, compute=CPU))


def kirchhoff_against_pylops():
    """A fixed spread, which PyLops needs. Only wemva's time includes its traveltime tables."""
    from pylops.waveeqprocessing import Kirchhoff

    z, x, t = wemva.Axis(0, 12.5, 200), wemva.Axis(0, 25, 200), wemva.Axis(0, 0.004, 800)
    sources, receivers = x.values[::2], x.values
    traces = np.random.default_rng(0).standard_normal((len(sources) * x.count, t.count), np.float32)
    survey = wemva.Survey(traces, t, sources.repeat(x.count), np.tile(receivers, len(sources)))
    settings = wemva.Conditioning(fmin=3, fmax=35, mute_velocity=np.inf, balance=False)
    job = (
        *conditioned(survey, settings),
        wemva.Model.from_velocity(2000, z, x),
        OffsetClasses.of(survey),
        0,
        CPU,
    )
    places = (np.array([each, 0 * each]) for each in (sources, receivers))
    theirs = Kirchhoff(
        z.values,
        x.values,
        t.values,
        *places,
        2000.0,
        np.hanning(21),
        10,
        mode="analytic",
        engine="numba",
        dtype="float32",
    )
    jobs = (lambda: theirs.H @ traces.ravel(), lambda: migrate_offsets(*job))
    times = np.array([[seconds(each) for each in jobs] for _ in range(2)])[1:]
    return np.mean(times[:, 0] / times[:, 1])


if __name__ == "__main__":
    cases = Path(sys.argv[1])
    print(f"Kirchhoff: {kirchhoff_against_pylops():.1f} times as fast as PyLops's", flush=True)
    print(
        f"A scan of marmousi: {scan_in_migrations(cases / 'marmousi'):.2f} migrations", flush=True
    )
    print(
        f"Differential semblance on lens: {semblance_in_migrations(cases / 'lens'):.1f} migrations"
    )
