"""Depth velocity models and depth images from seismic shot gathers, in 2-D and 3-D.

These names are the whole public API; the modules beneath are private. Units are metres, seconds
and hertz, and arrays on a depth grid are indexed [z, x]. Wherever that is said, a volume's are
[z, y, x].
"""

from wemva.compute.settings import Compute
from wemva.core.axes import Axis
from wemva.core.errors import InputError, WemvaError, WemvaWarning
from wemva.core.sections import Gathers, Image, Model
from wemva.core.survey import Survey
from wemva.imaging.migration import migrate, migrate_gathers
from wemva.imaging.modelling import model_shots
from wemva.imaging.operators import BornOperator, WemvaOperator
from wemva.inversion.guides import Guides
from wemva.inversion.method import Measurement, Method
from wemva.inversion.settings import Inversion, MethodOptions
from wemva.io.in_time import write_in_time
from wemva.io.placed.first_breaks import read_first_breaks
from wemva.io.placed.horizons import read_horizons, read_reflectors
from wemva.io.sections.files import read_image, read_model, read_salt
from wemva.io.surveys import read_survey
from wemva.io.traces.reading import Grid, Reading
from wemva.io.wells.files import read_check_shots, read_wells
from wemva.methods import register_method
from wemva.prepare.settings import Preparation
from wemva.runs.comparison import compare
from wemva.runs.estimation import Run, estimate, resume
from wemva.runs.planning.thomsen import Thomsen
from wemva.runs.preparation import prepare
from wemva.runs.results.outputs import write_report
from wemva.runs.scanning import Scan, scan
from wemva.signal.conditioning import Conditioning
from wemva.wave.settings import Imaging

__all__ = [
    "Axis",
    "BornOperator",
    "Compute",
    "Conditioning",
    "Gathers",
    "Grid",
    "Guides",
    "Image",
    "Imaging",
    "InputError",
    "Inversion",
    "Measurement",
    "Method",
    "MethodOptions",
    "Model",
    "Preparation",
    "Reading",
    "Run",
    "Scan",
    "Survey",
    "Thomsen",
    "WemvaError",
    "WemvaOperator",
    "WemvaWarning",
    "compare",
    "estimate",
    "migrate",
    "migrate_gathers",
    "model_shots",
    "prepare",
    "read_check_shots",
    "read_first_breaks",
    "read_horizons",
    "read_image",
    "read_model",
    "read_reflectors",
    "read_salt",
    "read_survey",
    "read_wells",
    "register_method",
    "resume",
    "scan",
    "write_in_time",
    "write_report",
]
