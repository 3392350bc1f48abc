"""The kernels of rays.cu, with the arguments of their namesakes in `cpu`: arrays of the host."""

import numpy as np
from numpy.typing import NDArray

from wemva_kernels import Array
from wemva_kernels.cpu.eikonal import MOST_SWEEPS, SETTLED
from wemva_kernels.cpu.kirchhoff import APERTURE_TAPER, SLOPE_TAPER, Reach, Sampling
from wemva_kernels.cuda.backend import CudaBackend


def trace(
    backend: CudaBackend,
    model: NDArray,
    top: NDArray,
    dz: float,
    dx: float,
    starts: NDArray,
    ends: NDArray,
    nodes: NDArray,
    lengths: NDArray,
    in_epsilon: bool,
) -> None:
    if not len(starts):
        return
    wanted = (ends, nodes, lengths) if len(nodes) else (ends,)
    shape = nodes.shape if len(nodes) else (1,)
    found = [backend.zeros(ends.shape, np.float32)]
    found += backend.zeros(shape, np.int32), backend.zeros(shape, np.float32)
    arrays = *_uploaded(backend, model, top, starts), *found
    sizes = *model.shape, len(starts), len(nodes) > 0, in_epsilon
    backend.launch("trace", len(starts), arrays, sizes, dz, dx)
    for out, own in zip(wanted, found, strict=False):
        out[...] = backend.to_host(own)


def surface_traveltimes(
    backend: CudaBackend,
    windows: NDArray,
    dz: float,
    dx: float,
    sources: NDArray,
    means: NDArray,
    times: NDArray,
) -> None:
    found, scratch = backend.zeros((2, *means.shape), np.float32)
    arrays = *_uploaded(backend, windows, sources), found, scratch
    sizes = *windows.shape, MOST_SWEEPS
    backend.launch("traveltimes", len(sources), arrays, sizes, dz, dx, SETTLED, block=32)
    means[...] = backend.to_host(found)


def sum_diffractions(
    backend: CudaBackend,
    banks: NDArray,
    places: NDArray,
    first: int,
    tables: NDArray,
    firsts: NDArray,
    sampling: Sampling,
    reach: Reach,
    samples: NDArray,
    weights: NDArray,
    out: NDArray,
) -> None:
    found = backend.zeros(out.shape, np.float32)
    arrays = (
        *_uploaded(backend, banks, places),
        backend.resident(tables),
        *_uploaded(backend, firsts, sampling.copy_of),
        found,
    )
    sizes = *banks.shape, first, len(tables), tables.shape[2], *out.shape
    reals = sampling.rate, sampling.start, *reach, APERTURE_TAPER, SLOPE_TAPER
    copies = sampling.length, len(sampling.copy_of)
    backend.launch("sum_diffractions", out.size, arrays, (*sizes, *copies), *reals)
    out += backend.to_host(found)


def stack_along(
    backend: CudaBackend,
    images: NDArray,
    points: NDArray,
    depths: NDArray,
    weights: NDArray,
    window: NDArray,
    out: NDArray,
) -> None:
    found = backend.zeros(out.shape, np.float32)
    arrays = *_uploaded(backend, images, points, depths, weights, window), found
    backend.launch("stack_along", out.size, arrays, (*images.shape, *out.shape, *window.shape))
    out[...] = backend.to_host(found)


def _uploaded(backend: CudaBackend, *arrays: NDArray) -> list[Array]:
    return [
        backend.to_device(each.astype(np.float32 if each.dtype.kind == "f" else np.int32))
        for each in arrays
    ]
