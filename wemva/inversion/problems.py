"""Problems that front ends pose, each with the solver that suits it."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator, lsqr

from wemva.core import progress
from wemva.core.operator import Operator


class Problem(Protocol):
    def solve(self) -> NDArray:
        """The update: the change in the logarithm of slowness, [z, x] on the model's grid."""
        ...


@dataclass(frozen=True)
class LeastSquares:
    """Minimise |operator basis c - data|^2 + |damping (c - preferred)|^2 by LSQR.

    The update is basis c, taken to the model's grid by `output` if it is on another.
    """

    operator: Operator
    data: NDArray
    basis: Operator
    damping: float
    iterations: int
    preferred: NDArray | None = None
    output: Operator | None = None

    def solve(self) -> NDArray:
        system = (self.operator @ self.basis).to_scipy()
        data, centre = self.data.ravel().astype(np.float64), np.zeros(self.basis.input_shape)
        if self.preferred is not None:
            data, centre = data - system.matvec(self.preferred.ravel()), self.preferred
        with progress.bar("Solving", 2 * self.iterations + 1) as advance:
            counted = LinearOperator(
                system.shape,
                matvec=_counting(system.matvec, advance),
                rmatvec=_counting(system.rmatvec, advance),
                dtype=np.float64,
            )
            found = lsqr(counted, data, self.damping, iter_lim=self.iterations)[0]
        update = self.basis.forward(centre + found.reshape(centre.shape))
        return update if self.output is None else self.output.forward(update)


@dataclass(frozen=True)
class Descent:
    """One step down a gradient that the basis smooths; its largest change is `size`."""

    gradient: NDArray
    basis: Operator
    size: float

    def solve(self) -> NDArray:
        direction = self.basis.forward(self.basis.adjoint(self.gradient))
        return -self.size * direction / (np.abs(direction).max() or 1)


def _counting(
    apply: Callable[[NDArray], NDArray], advance: Callable[[], None]
) -> Callable[[NDArray], NDArray]:
    def counted(values: NDArray) -> NDArray:
        result = apply(values)
        advance()
        return result

    return counted
