"""One step of a run's plan."""

from dataclasses import dataclass

from wemva.core.checks import require_choice
from wemva.core.fields import FIELDS

ACCEPTANCES = ("flatter", "flatness", "held-out", "always")


@dataclass(frozen=True)
class Step:
    """
    fields: those that it may update; None for all that its method offers.
    traces: "prepared", or "raw" for those from which only noise has been removed.
    acceptance: what its models must pass; see `inversion.acceptance`. None for its method's usual.
    when: "always"; "nothing-gained", if the model is still the start; or "anisotropic", if the
        data show signs of that.
    why: the plan's reason for it.
    """

    method: str
    fields: tuple[str, ...] | None = None
    traces: str = "prepared"
    acceptance: str | None = None
    when: str = "always"
    why: str = ""

    def __post_init__(self) -> None:
        if self.fields is not None:
            listed = [self.fields] if isinstance(self.fields, str) else self.fields
            object.__setattr__(self, "fields", tuple(listed))
            for name in self.fields:
                require_choice("fields", name, FIELDS)
        require_choice("traces", self.traces, ("prepared", "raw"))
        require_choice("when", self.when, ("always", "nothing-gained", "anisotropic"))
        if self.acceptance is not None:
            require_choice("acceptance", self.acceptance, ACCEPTANCES)

    def may_update(self, field: str) -> bool:
        return self.fields is None or field in self.fields
