"""One front end for each velocity method. A new method is a file here and a line in the table."""

from wemva.inversion.method import Method
from wemva.methods.coherency import Coherency
from wemva.methods.differential_semblance import DifferentialSemblance
from wemva.methods.semblance_tomography import SemblanceTomography
from wemva.methods.stolt_tomography import StoltTomography
from wemva.methods.time_lag import TimeLag
from wemva.methods.wave_moveout import WaveMoveout

METHODS: dict[str, type[Method]] = {
    "time-lag": TimeLag,
    "wave-moveout": WaveMoveout,
    "stolt-tomography": StoltTomography,
    "semblance-tomography": SemblanceTomography,
    "differential-semblance": DifferentialSemblance,
    "coherency": Coherency,
}

DEFAULT_CHAIN = ("time-lag",)

FROM_NOTHING = ("differential-semblance",)
"""What runs before the default chain when there is no starting model."""
