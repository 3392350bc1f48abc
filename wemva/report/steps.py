"""A picture of what one step of preparation did to a shot."""

import io

import numpy as np
from matplotlib.figure import Figure
from numpy.typing import NDArray

from wemva.core.axes import Axis

_CLIP_PERCENTILE = 96
_NEAR, _LONGEST_LAG = 0.2, 1.2  # The share of the traces that is autocorrelated; seconds.
# An automatic layout would draw the picture twice.
_MARGINS = {"left": 0.06, "right": 0.99, "bottom": 0.06, "top": 0.92, "wspace": 0.5, "hspace": 0.3}


def step_picture(name: str, before: NDArray, after: NDArray, offsets: NDArray, time: Axis) -> bytes:
    """PNG of the shot before and after, and of what was removed; with spectra and echoes."""
    gain = time.values.clip(0)
    before, after = (
        np.nan_to_num(each.astype(float), posinf=0, neginf=0) * gain for each in (before, after)
    )
    if name in ("wavelet", "ghosts", "amplitudes"):  # They change the scale, which says nothing.
        after = after * np.linalg.norm(before) / (np.linalg.norm(after) or 1)
    parts = {"Before": before, "After": after, "Removed": before - after}
    figure = Figure((14, 9), dpi=90)
    figure.suptitle(name.replace("-", " ").capitalize())
    grid = figure.add_gridspec(3, 6, **_MARGINS)
    clip = np.percentile(np.abs(after), _CLIP_PERCENTILE) or 1
    spectra, echoes = figure.add_subplot(grid[2, :3]), figure.add_subplot(grid[2, 3:])
    near = np.argsort(np.abs(offsets))[: 1 + round(_NEAR * len(offsets))]
    lags = time.step * np.arange(min(time.count, round(_LONGEST_LAG / time.step)))
    for number, (title, traces) in enumerate(parts.items()):
        axes = figure.add_subplot(grid[:2, 2 * number : 2 * number + 2])
        extent = offsets[0], offsets[-1] + 1e-3, time.end, time.origin
        axes.imshow(traces.T, cmap="gray", vmin=-clip, vmax=clip, extent=extent, aspect="auto")
        axes.set(title=title, xlabel="Offset (m)", ylabel="Time (s)")
        power = np.abs(np.fft.rfft(traces, 2 * time.count)) ** 2 + 1e-30
        spectra.plot(
            np.fft.rfftfreq(2 * time.count, time.step),
            10 * np.log10(power.mean(axis=0)),
            label=title,
        )
        if title != "Removed":
            late = np.fft.rfft(traces[near] * gain, 2 * time.count)  # Where the echoes are.
            echo = np.fft.irfft(np.mean(np.abs(late) ** 2, axis=0) + 1e-30)
            echoes.plot(lags, echo[: len(lags)] / echo[0])
    top = spectra.get_ylim()[1]
    spectra.set(xlabel="Frequency (Hz)", ylabel="Power (dB)", ylim=(top - 70, top))
    spectra.legend()
    echoes.set(xlabel="Lag (s)", ylabel="Autocorrelation of near traces", ylim=(-0.6, 0.6))
    buffer = io.BytesIO()
    figure.savefig(buffer, format="png", pil_kwargs={"compress_level": 1})
    return buffer.getvalue()
