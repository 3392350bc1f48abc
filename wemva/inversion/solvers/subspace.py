"""Gauss-Newton steps with a dear operator, guided by a cheap one that is nearly the same."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from wemva.compute import progress
from wemva.core.operator import Operator
from wemva.inversion.solvers.robust import RobustFit, solve_normal_equations


@dataclass(frozen=True)
class PreconditionedFit:
    """The fit of `rough`, with `operator` in place of its own.

    The rough problem only proposes directions: first its own solution, and then the true
    gradient as its Hessian preconditions that. The update is their best combination under the
    true operator, so an error of the rough one costs iterations and does not bias the result.
    """

    operator: Operator
    rough: RobustFit
    directions: int

    def solve(self) -> NDArray:
        fit, prior = self.rough, self.rough.prior
        weights = fit.trust(fit.data)
        update, residual = np.zeros(self.operator.input_shape), fit.data
        directions: list[NDArray] = []
        responses: list[NDArray] = []
        with progress.bar("Fitting", self.directions) as advance:
            for _ in range(self.directions):
                adjoint = (self.operator if directions else fit.operator).adjoint
                pull = adjoint(weights * residual) - prior.slope - prior.apply(update)
                directions.append(solve_normal_equations(fit.operator, weights, prior, pull))
                responses.append(self.operator.forward(directions[-1]))
                hessian = [
                    [
                        np.vdot(response, weights * other) + np.vdot(direction, prior.apply(along))
                        for along, other in zip(directions, responses, strict=True)
                    ]
                    for direction, response in zip(directions, responses, strict=True)
                ]
                slopes = [
                    np.vdot(response, weights * fit.data) - np.vdot(direction, prior.slope)
                    for direction, response in zip(directions, responses, strict=True)
                ]
                lengths = np.linalg.lstsq(hessian, slopes)[0]
                update = np.tensordot(lengths, directions, 1)
                residual = fit.data - np.tensordot(lengths, responses, 1)
                advance()
        return fit.output.forward(update)
