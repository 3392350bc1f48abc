"""Images and a waveform gradient beside Deepwave's: the same shots, model and threads.

    pip install deepwave
    python benchmarks/against_deepwave.py CASE_FOLDER picture.png

Deepwave gets what it needs and no more: square cells of the model's depth step, fourth order in
space, a window around each shot, and wavefields stored only at the data's sample interval. For the
gradient both have the same cells, eighth order, the same windows and as many stored wavefields.
"""

import sys
import time
from pathlib import Path

import deepwave
import numpy as np
import torch
from matplotlib.figure import Figure

import wemva
from wemva.compute.settings import thread_count
from wemva.compute.workers import Workers
from wemva.signal.conditioning import conditioned
from wemva.wave.two_way.clock import frequencies
from wemva.wave.two_way.engine import TwoWayEngine
from wemva.wave.two_way.mesh import Cells
from wemva.wave.two_way.time_loops import Residual

CONDITIONING = wemva.Conditioning(fmin=3, fmax=35)
PEAK, DELAY_SAMPLES = 14.0, 12
THREADS = thread_count(wemva.Compute())


def reverse_time(survey, model):
    step, dt = model.z.step, survey.time.step
    square = model.resampled(model.z, wemva.Axis.covering(model.x.origin, model.x.end, step))
    velocity = torch.tensor(square.velocity, dtype=torch.float32, requires_grad=True)
    wavelet = deepwave.wavelets.ricker(
        PEAK, survey.time.count + DELAY_SAMPLES, dt, DELAY_SAMPLES * dt
    )
    traces = conditioned(survey, CONDITIONING)[0].traces
    reach = round(0.35 * model.z.span / step)
    for first in range(0, len(survey.shots), THREADS):  # Deepwave gives each thread a shot.
        shots = survey.shots[first : first + THREADS]
        most = max(map(len, shots))
        receivers = torch.full((len(shots), most, 2), deepwave.IGNORE_LOCATION)
        sources = torch.zeros((len(shots), 1, 2), dtype=torch.long)
        data = torch.zeros((len(shots), most, len(wavelet)))
        for n, rows in enumerate(shots):
            sources[n, 0, 1] = round((survey.source_x[rows[0]] - model.x.origin) / step)
            receivers[n, : len(rows), 0] = 0
            columns = np.rint((survey.receiver_x[rows] - model.x.origin) / step)
            receivers[n, : len(rows), 1] = torch.tensor(columns)
            data[n, : len(rows), DELAY_SAMPLES:] = torch.tensor(traces[rows])
        modelled = deepwave.scalar(
            velocity,
            step,
            dt,
            source_amplitudes=wavelet.repeat(len(shots), 1, 1),
            source_locations=sources,
            receiver_locations=receivers,
            pml_freq=PEAK,
            survey_pad=[None, None, reach, reach],
        )[-1]
        (modelled * data).sum().backward()
    return np.gradient(np.gradient(velocity.grad.numpy(), axis=0), axis=0)


def gradients(survey, model, fmax=12.0):
    """The seconds that wemva and Deepwave take, and the correlation of their gradients."""
    cell, dt = Cells.square(model, fmax).width, 1 / (2.6 * fmax)
    z, x = (wemva.Axis.covering(axis.origin, axis.end, cell) for axis in model.grid.axes)
    model, times = model.resampled(z, x), wemva.Axis.covering(-0.3, survey.time.end, dt)
    sources = np.rint((np.unique(survey.source_x) - x.origin) / cell).astype(int)
    offsets = np.arange(-round(np.abs(survey.offset).max() / cell), -2)
    sources = sources[sources + offsets[0] >= 0]
    sources = sources[: len(sources) // THREADS * THREADS]
    ends = (
        x.values[each].ravel()
        for each in np.broadcast_arrays(sources[:, None], sources[:, None] + offsets)
    )
    survey = wemva.Survey(np.zeros((len(sources) * len(offsets), times.count)), times, *ends)
    ratio, ones = frequencies(times) / (fmax / 3), np.ones(model.grid.shape)
    waves = TwoWayEngine(
        survey, model.grid, Cells(cell), fmax, Workers(wemva.Compute(device="cpu"))
    )

    def ours():
        energy = Residual(lambda _, traces: ((traces**2).sum(axis=1), 2 * traces))
        _, gradients = waves.gradient(model, ones, ratio**2 * np.exp(-(ratio**2)), lambda _: energy)
        return -gradients["slowness"]

    def theirs():
        velocity = torch.tensor(model.velocity, dtype=torch.float32, requires_grad=True)
        wavelet = deepwave.wavelets.ricker(fmax / 3, times.count, dt, 0.3)
        reach = round(0.2 * z.end / cell)
        for some in np.split(sources, len(sources) // THREADS):
            places = torch.zeros((THREADS, 1 + len(offsets), 2), dtype=torch.long)
            places[..., 1] = torch.tensor(some[:, None] + np.append(0, offsets))
            modelled = deepwave.scalar(
                velocity,
                cell,
                dt,
                source_amplitudes=wavelet.repeat(THREADS, 1, 1),
                source_locations=places[:, :1],
                receiver_locations=places[:, 1:],
                accuracy=8,
                pml_freq=fmax / 3,
                survey_pad=[None, None, reach, reach],
            )[-1]
            (modelled**2).sum().backward()
        return velocity.grad.numpy() * model.velocity

    seconds, below = np.zeros((3, 2)), z.values > 400
    for row in seconds:  # The first is the warm-up.
        found = []
        for number, job in enumerate((ours, theirs)):
            began = time.perf_counter()
            found.append(job()[below].ravel())
            row[number] = time.perf_counter() - began
    return *seconds[1:].mean(axis=0), np.corrcoef(*found)[0, 1]


def main(case, picture):
    torch.set_num_threads(THREADS)
    whole, model = (
        wemva.read_survey(next(case.glob("shots.*"))),
        wemva.read_model(case / "true.sgy"),
    )
    survey = whole.select(np.concatenate(whole.shots[::5]))

    ours, theirs, alike = gradients(survey, model)
    print(
        f"Gradient {ours:.1f} s, Deepwave {theirs / ours:.1f} times that; correlation {alike:.3f}"
    )

    def one_way(survey, model, extrapolator="pspi"):
        imaging, compute = wemva.Imaging(extrapolator=extrapolator), wemva.Compute(device="cpu")
        return wemva.migrate(
            survey, model, conditioning=CONDITIONING, imaging=imaging, compute=compute
        ).values

    def two_way(survey, model):
        return one_way(survey, model, "two-way")

    one_way(whole.select(whole.shots[0]), model)
    figure, seconds = Figure((10, 11), layout="constrained"), []
    for axes, run in zip(figure.subplots(3), (one_way, two_way, reverse_time), strict=True):
        began = time.perf_counter()
        image = run(survey, model)
        seconds.append(time.perf_counter() - began)
        image = image / np.sqrt(np.mean(image**2, axis=1, keepdims=True) + 1e-30)
        axes.imshow(image, cmap="gray", vmin=-3, vmax=3, aspect="auto")
        axes.set_title(f"{run.__name__}: {seconds[-1]:.1f} s")
    figure.savefig(picture)
    print("One-way {:.1f} s, two-way {:.1f} s, Deepwave {:.1f} s".format(*seconds))


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2])
