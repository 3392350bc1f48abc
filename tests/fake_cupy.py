"""A strict stand-in for CuPy, to run the GPU back end where there is no GPU.

It refuses host arrays, implicit conversions, double precision and arrays of another device. It
counts allocations, transfers and launches, and has a limited memory. While a graph is captured,
its work is only noted.
"""

import operator
import threading
import weakref
from collections import Counter
from types import SimpleNamespace

import numpy as np
import scipy.fft

import host_cuda

GUARD = 64  # Elements of NaN around each array, to show a kernel that reads or writes outside.


class Machine:
    def __init__(
        self, devices=1, memory=2**30, claimed=None, largest_plan=2**31, full=(), powers=None
    ):
        """`claimed` is the free memory reported, as when another program is about to take some.

        The devices that are `full` cannot be opened. `powers` are their counts of multiprocessors.
        """
        self.devices, self.memory, self.claimed = devices, memory, claimed
        self.largest_plan, self.full, self.powers = largest_plan, full, powers or [80] * devices
        self.counts, self.used = Counter(), Counter()
        self.opened, self.threads = set(), set()  # The latter each have a handle of cuBLAS.
        self._thread = threading.local()
        self.cupy = _module(self)

    @property
    def device(self):
        return self._thread.device  # An error if this thread has chosen none.

    @property
    def captured(self):
        """The work of the graph that this thread is capturing, if it is."""
        return getattr(self._thread, "captured", None)

    def queue(self, kind, work):
        """Do the work now, or whenever the graph that is being captured is launched."""
        self.counts[kind] += 1
        work() if self.captured is None else self.captured.append(work)

    def refuse_in_a_graph(self):
        assert self.captured is None, "a graph would not repeat this"

    def use(self, device):
        if device in self.full:
            raise RuntimeError("cudaErrorMemoryAllocation")
        self.opened.add(device)
        self._thread.device = device

    def allocate(self, values):
        if values.dtype in (np.float64, np.complex128):
            raise TypeError("double precision on the device")
        if self.used[self.device] + values.nbytes > self.memory:
            self.counts["out of memory"] += 1
            raise MemoryError("out of device memory")
        block = np.full(values.size + 2 * GUARD, _junk(values.dtype), values.dtype)
        block[GUARD:-GUARD] = values.ravel()
        self.counts["allocations"] += 1
        self.used[self.device] += values.nbytes
        weakref.finalize(block, self.used.subtract, {self.device: values.nbytes})
        return ndarray(block[GUARD:-GUARD].reshape(values.shape), self, self.device)

    def unwrap(self, value):
        if isinstance(value, ndarray) and value._device == self.device:
            return value._values
        if isinstance(value, int | float | complex | np.generic):
            return value
        raise TypeError(f"{type(value).__name__} is not on device {self.device}")

    def elementwise(self, function):
        def apply(*operands, out=None):
            values = list(map(self.unwrap, operands))
            if function is operator.matmul:
                self.refuse_in_a_graph()
                self.threads.add(threading.current_thread())
            if out is not None:
                target = self.unwrap(out)
                self.queue("arithmetic", lambda: np.copyto(target, function(*values)))
                return out
            self.refuse_in_a_graph()
            result = np.asarray(function(*values))
            self.counts["arithmetic"] += 1
            self.counts["cuBLAS"] += function is operator.matmul and result.size > 1
            return self.allocate(result)

        return apply


class ndarray:
    __array_ufunc__ = None

    def __init__(self, values, machine, device):
        self._values, self._machine, self._device = values, machine, device

    shape = property(lambda self: self._values.shape)
    dtype = property(lambda self: self._values.dtype)
    size = property(lambda self: self._values.size)
    nbytes = property(lambda self: self._values.nbytes)
    T = property(lambda self: self._view(self._values.T))
    real = property(lambda self: self._view(self._values.real))
    imag = property(lambda self: self._view(self._values.imag))

    def reshape(self, *shape):
        assert self._values.flags.c_contiguous, "this reshape would copy"
        return self._view(self._values.reshape(*shape))

    def view(self, dtype):
        return self._view(self._values.view(dtype))

    def sum(self, axis):
        return self._machine.elementwise(lambda values: values.sum(axis))(self)

    def max(self):
        return self._machine.elementwise(np.max)(self)

    def __neg__(self):
        return self._machine.elementwise(np.negative)(self)

    def __eq__(self, other):
        raise TypeError("the stand-in has no comparison")

    def fill(self, value):
        self[...] = value

    def __len__(self):
        return len(self._values)

    def __iter__(self):
        return (self[n] for n in range(len(self)))

    def __getitem__(self, index):
        return self._view(self._values[_basic(index)])

    def __setitem__(self, index, value):
        given = self._values, _basic(index), self._machine.unwrap(value)
        self._machine.queue("arithmetic", lambda: operator.setitem(*given))

    def __array__(self, *_, **__):
        raise TypeError("implicit conversion to a host array")

    def __bool__(self):
        raise TypeError("implicit synchronisation")

    def _view(self, values):
        assert isinstance(values, np.ndarray), "indexing down to one element"
        return ndarray(values, self._machine, self._device)


def _junk(dtype):
    return np.nan if np.dtype(dtype).kind in "fc" else 1


def _basic(index):
    for part in index if isinstance(index, tuple) else (index,):
        assert isinstance(part, int | slice | type(...) | None), "an index array"
    return index


def _define(name):
    apply = getattr(operator, name)
    setattr(ndarray, f"__{name}__", lambda a, b: a._machine.elementwise(apply)(a, b))
    if name != "gt":
        setattr(ndarray, f"__r{name}__", lambda a, b: a._machine.elementwise(apply)(b, a))
        # Python would otherwise make a new array, and leave the old one as it was.
        setattr(ndarray, f"__i{name}__", lambda a, b: a._machine.elementwise(apply)(a, b, out=a))


for _name in ("add", "sub", "mul", "truediv", "pow", "matmul", "gt"):
    _define(_name)


def _module(machine):
    def asarray(values):
        assert type(values) is np.ndarray
        machine.refuse_in_a_graph()
        machine.counts.update({"uploads": 1, "bytes uploaded": values.nbytes})
        return machine.allocate(values)

    def asnumpy(array):
        machine.refuse_in_a_graph()
        machine.counts.update({"downloads": 1, "bytes downloaded": array.nbytes})
        return machine.unwrap(array).copy()

    class Device:
        def __init__(self, number):
            self._number = number

        def use(self):
            machine.use(self._number)

    class Graph:
        def __init__(self, work):
            self._work = work

        def launch(self):
            machine.refuse_in_a_graph()
            machine.counts.update(["graphs", f"launches on {machine.device}"])
            for each in self._work:
                each()

    class Stream:
        def __init__(self, *, non_blocking):
            assert non_blocking, "capture would conflict with the default stream"
            self._current = False

        def __enter__(self):
            self._current = True

        def __exit__(self, *_):
            self._current = False

        def begin_capture(self):
            assert self._current and machine.captured is None
            machine._thread.captured = []

        def end_capture(self):
            work, machine._thread.captured = machine.captured, None
            return Graph(work)

    class RawModule:
        def __init__(self, *, code):
            self._code, self._device = code, machine.device

        def get_function(self, name):
            assert name in host_cuda.signatures(self._code)

            def kernel(grid, block, args):
                assert machine.device == self._device
                machine.counts[f"launches on {machine.device}"] += 1
                values = [machine.unwrap(argument) for argument in args]
                machine.queue("launches", lambda: run(grid, block, values))

            def run(grid, block, values):
                host_cuda.launch(self._code, name, grid, block, values)
                for array in values:
                    if isinstance(array, np.ndarray) and array.dtype.kind in "fc":
                        assert np.isnan([array.base[:GUARD], array.base[-GUARD:]]).all()

            return kernel

    class Plan1d:
        def __init__(self, nx, fft_type, batch):
            assert fft_type == cufft.CUFFT_C2C
            self._shape, self._plane = (batch, nx), (1, nx)
            if batch > machine.largest_plan:
                raise RuntimeError("CUFFT_ALLOC_FAILED")
            self._work = machine.allocate(np.zeros(self._shape, np.complex64))

        def fft(self, a, out, direction):
            _, source, target = map(machine.unwrap, (self._work, a, out))
            for array in (source, target):
                assert array.dtype == np.complex64 and array.flags.c_contiguous
                assert array.reshape(-1, array.shape[-1]).shape == self._shape
            machine.queue("transforms", lambda: self._run(source, target, direction))

        def _run(self, source, target, direction):
            planes = source.reshape(-1, *self._plane)
            if direction == cufft.CUFFT_FORWARD:
                target[...] = scipy.fft.fft2(planes).reshape(target.shape)
            else:
                target[...] = scipy.fft.ifft2(planes, norm="forward").reshape(target.shape)

    class PlanNd(Plan1d):
        def __init__(self, shape, *arguments):
            *layouts, fft_type, batch, order, _last_axis, _last_size = arguments
            assert (layouts, order) == ([shape, 1, shape[0] * shape[1]] * 2, "C")
            super().__init__(shape[0] * shape[1], fft_type, batch)
            self._plane = shape

    cufft = SimpleNamespace(
        Plan1d=Plan1d, PlanNd=PlanNd, CUFFT_C2C=0x29, CUFFT_FORWARD=-1, CUFFT_INVERSE=1
    )
    runtime = SimpleNamespace(
        getDeviceCount=lambda: machine.devices,
        getDeviceProperties=lambda device: {
            "name": b"Stand-in",
            "multiProcessorCount": machine.powers[device],
        },
        memGetInfo=lambda: (
            machine.claimed or machine.memory - machine.used[machine.device],
            machine.memory,
        ),
    )

    def transform(name):
        function = getattr(scipy.fft, name)

        def transformed(a, n, axis):
            values = machine.unwrap(a)
            if name == "irfft":
                ends = values.take([0] if n % 2 else [0, -1], axis)
                assert not ends.imag.any(), "cuFFT's result is undefined"
            return machine.allocate(function(values, n, axis))

        return transformed

    pool = SimpleNamespace(free_bytes=lambda: 0, free_all_blocks=lambda: None)
    pinned = SimpleNamespace(free_all_blocks=lambda: machine.counts.update(["pinned freed"]))
    functions = (
        "abs",
        "conjugate",
        "cos",
        "exp",
        "log1p",
        "matmul",
        "maximum",
        "minimum",
        "sin",
        "sqrt",
        "where",
    )
    return SimpleNamespace(
        **{name: machine.elementwise(getattr(np, name)) for name in functions},
        ndarray=ndarray,
        fft=SimpleNamespace(**{name: transform(name) for name in ("fft", "ifft", "rfft", "irfft")}),
        asarray=asarray,
        asnumpy=asnumpy,
        zeros=lambda shape, dtype: machine.allocate(np.zeros(shape, dtype)),
        empty=lambda shape, dtype: machine.allocate(np.full(shape, _junk(dtype), dtype)),
        RawModule=RawModule,
        get_default_memory_pool=lambda: pool,
        get_default_pinned_memory_pool=lambda: pinned,
        cuda=SimpleNamespace(
            Device=Device, Graph=Graph, Stream=Stream, cufft=cufft, runtime=runtime
        ),
    )
