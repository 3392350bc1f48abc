"""The contract that every linear operator keeps."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wemva.core.errors import InputError

if TYPE_CHECKING:
    from scipy.sparse.linalg import LinearOperator


class Operator(ABC):
    """A real linear map from arrays of `input_shape` to arrays of `output_shape`."""

    input_shape: tuple[int, ...]
    output_shape: tuple[int, ...]

    def forward(self, values: ArrayLike) -> NDArray:
        """Apply the operator to an array of `input_shape`."""
        return self._forward(_checked(values, self.input_shape))

    def adjoint(self, values: ArrayLike) -> NDArray:
        """Apply the operator's adjoint to an array of `output_shape`."""
        return self._adjoint(_checked(values, self.output_shape))

    def to_scipy(self) -> "LinearOperator":
        """The same operator on flat arrays, for SciPy's solvers."""
        from scipy.sparse.linalg import LinearOperator

        return LinearOperator(
            (math.prod(self.output_shape), math.prod(self.input_shape)),
            matvec=lambda flat: self.forward(flat.reshape(self.input_shape)).ravel(),
            rmatvec=lambda flat: self.adjoint(flat.reshape(self.output_shape)).ravel(),
            dtype=np.float32,
        )

    def __matmul__(self, first: "Operator") -> "Operator":
        """The operator that applies `first` and then this one."""
        if not isinstance(first, Operator):
            return NotImplemented
        return Linear(
            lambda values: self.forward(first.forward(values)),
            lambda values: first.adjoint(self.adjoint(values)),
            first.input_shape,
            self.output_shape,
        )

    def __add__(self, other: "Operator") -> "Operator":
        if not isinstance(other, Operator):
            return NotImplemented
        return Linear(
            lambda values: self.forward(values) + other.forward(values),
            lambda values: self.adjoint(values) + other.adjoint(values),
            self.input_shape,
            self.output_shape,
        )

    @abstractmethod
    def _forward(self, values: NDArray) -> NDArray: ...

    @abstractmethod
    def _adjoint(self, values: NDArray) -> NDArray: ...


@dataclass(eq=False)
class Linear(Operator):
    """An operator made of a function and its adjoint."""

    there: Callable[[NDArray], NDArray]
    back: Callable[[NDArray], NDArray]
    input_shape: tuple[int, ...]
    output_shape: tuple[int, ...]

    def _forward(self, values: NDArray) -> NDArray:
        return self.there(values)

    def _adjoint(self, values: NDArray) -> NDArray:
        return self.back(values)


class Weighting(Operator):
    """Multiplication, point by point, by fixed weights."""

    def __init__(self, weights: NDArray) -> None:
        self._weights = weights
        self.input_shape = self.output_shape = weights.shape

    def _forward(self, values: NDArray) -> NDArray:
        return self._weights * values

    _adjoint = _forward


class Centring(Operator):
    """Subtracts the mean along one axis or several, weighted by `weights`."""

    def __init__(self, weights: NDArray, axis: int | tuple[int, ...]) -> None:
        self._share, self._axis = weights / (weights.sum(axis, keepdims=True) + 1e-12), axis
        self.input_shape = self.output_shape = weights.shape

    def _forward(self, values: NDArray) -> NDArray:
        return values - (self._share * values).sum(self._axis, keepdims=True)

    def _adjoint(self, values: NDArray) -> NDArray:
        return values - self._share * values.sum(self._axis, keepdims=True)


class Separable(Operator):
    """One matrix applied along each axis of a grid."""

    def __init__(self, *matrices: NDArray) -> None:
        self.matrices = matrices
        self.output_shape, self.input_shape = zip(*(m.shape for m in matrices), strict=True)

    def transposed(self) -> "Separable":
        return Separable(*(matrix.T for matrix in self.matrices))

    def _forward(self, values: NDArray) -> NDArray:
        for matrix in self.matrices:  # Each takes the first axis, and puts its own last.
            values = (matrix @ values.reshape(matrix.shape[1], -1)).T
        return values.reshape(self.output_shape)

    def _adjoint(self, values: NDArray) -> NDArray:
        return self.transposed()._forward(values)


class SideBySide(Operator):
    """The sum of two operators' results. Its input is both of theirs, flat and end to end."""

    def __init__(self, first: Operator, second: Operator) -> None:
        self._both, self._first = field_by_field(first, second), first.input_shape
        self.input_shape, self.output_shape = self._both.input_shape, first.output_shape

    def split(self, values: NDArray) -> tuple[NDArray, NDArray]:
        first, second = np.split(values, [math.prod(self._first)])
        return first.reshape(self._first), second

    def _forward(self, values: NDArray) -> NDArray:
        return self._both.forward(values).sum(axis=0)

    def _adjoint(self, values: NDArray) -> NDArray:
        return self._both.adjoint([values, values])


def field_by_field(*operators: Operator) -> Operator:
    """From all the operators' inputs, flat and end to end, to a stack of their results."""
    ends = np.cumsum([math.prod(each.input_shape) for each in operators])

    def forward(values: NDArray) -> NDArray:
        parts = zip(operators, np.split(values, ends[:-1]), strict=True)
        return np.array([each.forward(part.reshape(each.input_shape)) for each, part in parts])

    def adjoint(fields: NDArray) -> NDArray:
        parts = zip(operators, fields, strict=True)
        return np.concatenate([each.adjoint(field).ravel() for each, field in parts])

    return Linear(forward, adjoint, (int(ends[-1]),), (len(operators), *operators[0].output_shape))


def largest_gain(operator: Operator, rounds: int = 5) -> float:
    """Near its largest singular value, by the power method."""
    values = np.ones(operator.output_shape)
    for _ in range(rounds):
        values = operator.forward(operator.adjoint(values / np.linalg.norm(values)))
    return float(np.sqrt(np.linalg.norm(values)))


def dot_test(operator: Operator) -> float:
    """The relative mismatch of <A x, y> and <x, A' y> for random x and y.

    A unit vector along A x is added to y, so that the products cannot be small by chance.
    """
    random = np.random.default_rng(0)
    x = random.standard_normal(operator.input_shape)
    image = operator.forward(x).astype(np.float64)
    y = random.standard_normal(operator.output_shape)
    y += np.copysign(1 / np.linalg.norm(image), np.vdot(image, y)) * image
    there, back = np.vdot(image, y), np.vdot(x, operator.adjoint(y))
    return float(abs(there - back) / abs(there))


def _checked(values: ArrayLike, shape: tuple[int, ...]) -> NDArray:
    array = np.asarray(values)
    if array.shape != shape or np.iscomplexobj(array):
        raise InputError(
            f"the operator takes a real array of shape {shape}, "
            f"not {array.dtype} of shape {array.shape}"
        )
    return array
