"""Migration beside Deepwave's reverse-time migration: the same shots, model and threads.

    pip install deepwave
    python benchmarks/against_deepwave.py CASE_FOLDER picture.png

Deepwave gets what it needs and no more: square cells of the model's depth step, fourth order in
space, a window around each shot, and wavefields stored only at the data's sample interval.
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
from wemva.signal.conditioning import conditioned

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


def main(case, picture):
    torch.set_num_threads(THREADS)
    whole, model = (
        wemva.read_survey(next(case.glob("shots.*"))),
        wemva.read_model(case / "true.sgy"),
    )
    survey = whole.select(np.concatenate(whole.shots[::5]))

    def one_way(survey, model):
        compute = wemva.Compute(device="cpu")
        return wemva.migrate(survey, model, conditioning=CONDITIONING, compute=compute).values

    one_way(whole.select(whole.shots[0]), model)
    figure, seconds = Figure((12, 4), layout="constrained"), []
    for axes, run in zip(figure.subplots(1, 2), (one_way, reverse_time), strict=True):
        began = time.perf_counter()
        image = run(survey, model)
        seconds.append(time.perf_counter() - began)
        image = image / np.sqrt(np.mean(image**2, axis=1, keepdims=True) + 1e-30)
        axes.imshow(image, cmap="gray", vmin=-3, vmax=3, aspect="auto")
        axes.set_title(f"{run.__name__}: {seconds[-1]:.1f} s")
    figure.savefig(picture)
    print(f"wemva {seconds[0]:.1f} s, Deepwave {seconds[1] / seconds[0]:.1f} times as long")


if __name__ == "__main__":
    main(Path(sys.argv[1]), sys.argv[2])
