"""The attenuation that a user gives."""

from dataclasses import replace

import numpy as np

from wemva.core.fields import FIELDS, LOSSLESS_Q
from wemva.core.sections import Image, Model, require_within_bounds
from wemva.runs.planning.placing import given_section, rock_in


def with_q(model: Model, q: float | Image | None, water_depth: float = 0) -> Model:
    """`q` is a section on any grid, or a number, which holds everywhere but in the model's water.

    With None, the model keeps any Q that it has.
    """
    if q is None:
        return model
    values = np.minimum(q.values if isinstance(q, Image) else [q], LOSSLESS_Q, dtype=float)
    require_within_bounds(values, "q")
    if not isinstance(q, Image):
        return replace(model, q=np.where(rock_in(model, water_depth), values, LOSSLESS_Q))
    section = q
    placed = FIELDS["q"].averaged(
        lambda each: given_section("q", replace(section, values=each), model), values
    )
    return replace(model, q=placed)
