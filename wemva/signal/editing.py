"""Zeroing what cannot be signal. One NaN would spread through a whole image, and a spike smiles."""

import warnings

import numpy as np
from numpy.typing import NDArray

from wemva.core.errors import WemvaWarning
from wemva.core.survey import Survey

_SPIKE = 10  # Times both its nearest four samples and its trace's mean amplitude.


def edited(traces: NDArray) -> NDArray:
    return _edit(traces)[0]


def announce_edits(survey: Survey) -> None:
    """Read the whole survey, and warn of what `edited` will zero."""
    broken, spikes = np.sum([_edit(survey.traces[rows])[1:] for rows in survey.shots], axis=0)
    if broken or spikes:
        counts = {"traces that hold NaN or infinity": broken, "spikes": spikes}
        message = f"{survey.name}: zeroed " + ", and ".join(
            f"{n} {k}" for k, n in counts.items() if n
        )
        warnings.warn(message, WemvaWarning, stacklevel=2)


def _edit(traces: NDArray) -> tuple[NDArray, int, int]:
    size = np.abs(traces)
    mean = size.mean(axis=1, keepdims=True, dtype=np.float64)
    broken = ~np.isfinite(mean)
    rows, samples = np.nonzero(size > (_SPIKE * mean).astype(np.float32))
    around = samples[:, None] + np.array([-2, -1, 1, 2])
    inside = (around >= 0) & (around < size.shape[1])
    nearest = (size[rows[:, None], around * inside] * inside).max(axis=1)
    # A lone sample in silence is someone's impulse test, not a fault.
    spiky = (size[rows, samples] > _SPIKE * nearest) & (nearest > 0)
    if broken.any() or spiky.any():
        traces = np.where(broken, 0, traces)
        traces[rows[spiky], samples[spiky]] = 0
    return traces, int(broken.sum()), int(spiky.sum())
