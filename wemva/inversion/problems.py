"""Problems that front ends pose, each with the solver that suits it."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

import numpy as np
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator, lsqr

from wemva.compute import progress
from wemva.core.operator import Operator


class Problem(Protocol):
    def solve(self) -> NDArray | Mapping[str, NDArray]:
        """The change in the logarithm of slowness, on the model's grid; or, by name, that of each
        field to update. Other fields change by addition. No field at all ends the stage.
        """
        ...


@dataclass(frozen=True)
class Solved:
    """An update that is already known."""

    update: NDArray | Mapping[str, NDArray]

    def solve(self) -> NDArray | Mapping[str, NDArray]:
        return self.update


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

            def counting(values: NDArray) -> NDArray:
                advance()
                return values

            counter = LinearOperator((len(data),) * 2, counting, counting, dtype=np.float64)
            found = lsqr(counter @ system, data, self.damping, iter_lim=self.iterations)[0]
        update = self.basis.forward(centre + found.reshape(centre.shape))
        return update if self.output is None else self.output.forward(update)
