"""Two-way modelling and its gradient beside Devito's, on one thread.

    pip install devito
    python benchmarks/against_devito.py CASE_FOLDER [--fmax HERTZ] [--shots N]

The case is a line or a volume. Both have the same square cells, eighth order, time step, window and
border, and store a wavefield as often. Devito's time is that of its compiled loops alone; wemva's
includes all that it does around them. Devito's traces are checked against wemva's.
"""

import argparse
from dataclasses import replace
from pathlib import Path

import devito
import numpy as np

import wemva
from speed import seconds
from wemva.compute.workers import Workers
from wemva.wave.two_way.clock import frequencies
from wemva.wave.two_way.engine import TwoWayEngine
from wemva.wave.two_way.mesh import Cells
from wemva.wave.two_way.time_loops import along

BORDER, REPEATS = 20, 3


class DevitoShot:
    """The first shot of an engine, in its own window."""

    def __init__(self, waves, model):
        mesh, layout = waves.mesh, waves._layout
        earth = waves._earth(model, np.ones(model.grid.shape))
        self.clock = clock = waves._clock(earth)
        shape, steps = (len(mesh.depths), *layout._shape), clock.times.size
        grid = devito.Grid(shape, extent=[(n - 1) * mesh.cell for n in shape])
        squared, decay, self.gradient = (
            devito.Function(name=name, grid=grid, space_order=4)
            for name in ("m", "decay", "gradient")
        )
        squared.data[:] = earth.squared_slowness.reshape(shape[0], -1)[
            :, layout._columns(0)
        ].reshape(shape)
        courant = clock.step / mesh.cell / np.sqrt(squared.data)
        decay.data[:] = np.exp(-layout.window.damping.reshape(shape) * courant)
        places = mesh.cell * (layout._places(0).T - layout._corners[0])
        places = np.insert(places, 0, mesh.top * mesh.cell, axis=1)
        source, self.receivers = (
            devito.SparseTimeFunction(
                name=name,
                grid=grid,
                npoint=len(own),
                nt=steps,
                coordinates=own,
                interpolation="sinc",
                r=4,
            )
            for name, own in (("source", places[:1]), ("receivers", places[1:]))
        )
        source.data[:, 0] = clock.pulse.ravel()
        self.fields = u, v = [
            devito.TimeFunction(name=name, grid=grid, time_order=2, space_order=8) for name in "uv"
        ]
        blocks = devito.ConditionalDimension("block", parent=grid.time_dim, factor=clock.stride)
        kept = devito.TimeFunction(name="kept", grid=grid, save=clock.blocks, time_dim=blocks)
        rate = clock.step**2 / squared

        def stepped(new, now, old):
            return devito.Eq(new, decay * (2 * now + rate * now.laplace - decay * old))

        forward = [
            stepped(u.forward, u, u.backward),
            source.inject(u.forward, source * rate),
            self.receivers.interpolate(u.forward),
        ]
        backward = [
            stepped(v.backward, v, v.forward),
            self.receivers.inject(v.backward, self.receivers * rate),
            devito.Inc(self.gradient, kept * v.laplace, implicit_dims=blocks),
        ]
        self.modelling = [devito.Operator(forward)]
        self.backward = [devito.Operator([*forward, devito.Eq(kept, u)]), devito.Operator(backward)]

    def seconds(self, operators):
        for field in self.fields:
            field.data[:] = 0
        last = self.clock.times.size - 1
        summaries = [each.apply(time_m=0, time_M=last) for each in operators]
        return sum(entry.time for summary in summaries for entry in summary.values())


def main(case, fmax, count):
    devito.configuration["log-level"] = "ERROR"
    whole = wemva.read_survey(next(case.glob("shots.*")))
    model = wemva.read_model(case / "true.sgy")
    shots = whole.shots[len(whole.shots) // 2 :][:count]
    survey = whole.select(np.concatenate(shots))
    record = wemva.Axis.covering(0, survey.time.end, 1 / (2.5 * fmax))
    silence = np.zeros((len(survey.source_x), record.count), np.float32)
    survey = replace(survey, traces=silence, time=record)
    workers = Workers(wemva.Compute(device="cpu", threads=1))
    waves = TwoWayEngine(
        survey, model.grid, Cells.square(model, fmax), fmax, workers, border=BORDER
    )
    ratio, density = frequencies(record) / (fmax / 3), np.ones(model.grid.shape)
    wavelet = ratio**2 * np.exp(-(ratio**2))
    traces = waves.traces(model, density, wavelet)
    residuals = [along(traces[rows]) for rows in survey.shots]

    theirs = DevitoShot(waves, model)
    theirs.seconds(theirs.modelling)
    found = theirs.receivers.data.T @ theirs.clock.to_traces(record, wavelet)
    alike = np.corrcoef(found.ravel(), traces[survey.shots[0]].ravel())[0, 1]
    print(f"Window {theirs.gradient.shape}, {theirs.clock.times.size} steps")
    print(f"The traces correlate at {alike:.3f}")
    jobs = {
        "Modelling": (theirs.modelling, lambda: waves.traces(model, density, wavelet)),
        "Gradient": (
            theirs.backward,
            lambda: waves.gradient(model, density, wavelet, residuals.__getitem__),
        ),
    }
    for name, (operators, job) in jobs.items():
        times = [(theirs.seconds(operators), seconds(job) / len(shots)) for _ in range(REPEATS + 1)]
        ratios = np.divide(*np.transpose(times[1:]))  # The first of each compiles.
        print(f"{name}: {times[-1][1]:.3f} s a shot; Devito's over that, {np.median(ratios):.2f}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", type=Path)
    parser.add_argument("--fmax", type=float, default=18)
    parser.add_argument("--shots", type=int, default=16)
    options = parser.parse_args()
    main(options.case, options.fmax, options.shots)
