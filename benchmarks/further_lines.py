"""Make two lines unlike those that the defaults were chosen on, with Deepwave's finite differences.

    pip install deepwave
    python benchmarks/further_lines.py OUTPUT_FOLDER

Each is a folder like a case's: shots.sgy, start.sgy, true.sgy and case.json.
"""

import json
import sys
from dataclasses import dataclass
from pathlib import Path

import deepwave
import numpy as np
import torch
from scipy.ndimage import gaussian_filter1d

import wemva


@dataclass
class Line:
    true: wemva.Model
    start: wemva.Model
    horizon: np.ndarray  # [z, x]: the depth at which each point's bed was laid down.
    peak: float  # Hertz.
    time: wemva.Axis
    sources: np.ndarray
    offsets: np.ndarray
    noise: float
    window: dict


def anticline():
    """Split spread, 22 Hz, no water. A slow pocket lies on the crest; the start is 12 % fast."""
    z, x = wemva.Axis(0, 6.25, 241), wemva.Axis(0, 6.25, 721)
    depth, place = np.meshgrid(z.values, x.values, indexing="ij")
    horizon = depth * (1 + 0.22 * np.exp(-(((place - 2300) / 750) ** 2)))
    pocket = np.exp(-(((place - 2100) / 350) ** 2) - ((depth - 520) / 150) ** 2)
    true = (1900 + 0.75 * horizon) * (1 - 0.12 * pocket)
    start = 1.12 * (1900 + 0.8 * depth)
    return Line(
        *(wemva.Model.from_velocity(v, z, x) for v in (true, start)),
        horizon,
        22,
        wemva.Axis(0, 0.004, 400),
        np.arange(200, 4400, 75.0),
        np.concatenate([np.arange(-1500, -49, 25.0), np.arange(50, 1501, 25.0)]),
        0.1,
        {"window_x": [1000, 3500], "window_z": [150, 1200]},
    )


def inversion():
    """End-on toward high x, 9 Hz, noisy. Velocity drops under a dipping seal; the start is slow."""
    z, x = wemva.Axis(0, 12.5, 281), wemva.Axis(0, 12.5, 881)
    depth, place = np.meshgrid(z.values, x.values, indexing="ij")
    fold = 0.07 * (place - 5500) + 90 * np.sin(place / 900)
    horizon = depth - fold * ((depth - 300) / 1200).clip(0, 1)
    drop = 350 / (1 + np.exp((1800 - horizon) / 110))
    true = np.where(depth <= 300, 1500, 1650 + 0.65 * (horizon - 300) - drop)
    start = np.where(depth <= 300, 1500, 1550 + 0.3 * (depth - 300))
    return Line(
        *(wemva.Model.from_velocity(v, z, x) for v in (true, start)),
        np.where(depth <= 300, 0, horizon),
        9,
        wemva.Axis(0, 0.008, 560),
        np.arange(150, 9500, 150.0),
        np.arange(150, 4001, 37.5),
        0.3,
        {"window_x": [2500, 8000], "window_z": [400, 2800]},
    )


def bedded(line, rng):
    """The true velocity with thin beds, which reflect but hardly delay."""
    step = line.true.z.step
    beds = np.gradient(gaussian_filter1d(rng.laplace(size=1000) ** 3, 1.2))
    beds = np.tanh(beds / (3 * np.median(np.abs(beds))) / 4)
    contrast = 0.06 * np.interp(line.horizon / step, np.arange(1000), beds) * (line.horizon > 0)
    return 1 / (line.true.slowness * (1 + contrast))


def record(line, velocity, source, receivers):
    step, time, delay = line.true.z.step, line.time, round(1.5 / line.peak / line.time.step)
    wavelet = deepwave.wavelets.ricker(line.peak, time.count + delay, time.step, delay * time.step)
    columns = np.rint(np.append(source, receivers) / step)
    places = torch.tensor(np.stack([0 * columns, columns], axis=1), dtype=torch.long)[None]
    traces = deepwave.scalar(
        torch.tensor(velocity, dtype=torch.float32),
        step,
        time.step,
        source_amplitudes=wavelet[None, None],
        source_locations=places[:, :1],
        receiver_locations=places[:, 1:],
        accuracy=8,
        pml_freq=line.peak,
        survey_pad=[None, None, 50, 50],
    )[-1]
    return -traces[0, :, delay:].numpy()


def make(line, folder):
    """The direct wave stays in the data."""
    rng, x = np.random.default_rng(1), line.true.x
    velocity = bedded(line, rng)
    spreads = [source + line.offsets for source in line.sources]
    spreads = [each[(each >= x.origin) & (each <= x.end)] for each in spreads]
    shots = [record(line, velocity, *shot) for shot in zip(line.sources, spreads, strict=True)]
    traces = np.concatenate(shots)
    noise = gaussian_filter1d(rng.normal(size=traces.shape), 0.1 / line.peak / line.time.step)
    late = traces[:, line.time.count * 3 // 4 :]
    traces += line.noise * 1.5 * np.median(np.abs(late)) * noise / noise.std()
    sources = np.repeat(line.sources, list(map(len, spreads)))
    folder.mkdir(parents=True, exist_ok=True)
    wemva.Survey(traces, line.time, sources, np.concatenate(spreads)).write(folder / "shots.sgy")
    for name in ("true", "start"):
        model = getattr(line, name)
        model.resampled(model.z, wemva.Axis(0, 2 * x.step, x.count // 2 + 1)).write(
            folder / f"{name}.sgy"
        )
    (folder / "case.json").write_text(json.dumps(line.window | {"smoothing_m": 0}))


if __name__ == "__main__":
    torch.set_flush_denormal(True)
    for design in (anticline, inversion):
        make(design(), Path(sys.argv[1]) / design.__name__)
