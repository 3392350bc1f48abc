"""The anisotropy that a user gives."""

from dataclasses import dataclass, fields

import numpy as np

from wemva.core.errors import InputError
from wemva.core.sections import Image, Model, with_fields
from wemva.runs.planning.placing import given_section, rock_in


@dataclass(frozen=True, kw_only=True)
class Thomsen:
    """A model's anisotropy. Give at most two of the three; the rest stays as the model has it.

    Each is a section on any grid, or a number, which holds everywhere but in the model's water.
    """

    epsilon: float | Image | None = None
    delta: float | Image | None = None
    eta: float | Image | None = None

    def __post_init__(self) -> None:
        if self.epsilon is not None and self.delta is not None and self.eta is not None:
            raise InputError("--eta follows from --epsilon and --delta; give only two of the three")


def with_given(model: Model, given: Thomsen | None, water_depth: float = 0) -> Model:
    rock = rock_in(model, water_depth)
    found = {
        name: given_section(name, value, model) if isinstance(value, Image) else value * rock
        for name in (each.name for each in fields(Thomsen))
        if (value := getattr(given, name, None)) is not None
    }
    if (eta := found.pop("eta", None)) is not None:
        if not (np.abs(eta) < 0.5 + 0.5 * (eta > 0)).all():
            raise InputError("eta must lie from -0.5 to 1, as a fraction and not in per cent")
        if "epsilon" in found:
            found["delta"] = (found["epsilon"] - eta) / (1 + 2 * eta)
        else:
            delta = found.get("delta", model.fields.get("delta", 0))
            found["epsilon"] = delta + eta * (1 + 2 * delta)
    return with_fields(model, found) if found else model
