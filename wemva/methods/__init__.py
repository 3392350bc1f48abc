"""One front end for each velocity method. A new method is a file here and a line in the table."""

import re

from wemva.core.errors import InputError
from wemva.inversion.method import Method
from wemva.methods.coherency import Coherency
from wemva.methods.differential_semblance import DifferentialSemblance
from wemva.methods.eta_tomography import EtaTomography
from wemva.methods.first_breaks import FirstBreaks
from wemva.methods.residual_statics import ResidualStatics
from wemva.methods.salt import SaltBuilding
from wemva.methods.semblance_tomography import SemblanceTomography
from wemva.methods.stolt_tomography import StoltTomography
from wemva.methods.time_lag import TimeLag
from wemva.methods.wave_focusing import WaveFocusing
from wemva.methods.wave_moveout import WaveMoveout
from wemva.methods.waveform import Waveform
from wemva.methods.well_tie import WellTie

METHODS: dict[str, type[Method]] = {
    "time-lag": TimeLag,
    "wave-focusing": WaveFocusing,
    "wave-moveout": WaveMoveout,
    "waveform": Waveform,
    "stolt-tomography": StoltTomography,
    "semblance-tomography": SemblanceTomography,
    "differential-semblance": DifferentialSemblance,
    "coherency": Coherency,
    "first-breaks": FirstBreaks,
    "residual-statics": ResidualStatics,
    "eta-tomography": EtaTomography,
    "well-tie": WellTie,
    "salt": SaltBuilding,
}
BUILT_IN = frozenset(METHODS)


def register_method(name: str, method: type[Method]) -> None:
    """Let `estimate`, `resume` and `compare` use a method of your own, in this process."""
    if not re.fullmatch(r"[a-z][a-z0-9-]*", name) or name in ("default", "start"):
        raise InputError(f"{name!r} cannot name a method; use lower-case words and hyphens")
    if METHODS.setdefault(name, method) is not method:
        raise InputError(f"there is already a method called {name}")
