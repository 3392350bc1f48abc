"""What the host does for a GPU whose kernels take no time: its work, launches and uploads.

    python benchmarks/idle_gpu.py CASE_FOLDER

The product's CUDA back end drives a stand-in for CuPy whose arrays have shapes and no contents. So
this times everything but the device, and says nothing of how fast a GPU would be. The job is that
of speed.py.
"""

import sys
import time
from collections import Counter
from contextlib import nullcontext
from pathlib import Path
from types import SimpleNamespace

import numpy as np

import wemva

COUNTS = Counter()


class Empty:
    """A device array, of which only the shape and type are kept."""

    __array_ufunc__ = None

    def __init__(self, shape, dtype=np.float32):
        self._view = np.broadcast_to(np.zeros((), dtype), shape)

    def __getattr__(self, name):
        value = getattr(self._view, name)
        return _viewing(value) if isinstance(value, np.ndarray) else value

    def __len__(self):
        return len(self._view)

    def __getitem__(self, index):
        return _viewing(self._view[index])

    def reshape(self, *shape):
        return _viewing(self._view.reshape(*shape))

    def view(self, dtype):
        return Empty((*self.shape[:-1], self.shape[-1] * self.itemsize // 4), dtype)

    def __matmul__(self, other):
        launch()
        return Empty((*other.shape[:-2], len(self), other.shape[-1]))

    def fill(self, *_):
        launch()

    __setitem__ = fill


def _viewing(view):
    array = Empty.__new__(Empty)
    array._view = view
    return array


def launch(*_, **__):
    COUNTS["launches"] += 1


def elementwise(*operands, out=None):
    launch()
    return out or Empty(np.broadcast_shapes(*(getattr(each, "shape", ()) for each in operands)))


def upload(values):
    COUNTS["bytes"] += values.nbytes
    return Empty(values.shape, values.dtype)


class Stream(nullcontext):
    def __init__(self, non_blocking):
        super().__init__()

    def begin_capture(self):
        pass

    def end_capture(self):
        return SimpleNamespace(launch=launch)


def install():
    """Make the stand-in the only GPU."""
    from wemva.compute import workers
    from wemva_kernels.cuda.backend import CudaBackend

    for name in ("add", "sub", "mul", "rmul", "truediv", "pow", "gt"):
        setattr(Empty, f"__{name}__", elementwise)
    runtime = SimpleNamespace(
        getDeviceProperties=lambda _: {"name": b"idle", "multiProcessorCount": 1},
        memGetInfo=lambda: (24 * 2**30,),
    )
    cufft = SimpleNamespace(
        Plan1d=lambda *_: SimpleNamespace(fft=launch), CUFFT_C2C=0, CUFFT_FORWARD=0, CUFFT_INVERSE=0
    )
    cupy = SimpleNamespace(
        **dict.fromkeys(
            ["abs", "conjugate", "cos", "exp", "maximum", "sin", "sqrt", "where"], elementwise
        ),
        fft=None,
        matmul=launch,
        zeros=Empty,
        empty=Empty,
        asarray=upload,
        asnumpy=lambda array: np.zeros(array.shape, array.dtype),
        RawModule=lambda code: SimpleNamespace(get_function=lambda _: launch),
        get_default_memory_pool=lambda: SimpleNamespace(free_bytes=lambda: 0),
        get_default_pinned_memory_pool=lambda: SimpleNamespace(free_all_blocks=lambda: None),
        cuda=SimpleNamespace(
            Device=lambda _: SimpleNamespace(use=lambda: None),
            runtime=runtime,
            cufft=cufft,
            Stream=Stream,
        ),
    )
    gpus = (CudaBackend(cupy, 0),), ""
    workers.find_gpus = lambda: gpus


def main(case):
    install()
    whole, model = wemva.read_survey(case / "shots.sgy"), wemva.read_model(case / "true.sgy")
    survey, lags = whole.select(np.concatenate(whole.shots[::5])), wemva.Axis.centred(0.004, 33)
    band = wemva.Conditioning(fmin=3, fmax=35)
    operator = wemva.WemvaOperator(survey, model, "time-lag", lags, conditioning=band)
    gathers = np.ones(operator.output_shape, np.float32)
    jobs = {
        "First gathers": (operator.background, 1),
        "Gathers": (operator.background, 9),
        "WEMVA forward": (lambda: operator.forward(model.slowness), 9),
        "WEMVA adjoint": (lambda: operator.adjoint(gathers), 9),
    }
    for name, (job, repeats) in jobs.items():
        seconds = []
        for _ in range(repeats):
            COUNTS.clear()
            began = time.perf_counter()
            job()
            seconds.append(time.perf_counter() - began)
        print(
            f"{name:15}{1e3 * np.median(seconds):5.0f} ms on the host, "
            f"{COUNTS['launches'] / model.z.count:4.1f} calls a depth, "
            f"{COUNTS['bytes'] / 2**20:4.1f} MB uploaded"
        )


if __name__ == "__main__":
    main(Path(sys.argv[1]))
