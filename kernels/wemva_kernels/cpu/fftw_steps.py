"""Depth steps through FFTW, a row at a time, so that each row stays in the L1 cache.

The arrays are those of `backend.Medium`; `backend.Stepper` defines the results.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic
from numpy.typing import NDArray

from wemva_kernels.backend import DECAY, DELAY
from wemva_kernels.cpu.jit import inlined, kernel
from wemva_kernels.cpu.weights import fill_weights

f32 = np.float32
_SINE = tuple(f32((-1) ** n / math.factorial(2 * n + 1)) for n in range(7))
_COSINE = tuple(f32((-1) ** n / math.factorial(2 * n)) for n in range(7))
SCRATCH_ROWS = 5


@kernel
def step_down(
    field: NDArray,
    origins: NDArray,
    out: NDArray,
    sensitivity: NDArray,
    depth: int,
    operands: tuple[Any, ...],
) -> None:
    """`Stepper.down`. An empty `sensitivity` is not wanted."""
    layers, activity, shifts, omega, damping, taper = operands[:6]
    execute, forward, inverse, screens, plain, weights, used, rows = operands[6:]
    layer, active = layers[depth], activity[depth]
    spectrum, shifted, moved, total, rise = rows[0], rows[1], rows[2], rows[3], rows[4]
    linearised = len(sensitivity) > 0
    _fill_screens(layer, omega, screens)
    count = 0
    for shot, origin in enumerate(origins):
        if shot == 0 or origin != origins[shot - 1]:
            count = fill_weights(layer, origin, active, taper, linearised, plain, used)
            _doubled(plain, count, 1 + linearised, weights)
        for frequency in range(len(omega)):
            screen = screens[frequency, origin:]
            for side in range(len(field)):
                _transform(execute, forward, field[side, frequency, shot], spectrum)
                for n in range(count):
                    _multiply(spectrum, shifts[frequency, used[n]], shifted, False)
                    _transform(execute, inverse, shifted, moved)
                    _weigh(moved, weights[n, 0], total, n > 0)
                    if linearised:
                        _weigh(moved, weights[n, 1], rise, n > 0)
                _multiply(total, screen, out[side, frequency, shot], False)
                if linearised:
                    rate = np.complex64(complex(-damping, omega[frequency]))
                    target = sensitivity[side, frequency, shot]
                    for x in range(len(target)):
                        target[x] = (rate * total[x] + rise[x]) * screen[x]


@kernel
def step_up(
    field: NDArray, origins: NDArray, out: NDArray, depth: int, operands: tuple[Any, ...]
) -> None:
    """`Stepper.up`."""
    layers, activity, shifts, omega, _, taper = operands[:6]
    execute, forward, inverse, screens, plain, weights, used, rows = operands[6:]
    layer, active = layers[depth], activity[depth]
    screened, weighted, spectrum, total = rows[0], rows[1], rows[2], rows[3]
    _fill_screens(layer, omega, screens)
    count = 0
    for shot, origin in enumerate(origins):
        if shot == 0 or origin != origins[shot - 1]:
            count = fill_weights(layer, origin, active, taper, False, plain, used)
            _doubled(plain, count, 1, weights)
        for frequency in range(len(omega)):
            for side in range(len(field)):
                screen = screens[frequency, origin:]
                _multiply(field[side, frequency, shot], screen, screened, False)
                for n in range(count):
                    _weigh(screened, weights[n, 0], weighted, False)
                    _transform(execute, forward, weighted, spectrum)
                    _multiply(spectrum, shifts[frequency, used[n]], total, n > 0)
                _transform(execute, inverse, total, out[side, frequency, shot])


@kernel
def _fill_screens(layer: NDArray, omega: NDArray, screens: NDArray) -> None:
    delay, decay = layer[DELAY], layer[DECAY]
    for frequency in range(len(omega)):
        screen = screens[frequency].view(f32)
        for x in range(len(delay)):
            screen[2 * x], screen[2 * x + 1] = _turned(decay[x], omega[frequency] * delay[x])


@kernel
def _doubled(weights: NDArray, count: int, kinds: int, out: NDArray) -> None:
    """Each weight written twice, for the real and the imaginary part."""
    for n in range(count):
        for kind in range(kinds):
            source, target = weights[n, kind], out[n, kind]
            for x in range(len(source)):
                target[2 * x] = target[2 * x + 1] = source[x]


@inlined
def _multiply(a: NDArray, b: NDArray, out: NDArray, add: bool) -> None:
    if add:
        for x in range(len(out)):
            out[x] += a[x] * b[x]
    else:
        for x in range(len(out)):
            out[x] = a[x] * b[x]


@inlined
def _weigh(row: NDArray, doubled_weight: NDArray, out: NDArray, add: bool) -> None:
    _multiply(row.view(f32), doubled_weight, out.view(f32), add)


@intrinsic
def _transform(_: Any, execute: Any, plan: Any, source: Any, target: Any) -> Any:
    """Call `execute(plan, source, target)`, a C function given by its address."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = ir.IntType(8).as_pointer()
        function = ir.FunctionType(ir.VoidType(), [pointer] * 3).as_pointer()
        rows = [
            builder.bitcast(context.make_array(kind)(context, builder, row).data, pointer)
            for kind, row in zip(signature.args[2:], arguments[2:], strict=True)
        ]
        handle = builder.inttoptr(arguments[1], pointer)
        builder.call(builder.inttoptr(arguments[0], function), [handle, *rows])
        return context.get_dummy_value()

    return types.void(execute, plan, source, target), generate


@inlined
def _turned(size: float, angle: float) -> tuple[Any, Any]:
    """size * exp(i angle), by a polynomial, because calls to sin and cos do not vectorise.

    The Taylor series are taken at half the angle, within a quarter turn, where they reach 1e-7.
    """
    turns = angle * f32(0.5 / math.pi)
    half = (turns - np.floor(turns + f32(0.5))) * f32(math.pi)
    sine, cosine = half * _horner(_SINE, half * half), _horner(_COSINE, half * half)
    return size * (f32(1) - f32(2) * sine * sine), size * f32(2) * sine * cosine


@inlined
def _horner(c: tuple[Any, ...], x: Any) -> Any:
    return c[0] + x * (c[1] + x * (c[2] + x * (c[3] + x * (c[4] + x * (c[5] + x * c[6])))))
