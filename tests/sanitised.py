"""Recorded launches of CUDA kernels, replayed on real threads under the compiler's sanitisers."""

import os
import subprocess
from collections import Counter
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

import host_cuda

REPEATS = 4  # Launches of each kernel that are kept.
PRELUDE = """
#include <math.h>
#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>
#include <functional>
#include <thread>
#include <vector>
#define __global__
#define __device__
#define __launch_bounds__(threads)
struct float2 { float x, y; };
static float2 make_float2(float x, float y) { return {x, y}; }
static void atomicAdd(float* sum, float value) {
    float old, more;
    __atomic_load(sum, &old, __ATOMIC_RELAXED);
    do more = old + value;
    while (!__atomic_compare_exchange(sum, &old, &more, false, __ATOMIC_RELAXED, __ATOMIC_RELAXED));
}
static thread_local struct { unsigned x; } blockIdx, blockDim, threadIdx;
static thread_local pthread_barrier_t* barrier;
#define __syncthreads() pthread_barrier_wait(barrier)

// Two blocks run at once, of three threads each.
static void replay(unsigned count, std::function<void()> kernel) {
    pthread_barrier_t barriers[2];
    std::vector<std::thread> threads;
    for (auto& each : barriers) pthread_barrier_init(&each, nullptr, 3);
    for (unsigned n = 0; n < 6; n++)
        threads.emplace_back([&, n] {
            blockDim.x = 3, threadIdx.x = n % 3, barrier = &barriers[n / 3];
            for (blockIdx.x = n / 3; blockIdx.x < count; blockIdx.x += 2) kernel();
        });
    for (auto& each : threads) each.join();
}

static char* loaded(const char* name, size_t size) {
    char* bytes = (char*)malloc(size);
    FILE* file = fopen(name, "rb");
    if (fread(bytes, 1, size, file) != size) abort();
    fclose(file);
    return bytes;
}
"""


class Launch(NamedTuple):
    name: str
    blocks: int  # Of three threads.
    arguments: list  # Numbers, and for each array its address and its bytes.


@contextmanager
def recording(monkeypatch):
    launches, counts, launch = [], Counter(), host_cuda.launch

    def recorded(source, name, grid, block, arguments):
        counts[name] += 1
        if counts[name] <= REPEATS:
            blocks = (
                grid[0] if name in host_cuda.with_barriers(source) else grid[0] * block[0] // 3 + 1
            )
            kept = [(a.ctypes.data, a.tobytes()) if np.ndim(a) else a for a in arguments]
            launches.append(Launch(name, blocks, kept))
        launch(source, name, grid, block, arguments)

    with monkeypatch.context() as patch:
        patch.setattr(host_cuda, "launch", recorded)
        yield launches


def report(source, launches, sanitiser, folder):
    """What the sanitiser says. Each array has an allocation of exactly its size."""
    declared, calls = host_cuda.signatures(source), []
    for number, (name, blocks, arguments) in enumerate(launches):
        arrays = dict.fromkeys(each for each in arguments if isinstance(each, tuple))
        names = {array: f"a{number}_{n}" for n, array in enumerate(arrays)}
        for array, own in names.items():
            (folder / own).write_bytes(array[1])
            calls.append(f'char* {own} = loaded("{own}", {len(array[1])});')
        values = [
            f"({text.rsplit(' ', 1)[0]}){names[each] if is_pointer else each}"
            for (text, _, is_pointer, _), each in zip(declared[name], arguments, strict=True)
        ]
        calls.append(f"replay({blocks}, [=] {{ {name}({', '.join(values)}); }});")
    (folder / "main.cpp").write_text(f"{PRELUDE}{source}int main() {{ {' '.join(calls)} }}")
    flags = ["-std=c++17", "-O0", f"-fsanitize={sanitiser}", "-pthread", "-o", "main", "main.cpp"]
    subprocess.run(["c++", *flags], cwd=folder, check=True)
    options = {"ASAN_OPTIONS": "detect_leaks=0", "TSAN_OPTIONS": "halt_on_error=1"}
    done = subprocess.run(
        ["./main"], cwd=folder, env=os.environ | options, capture_output=True, text=True
    )
    return done.stderr or (f"exit code {done.returncode}" if done.returncode else "")
