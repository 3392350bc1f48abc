"""Loops over sixteen complex numbers at a time, one in each lane of the processor's vectors.

Numba vectorises only simple loops, so these are written as LLVM code. A function marked `emitted`
runs once, when Numba compiles its caller: its arithmetic emits instructions, its `for` loops are
unrolled, and `code.loop` makes a real loop. LLVM drops products with 0 and 1, and splits the
vectors where the processor's are shorter.
"""

import inspect
import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

LANES = 16
_FLOAT = ir.FloatType()
_VECTOR, _INDEX, _FAST = ir.VectorType(_FLOAT, LANES), ir.IntType(64), ("fast",)
# If it might reorder sums, LLVM would make one chain of a stencil, and wait on each link.
_AS_GIVEN = ("contract",)


@dataclass
class Code:
    builder: ir.IRBuilder
    register: int  # The lanes that one of the processor's registers holds.
    width: int = LANES  # Those that `Lanes` now hold,
    first: "Index | int" = 0  # and the first of them.

    @property
    def vector(self) -> ir.VectorType:
        return ir.VectorType(_FLOAT, self.width)

    @contextmanager
    def by_register(self) -> Iterator[None]:
        """Emit work in which lanes do not mix, as a loop over one register's lanes at a time.

        LLVM would do all the lanes side by side, and run out of registers for a long butterfly.
        """
        with self.loop(LANES, self.register) as self.first:
            self.width = self.register
            yield
        self.width, self.first = LANES, 0

    @contextmanager
    def loop(self, stop: "Index | int", step: "Index | int" = 1) -> Iterator["Index"]:
        limits = map(_integer, (0, stop, step))
        with cgutils.for_range_slice(self.builder, *limits) as (value, _):
            yield Index(self, value)

    def switch(self, index: "Index", cases: Sequence[int]) -> Iterator[int]:
        """Emit the caller's loop body once for each case, to run when `index` has that value."""
        for case in cases:
            with self.builder.if_then(self.builder.icmp_signed("==", index.value, _INDEX(case))):
                yield case

    def constant(self, number: complex) -> "Lanes":
        parts = (round(part, 14) for part in (number.real, number.imag))
        return Lanes(self, *(self.vector([float(part)] * self.width) for part in parts))

    def variables(self, values: Sequence["Lanes"]) -> "Vectors":
        """Values that a loop may change. LLVM keeps them in registers, as far as they fit.

        Work that is done `by_register` has none to spare, so there they stay on the stack.
        """
        pointer = cgutils.alloca_once(self.builder, ir.ArrayType(self.vector, 2 * len(values)))
        room = _Variables(self, pointer, Index(self, _INDEX(len(values))), 2 * self.width)
        for n, value in enumerate(values):
            room[n] = value
        self.fence(pointer)
        return room

    def fence(self, *pointers: ir.Value) -> None:
        """In work that is done `by_register`, keep each load and store on its side of this point.

        LLVM would load all that a butterfly needs first, and spill it.
        """
        if self.width < LANES:
            kind = ir.FunctionType(ir.VoidType(), [each.type for each in pointers])
            self.builder.asm(kind, "", "r," * len(pointers) + "~{memory}", pointers, True)

    def shuffle(self, a: ir.Value, b: ir.Value, lanes: Sequence[int]) -> ir.Value:
        chosen = ir.VectorType(ir.IntType(32), len(lanes))(list(lanes))
        return self.builder.shuffle_vector(a, b, chosen)

    def sum(self, value: "Lanes") -> ir.Value:
        """Of the real part, over the lanes."""
        kind, name = (
            ir.FunctionType(_FLOAT, [_FLOAT, _VECTOR]),
            f"llvm.vector.reduce.fadd.v{LANES}f32",
        )
        reduce = cgutils.get_or_insert_function(self.builder.module, kind, name)
        return self.builder.call(reduce, [_FLOAT(0), value.real], fastmath=_FAST)

    def sums(self, values: Sequence["Lanes"]) -> ir.Value:
        """Lane n holds the sum over the lanes of value n's real part."""
        vectors = [value.real for value in values]
        # Lanes that lie far apart are added first, which takes whole registers and few shuffles.
        for distance in (8, 4, 2, 1):
            near = [n + (LANES - distance) * bool(n & distance) for n in range(LANES)]
            sides = near, [n + distance for n in near]
            vectors = [
                self.builder.fadd(*(self.shuffle(a, b, lanes) for lanes in sides))
                for a, b in zip(vectors[:distance], vectors[distance:], strict=True)
            ]
        return vectors[0]


@dataclass(frozen=True)
class Index:
    code: Code
    value: ir.Value

    def __add__(self, other: "Index | int") -> "Index":
        return Index(self.code, self.code.builder.add(self.value, _integer(other), flags=["nsw"]))

    def __mul__(self, other: "Index | int") -> "Index":
        return Index(self.code, self.code.builder.mul(self.value, _integer(other), flags=["nsw"]))

    def __floordiv__(self, other: int) -> "Index":
        return Index(self.code, self.code.builder.udiv(self.value, _INDEX(other)))


@dataclass(frozen=True)
class Lanes:
    code: Code
    real: ir.Value
    imag: ir.Value

    def __add__(self, other: "Lanes") -> "Lanes":
        return self._each(self.code.builder.fadd, other)

    def __sub__(self, other: "Lanes") -> "Lanes":
        return self._each(self.code.builder.fsub, other)

    def __mul__(self, other: "Lanes | complex") -> "Lanes":
        other = other if isinstance(other, Lanes) else self.code.constant(other)
        builder = self.code.builder
        straight = self._each(builder.fmul, other)
        crossed = self._each(builder.fmul, Lanes(self.code, other.imag, other.real))
        real = builder.fsub(straight.real, straight.imag, flags=_FAST)
        return Lanes(self.code, real, builder.fadd(crossed.real, crossed.imag, flags=_FAST))

    def turned(self) -> "Lanes":
        """exp(2 pi i x) of real values x. Taylor's series reaches 1e-7 at half the angle."""
        builder, kind = self.code.builder, ir.FunctionType(_VECTOR, [_VECTOR])
        rint = cgutils.get_or_insert_function(builder.module, kind, f"llvm.rint.v{LANES}f32")
        half = (self - Lanes(self.code, builder.call(rint, [self.real]), self.imag)) * math.pi
        square, sums = half * half, []
        for powers in (range(12, -1, -2), range(13, 0, -2)):
            sums.append(self.code.constant(0))
            for n in powers:
                sums[-1] = sums[-1] * square + self.code.constant(
                    (-1) ** (n // 2) / math.factorial(n)
                )
        root = sums[0] + sums[1] * half * 1j
        return root * root

    def conjugate(self) -> "Lanes":
        return Lanes(self.code, self.real, self.code.builder.fneg(self.imag, flags=_FAST))

    def _each(self, operation: Callable[..., ir.Value], other: "Lanes") -> "Lanes":
        pairs = (self.real, other.real), (self.imag, other.imag)
        return Lanes(self.code, *(operation(a, b, flags=_FAST) for a, b in pairs))


@dataclass(frozen=True)
class Reals:
    """Sixteen neighbours in a row of real numbers."""

    code: Code
    value: ir.Value

    def __add__(self, other: "Reals") -> "Reals":
        return Reals(self.code, self.code.builder.fadd(self.value, other.value, flags=_AS_GIVEN))

    def __sub__(self, other: "Reals") -> "Reals":
        return Reals(self.code, self.code.builder.fsub(self.value, other.value, flags=_AS_GIVEN))

    def __mul__(self, other: "Reals") -> "Reals":
        return Reals(self.code, self.code.builder.fmul(self.value, other.value, flags=_AS_GIVEN))

    def followed_by(self, other: "Reals", first: int) -> "Reals":
        """Sixteen of the thirty-two numbers, from `first` on."""
        lanes = range(first, first + LANES)
        return Reals(self.code, self.code.shuffle(self.value, other.value, lanes))

    def flushed(self) -> "Reals":
        """Zero where under 2**-63. Subnormal numbers are a hundred times slower.

        Only the exponent's top two bits need be seen, which takes one instruction.
        """
        builder, words = self.code.builder, ir.VectorType(ir.IntType(32), LANES)
        top = builder.and_(builder.bitcast(self.value, words), words([0x60000000] * LANES))
        large = builder.icmp_unsigned("!=", top, words([0] * LANES))
        return Reals(self.code, builder.select(large, self.value, _VECTOR([0.0] * LANES)))


@dataclass(frozen=True)
class Vectors:
    """Float32 [..., real or imaginary, lane], read as if flat. `count` is the first axis's."""

    code: Code
    pointer: ir.Value
    count: Index
    stride: Index | int

    def __getitem__(self, n: Index | int) -> Lanes:
        return Lanes(self.code, *(self.code.builder.load(p, align=4) for p in self._parts(n)))

    def __setitem__(self, n: Index | int, value: Lanes) -> None:
        for part, place in zip((value.real, value.imag), self._parts(n), strict=True):
            self.code.builder.store(part, place, align=4)

    def prefetch(self, n: Index) -> None:
        """Begin to bring an item into the L2 cache."""
        builder, word = self.code.builder, ir.IntType(32)
        for place in self._parts(n):
            kind = ir.FunctionType(ir.VoidType(), [place.type, word, word, word])
            function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
            builder.call(function, [place, word(0), word(2), word(1)])

    def _parts(self, n: Index | int) -> list[ir.Value]:
        first = Index(self.code, _integer(n)) * self.stride + self.code.first
        return [_place(self.pointer, first + part * LANES, self.code.vector) for part in (0, 1)]


class _Variables(Vectors):
    """Of only the lanes at work."""

    def _parts(self, n: Index | int) -> list[ir.Value]:
        code, first = self.code, Index(self.code, _integer(n)) * self.stride
        return [_place(self.pointer, first + part * code.width, code.vector) for part in (0, 1)]


@dataclass(frozen=True)
class Numbers:
    """A contiguous array of float32 or complex64, read as if flat. An item fills every lane."""

    code: Code
    pointer: ir.Value
    count: Index
    parts: int

    def __getitem__(self, n: Index) -> Lanes:
        builder, parts = self.code.builder, [self.code.constant(0).real] * 2
        for part in range(self.parts):
            number = builder.load(_place(self.pointer, n * self.parts + part, _FLOAT))
            first = builder.insert_element(parts[part], number, _INDEX(0))
            parts[part] = self.code.shuffle(first, first, [0] * self.code.width)
        return Lanes(self.code, *parts)

    def each(self, n: Index | int) -> Reals:
        """Real item n, in every lane."""
        return Reals(self.code, self[Index(self.code, _integer(n))].real)

    def load(self, n: Index) -> Reals:
        """The real items from n on."""
        return Reals(self.code, self.code.builder.load(_place(self.pointer, n, _VECTOR), align=4))

    def store(self, n: Index, values: Reals) -> None:
        self.code.builder.store(values.value, _place(self.pointer, n, _VECTOR), align=4)

    def integer(self, n: Index) -> Index:
        """An item of an array that holds int64 instead."""
        return Index(self.code, self.code.builder.load(_place(self.pointer, n * 2, _INDEX)))

    def add(self, n: Index, value: ir.Value) -> None:
        """Add a number to real item n, or a vector's lanes to the items from there on."""
        builder, place = self.code.builder, _place(self.pointer, n, value.type)
        builder.store(builder.fadd(builder.load(place, align=4), value), place, align=4)


def emitted(function: Callable[..., None]) -> Callable[..., None]:
    """Make `function(code, ...)` callable from a kernel, without its first argument.

    Arrays of three axes or more arrive as `Vectors` and others as `Numbers`; None stays None.
    """

    def generate(context: Any, builder: ir.IRBuilder, signature: Any, values: Any) -> Any:
        _, _, features = context.codegen().magic_tuple()
        code = Code(builder, register=LANES if "+avx512f" in features else LANES // 2)
        pairs = zip(signature.args[0], cgutils.unpack_tuple(builder, values[0]), strict=True)
        _align_stack(builder)
        function(code, *(_wrapped(context, code, kind, value) for kind, value in pairs))
        return context.get_dummy_value()

    def typed(_: Any, *arguments: Any) -> Any:
        assert len(arguments) == len(inspect.signature(function).parameters) - 1
        return types.void(types.StarArgTuple.from_types(arguments)), generate

    return intrinsic(typed)


def _align_stack(builder: ir.IRBuilder) -> None:
    """LLVM lets spilled vectors straddle cache lines, unless the stack holds something aligned."""
    aligned = cgutils.alloca_once(builder, _VECTOR)
    aligned.align = 4 * LANES
    builder.asm(ir.FunctionType(ir.VoidType(), [aligned.type]), "", "r", [aligned], True)


def _wrapped(context: Any, code: Code, kind: Any, value: ir.Value) -> Any:
    if isinstance(kind, types.NoneType):
        return None
    if not isinstance(kind, types.Array):
        return Index(code, context.cast(code.builder, value, kind, types.int64))
    array = context.make_array(kind)(context, code.builder, value)
    count = Index(code, code.builder.extract_value(array.shape, 0))
    if kind.ndim < 3:
        return Numbers(code, array.data, count, kind.dtype.bitwidth // 32)
    stride = code.builder.ashr(code.builder.extract_value(array.strides, 0), _INDEX(2))
    return Vectors(
        code, array.data, count, 2 * LANES if kind.layout == "C" else Index(code, stride)
    )


def _place(pointer: ir.Value, floats: Index, kind: ir.Type) -> ir.Value:
    builder = floats.code.builder
    first = builder.bitcast(pointer, _FLOAT.as_pointer())
    return builder.bitcast(builder.gep(first, [floats.value], inbounds=True), kind.as_pointer())


def _integer(number: Index | int) -> ir.Value:
    return number.value if isinstance(number, Index) else _INDEX(number)
