"""All that a user says of a run, but for its data and its methods."""

from dataclasses import dataclass, field
from typing import Any

from numpy.typing import ArrayLike, NDArray

from wemva.compute.settings import Compute
from wemva.core.sections import Image, Model
from wemva.inversion.guides import Guides
from wemva.inversion.settings import Inversion, MethodOptions
from wemva.prepare.settings import Preparation
from wemva.runs.planning.thomsen import Thomsen
from wemva.signal.conditioning import Conditioning
from wemva.wave.settings import Imaging


@dataclass(frozen=True, eq=False, kw_only=True)
class Request:
    """`wemva.estimate` describes each."""

    start: Model | float | None = None
    freeze: Image | ArrayLike | None = None
    guides: Guides = field(default_factory=Guides)
    inversion: Inversion = field(default_factory=Inversion)
    options: MethodOptions = field(default_factory=MethodOptions)
    conditioning: Conditioning = field(default_factory=Conditioning)
    imaging: Imaging = field(default_factory=Imaging)
    preparation: Preparation = field(default_factory=Preparation)
    compute: Compute | None = None
    thomsen: Thomsen | None = None
    q: float | Image | None = None
    salt: Image | NDArray | None = None

    @classmethod
    def of(cls, **given: Any) -> "Request":
        """None stands for the default."""
        return cls(**{name: value for name, value in given.items() if value is not None})
