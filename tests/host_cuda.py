"""CUDA source compiled for the host, and run thread by thread over its launch grid."""

import ctypes
import re
import shutil
import subprocess
import sys
import tempfile
from functools import cache
from pathlib import Path

import numpy as np

PRELUDE = """
#include <math.h>
#define __global__
#define __device__
#define __launch_bounds__(threads)
#define __syncthreads()
struct float2 { float x, y; };
static float2 make_float2(float x, float y) { return {x, y}; }
static void atomicAdd(float* sum, float value) { *sum += value; }
static __thread struct { unsigned x; } blockIdx, blockDim, threadIdx;
"""
LAUNCHER = """
extern "C" void launch_{name}(unsigned grid_size, unsigned block_size, {parameters}) {{
    blockDim.x = block_size;
    for (blockIdx.x = 0; blockIdx.x < grid_size; blockIdx.x++)
        for (threadIdx.x = 0; threadIdx.x < block_size; threadIdx.x++) {name}({names});
}}
"""
DTYPES = {"float2": np.complex64, "float": np.float32, "int": np.int32}


def signatures(source):
    """For each kernel, its parameters as (declaration, dtype, is a pointer, name)."""
    parameter = r"((?:const )?(\w+)(\*?) (\w+))"
    return {
        name: [
            (text, DTYPES[kind], bool(star), n)
            for text, kind, star, n in re.findall(parameter, body)
        ]
        for name, body in re.findall(r"^KERNEL (\w+)\((.*?)\)", source, re.M | re.S)
    }


@cache
def with_barriers(source):
    """These kernels share their work among however many threads a block has, so one will do."""
    bodies = re.findall(r"^KERNEL (\w+)(.*?)^}", source, re.M | re.S)
    return {name for name, body in bodies if "__syncthreads" in body}


@cache
def compiled(source):
    launchers = [
        LAUNCHER.format(
            name=name,
            parameters=", ".join(p[0] for p in parameters),
            names=", ".join(p[3] for p in parameters),
        )
        for name, parameters in signatures(source).items()
    ]
    compiler = ["c++"] if shutil.which("c++") else [sys.executable, "-m", "ziglang", "c++"]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "kernels.cpp").write_text(PRELUDE + source + "".join(launchers))
        flags = ["-std=c++17", "-O2", "-shared", "-fPIC", "-o", "kernels.so", "kernels.cpp"]
        subprocess.run(compiler + flags, cwd=folder, check=True)
        return ctypes.CDLL(f"{folder}/kernels.so"), signatures(source)


def launch(source, name, grid, block, arguments):
    """Arrays are NumPy's. Every argument must have exactly the type that the kernel declares."""
    library, declared = compiled(source)
    (blocks,), (threads,) = grid, block
    assert 0 < blocks < 2**31 and 0 < threads <= 1024
    values, threads = [], 1 if name in with_barriers(source) else threads
    for (text, dtype, is_pointer, _), value in zip(declared[name], arguments, strict=True):
        if is_pointer:
            fits = (
                isinstance(value, np.ndarray) and value.dtype == dtype and value.flags.c_contiguous
            )
        else:
            fits = type(value) is dtype
        if not fits:
            raise TypeError(f"{name} takes {text}, not {getattr(value, 'dtype', type(value))}")
        values.append(value.ctypes if is_pointer else np.ctypeslib.as_ctypes_type(dtype)(value))
    getattr(library, f"launch_{name}")(blocks, threads, *values)
