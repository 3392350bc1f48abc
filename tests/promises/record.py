"""Record what the installed wemva offers and stores, for later releases to be held to.

    PYTHONPATH=tests python tests/promises/record.py tests/promises/COMMIT

Copy examples/own_method.py and examples/lines.py into that folder too.
"""

import contextlib
import dataclasses
import inspect
import itertools
import json
import os
import stat
import sys
from pathlib import Path
from unittest import mock

import numpy as np
import typer

import layered_sea
import wemva
from analytic import PLAIN, constant, stored_survey
from wemva_cli.main import app

Z, X = wemva.Axis(0, 20, 36), wemva.Axis(0, 40, 61)
ONE_THREAD = wemva.Compute(threads=1, memory="1G")  # A preparation continues only on the same.


def parameters(function):
    """Name, kind and default of each. A default that is an object is only noted as present."""

    def default(value):
        plain = isinstance(value, str | int | float | None)
        return "required" if value is inspect.Parameter.empty else repr(value) if plain else "given"

    signature = inspect.signature(function)
    return [[p.name, p.kind.name, default(p.default)] for p in signature.parameters.values()]


def offered():
    """Every public name, attribute, command and flag, with the arguments of those that take any."""
    found = {}
    # A method meets a job, and a run's history holds iterations, though neither has a public name.
    unnamed = {
        "Job": inspect.get_annotations(wemva.Method.__init__)["job"],
        "Iteration": inspect.get_annotations(wemva.Run)["history"].__args__[0],
    }
    for name, value in ({name: getattr(wemva, name) for name in wemva.__all__} | unnamed).items():
        is_error = inspect.isclass(value) and issubclass(value, BaseException)
        found[name] = [] if is_error or name in unnamed else parameters(value)
        if is_error:
            found |= {f"{name} is a {base.__name__}": [] for base in value.__mro__[1:]}
        elif inspect.isclass(value):
            fields = dataclasses.fields(value) if dataclasses.is_dataclass(value) else ()
            found |= {f"{name}.{field.name}": [] for field in fields}
            for member, code in inspect.getmembers(value):
                if not member.startswith("_"):
                    found[f"{name}.{member}"] = parameters(code) if callable(code) else []
    for name, command in typer.main.get_command(app).commands.items():
        for option in command.params:
            for flag in option.opts + option.secondary_opts:
                found[f"wemva {name} {flag}"] = [[flag, "FLAG", str(option.required)]]
    return found


def sections():
    velocity = 1500 + np.arange(Z.count * X.count).reshape(Z.count, X.count)
    lags = np.array([-1, 2])[:, None, None] * velocity
    return (
        wemva.Model.from_velocity(velocity, Z, X),
        wemva.Gathers(lags, "time-lag", wemva.Axis(0, 0.01, 2), Z, X),
    )


def stored_sea():
    """A raw towed line. Rounded, so that its fingerprint is stable."""
    survey = layered_sea.towed(layered_sea.SOURCES[:4], ghosts=True, air_gun=True)
    traces = np.rint(survey.traces * (2000 / survey.traces.max())) + 0.0
    return dataclasses.replace(survey, traces=traces)


@contextlib.contextmanager
def interrupted_at_save(count):
    """Like Ctrl-C, as the file after this many is being saved."""
    calls, sync = itertools.count(), os.fsync

    def fsync(descriptor):
        if stat.S_ISREG(os.fstat(descriptor).st_mode) and next(calls) == count:
            raise KeyboardInterrupt
        sync(descriptor)

    with mock.patch("os.fsync", fsync), contextlib.suppress(KeyboardInterrupt):
        yield


def record_runs(folder):
    sys.argv = ["wemva"]  # A run stores its command.
    survey, start = stored_survey(), constant(1880, Z, X)
    run = wemva.estimate(
        survey,
        start,
        "semblance-tomography",
        folder / "run",
        inversion=wemva.Inversion(iterations=1, water_depth=50),
        guides=wemva.Guides(wells=[(1200, 100, 2000), (1200, 200, 2000)]),
        conditioning=PLAIN,
    )
    for name in ("report.html", "image.sgy", "coverage.sgy", "uncertainty.sgy"):
        (run.folder / name).unlink()
    with interrupted_at_save(3):
        wemva.estimate(survey, start, folder=folder / "stopped", conditioning=PLAIN)
    for lock in folder.glob("*/checkpoints/.lock"):
        lock.unlink()


def record_preparation(folder):
    wemva.prepare(stored_sea(), folder / "prepared.sgy", compute=ONE_THREAD)
    with interrupted_at_save(2):
        wemva.prepare(stored_sea(), folder / "stopped.sgy", compute=ONE_THREAD)
    for picture in folder.glob("*.png"):
        picture.unlink()


if __name__ == "__main__":
    folder = Path(sys.argv[1])
    lines = [f"{json.dumps(name)}: {json.dumps(value)}" for name, value in offered().items()]
    (folder / "offered.json").write_text("{\n" + ",\n".join(lines) + "\n}\n")
    for section, name in zip(sections(), ("model.h5", "gathers.h5"), strict=True):
        section.write(folder / name)
    record_runs(folder)
    record_preparation(folder)
