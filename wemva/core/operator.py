"""The contract that every linear operator keeps."""

import math
from abc import ABC, abstractmethod
from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import ArrayLike, NDArray

from wemva.core.errors import InputError

if TYPE_CHECKING:
    from scipy.sparse import csr_array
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
        return _Product(self, first) if isinstance(first, Operator) else NotImplemented

    @abstractmethod
    def _forward(self, values: NDArray) -> NDArray: ...

    @abstractmethod
    def _adjoint(self, values: NDArray) -> NDArray: ...


class Weighting(Operator):
    """Multiplication, point by point, by fixed weights."""

    def __init__(self, weights: NDArray) -> None:
        self._weights = weights
        self.input_shape = self.output_shape = weights.shape

    def _forward(self, values: NDArray) -> NDArray:
        return self._weights * values

    _adjoint = _forward


class Centring(Operator):
    """Subtracts the mean along one axis, weighted by `weights`."""

    def __init__(self, weights: NDArray, axis: int) -> None:
        self._share, self._axis = weights / (weights.sum(axis, keepdims=True) + 1e-12), axis
        self.input_shape = self.output_shape = weights.shape

    def _forward(self, values: NDArray) -> NDArray:
        return values - (self._share * values).sum(self._axis, keepdims=True)

    def _adjoint(self, values: NDArray) -> NDArray:
        return values - self._share * values.sum(self._axis, keepdims=True)


class Separable(Operator):
    """One matrix applied along depth and another along x."""

    def __init__(self, vertical: NDArray, lateral: NDArray) -> None:
        self.vertical, self.lateral = vertical, lateral
        self.output_shape, self.input_shape = zip(vertical.shape, lateral.shape, strict=True)

    def _forward(self, values: NDArray) -> NDArray:
        return self.vertical @ values @ self.lateral.T

    def _adjoint(self, values: NDArray) -> NDArray:
        return self.vertical.T @ values @ self.lateral


class Matrix(Operator):
    """A sparse matrix that acts on the flattened values of arrays of `shape`."""

    def __init__(
        self, matrix: "csr_array", shape: tuple[int, ...], output_shape: tuple[int, ...] = ()
    ) -> None:
        self._matrix = matrix
        self.input_shape, self.output_shape = shape, output_shape or matrix.shape[:1]

    def _forward(self, values: NDArray) -> NDArray:
        return (self._matrix @ values.ravel().astype(self._matrix.dtype)).reshape(self.output_shape)

    def _adjoint(self, values: NDArray) -> NDArray:
        return (self._matrix.T @ values.ravel().astype(self._matrix.dtype)).reshape(
            self.input_shape
        )


class _Product(Operator):
    def __init__(self, second: Operator, first: Operator) -> None:
        self._second, self._first = second, first
        self.input_shape, self.output_shape = first.input_shape, second.output_shape

    def _forward(self, values: NDArray) -> NDArray:
        return self._second.forward(self._first.forward(values))

    def _adjoint(self, values: NDArray) -> NDArray:
        return self._first.adjoint(self._second.adjoint(values))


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
