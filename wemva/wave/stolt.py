"""Prestack residual Stolt migration of subsurface-offset gathers (Clapp, eqs. 6 and 7).

With gamma the migration velocity over the true one and w^2 = (kz0^2 + km^2)(kz0^2 + kh^2) / kz0^2,

    kz = (sqrt(gamma^2 w^2 - (km - kh)^2) + sqrt(gamma^2 w^2 - (km + kh)^2)) / 2

moves events to their depths in the new velocity, and kz / gamma leaves level events where they
are. The paper prints gamma^2 and its reciprocal in each other's places.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import scipy.fft
from numpy.typing import NDArray

from wemva.compute import progress
from wemva.compute.workers import Workers, within_memory
from wemva.core.axes import Axis
from wemva.core.errors import InputError
from wemva.core.sections import Gathers
from wemva.signal.interpolation import sinc_table
from wemva.wave.angles import slant_phases
from wemva_kernels.backend import Backend

_DEPTH_PADDING = 1.6  # The sinc interpolation in kz is accurate for depths within two thirds.
_OVERLAP = 0.25  # Of the depth: how far sideways dipping events may move.
_GAMMAS_IN_A_TASK, _LEAST_COLUMNS = 6, 8


def residual_migration(
    gathers: Gathers,
    gammas: NDArray,
    workers: Workers,
    angles: Axis | None = None,
    stay: bool = True,
) -> Iterator[tuple[int, slice, NDArray]]:
    """Yield a gamma's number, some columns, and the gathers [lag, z, x] there.

    They are offset gathers, or angle gathers if `angles` is given. Offsets of both signs are
    averaged first, as reciprocity allows. With `stay`, level events keep their depths.
    """
    offsets, z, x = gathers.lag, gathers.z, gathers.x
    folded = (gathers.values + gathers.values[::-1])[offsets.count // 2 :] / 2
    transform = _Transform(offsets, z, x.step, angles, stay)
    margin = math.ceil(_OVERLAP * z.span / x.step)
    per_column = (
        4 * z.count * (50 * len(folded) + 3 * _GAMMAS_IN_A_TASK * (angles or offsets).count)
    )
    room = min(workers.budget / 2 / workers.sharing, workers.device_memory())
    width = int(room / per_column) - 2 * margin
    if width < _LEAST_COLUMNS:
        raise InputError(
            "residual migration does not fit in memory; raise --memory or use fewer --threads"
        )
    blocks = [slice(first, min(first + width, x.count)) for first in range(0, x.count, width)]
    rounds = math.ceil(len(gammas) / _GAMMAS_IN_A_TASK / workers.count)
    groups = np.array_split(np.arange(len(gammas)), min(len(gammas), workers.count * rounds))
    tasks = [(block, group) for block in blocks for group in groups]
    padded = np.pad(folded, ((0, 0), (0, 0), (margin, margin)))
    jobs = (
        (transform, padded[..., block.start : block.stop + 2 * margin], gammas[group], margin)
        for block, group in tasks
    )
    with progress.bar("Scanning gamma", len(tasks)) as advance:
        for results, (block, group) in zip(workers.map(_fitted_block, jobs), tasks, strict=True):
            for number, values in zip(group, results, strict=True):
                yield int(number), block, values
            advance()


def remigrated(gathers: Gathers, gamma: float, workers: Workers, stay: bool = True) -> Gathers:
    """Offset gathers after residual migration with one gamma."""
    values = np.empty_like(gathers.values)
    for _, block, part in residual_migration(gathers, np.array([gamma]), workers, stay=stay):
        values[..., block] = part
    return replace(gathers, values=values)


@dataclass(frozen=True)
class _Transform:
    offsets: Axis
    z: Axis
    dx: float
    angles: Axis | None
    stay: bool


def _fitted_block(
    backend: Backend, transform: _Transform, folded: NDArray, gammas: NDArray, margin: int
) -> list[NDArray]:
    """`_migrate_block`; if memory runs out, on each half of the columns instead."""
    half = (folded.shape[-1] - 2 * margin) // 2

    def in_halves() -> list[NDArray]:
        parts = folded[..., : half + 2 * margin], folded[..., half:]
        left, right = (_fitted_block(backend, transform, part, gammas, margin) for part in parts)
        return [np.concatenate(pair, axis=-1) for pair in zip(left, right, strict=True)]

    whole = partial(_migrate_block, backend, transform, folded, gammas, margin)
    return within_memory(backend, whole, in_halves if half >= _LEAST_COLUMNS else None)


def _migrate_block(
    backend: Backend, transform: _Transform, folded: NDArray, gammas: NDArray, margin: int
) -> list[NDArray]:
    offsets, z = transform.offsets, transform.z
    half, levels, columns = folded.shape
    depths = scipy.fft.next_fast_len(int(_DEPTH_PADDING * levels), real=True)
    midpoints = scipy.fft.next_fast_len(columns)
    kz = 2 * np.pi * np.fft.rfftfreq(depths, z.step)
    # A cosine transform over offset, with room for events to spread beyond the last.
    count = half + half // 2
    kh = np.pi * (np.arange(count) + 0.5) / (count * offsets.step)
    h = np.arange(half) * offsets.step
    analysis = np.cos(np.outer(kh, h)) * np.where(h, 2, 1)
    synthesis = np.cos(np.outer(offsets.values, kh))[None] / count
    if transform.angles is not None:
        synthesis = slant_phases(offsets, transform.angles, kz) @ synthesis
    # Interpolation needs the depths centred on zero.
    centring = np.exp(1j * kz * z.span / 2)[:, None, None]
    km = 2 * np.pi * np.fft.fftfreq(midpoints, transform.dx)
    axes = tuple(backend.to_device(a.astype("f4")) for a in (km / kz[1], kh / kz[1], sinc_table()))
    analysis = backend.to_device((analysis * centring).astype(np.complex64))
    synthesis = backend.to_device((synthesis / centring).astype(np.complex64))
    fft = backend.transforms
    image = backend.to_device(folded.swapaxes(0, 1))
    spectrum = analysis @ fft.fft(fft.rfft(image, depths, 0), midpoints, 2)
    moved, results = backend.zeros(spectrum.shape), []
    for gamma in gammas:
        scale = gamma if transform.stay else 1.0
        backend.remap(spectrum, axes, moved, (gamma, scale, kz[1] * z.span / 2))
        along = fft.ifft(synthesis @ moved, midpoints, 2)[..., margin : columns - margin]
        for row in (0,) if depths % 2 else (0, -1):  # cuFFT would not ignore these, as SciPy does.
            along[row].imag.fill(0)
        results.append(backend.to_host(fft.irfft(along, depths, 0)[:levels]).swapaxes(0, 1))
    return results
