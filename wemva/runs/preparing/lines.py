"""`wemva prepare`, and the same before a run: what a line needs, and who does it."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import NamedTuple

from numpy.typing import NDArray

from wemva.compute.cluster import workers_for
from wemva.compute.settings import Compute
from wemva.core.errors import InputError
from wemva.core.survey import Survey
from wemva.io.paths import FilePath, check_destination
from wemva.io.traces.files import EXTENSIONS
from wemva.runs.folder import PREPARED, RunFolder
from wemva.runs.preparing import marine
from wemva.runs.preparing.output import Output
from wemva.signal.editing import edited
from wemva.signal.marine.line import MarineLine, denoised, spacing_of
from wemva.signal.marine.sea import Sea, SeaFloor
from wemva.signal.preparation import Preparation, steps_of
from wemva.wave.settings import Imaging

_log = logging.getLogger(__name__)

_MULTIPLES_REMAIN = (
    "The data still hold the sea surface's multiples, which any gain may have been made on: do "
    "not trust the model below twice the water's depth"
)


class Ready(NamedTuple):
    """The traces for a run, the sea floor if they show one, and any reason to doubt its result."""

    survey: Survey
    floor: SeaFloor | None = None
    doubt: str = ""


def prepare(
    survey: Survey,
    path: FilePath,
    *,
    preparation: Preparation | None = None,
    imaging: Imaging | None = None,
    compute: Compute | None = None,
) -> Survey:
    """Clean raw traces, save them under their own headers, and return them.

    Pictures of the steps go beside `path`. If the job is killed, the same call continues it.
    Lines that are not raw lose only swell noise, spikes and reversed channels.
    """
    settings, source, path = preparation or Preparation(), (imaging or Imaging()).source, Path(path)
    _check_output(survey, path)
    line = _raw_line(survey, Sea.of(survey), settings, source)
    out = Output(survey, path, (settings, source), workers_for(compute))
    if line:
        return marine.clean(line, out, settings.multiples, wary=False)
    _log.info("The line is not raw, so only noise is removed; --prepare overrules this")
    return _denoise(out, "noise" in steps_of(settings))


@contextmanager
def ready(
    survey: Survey,
    folder: RunFolder | None,
    preparation: Preparation | None,
    imaging: Imaging | None,
    compute: Compute | None,
) -> Iterator[Ready]:
    """A raw line is prepared into the folder or, with none, into a temporary one."""
    settings, source, sea = (
        preparation or Preparation(),
        (imaging or Imaging()).source,
        Sea.of(survey),
    )
    line = _raw_line(survey, sea, settings, source)
    if not line:
        yield Ready(
            survey, sea.stated_floor if sea else None, _MULTIPLES_REMAIN * bool(sea and sea.is_raw)
        )
        return
    with ExitStack() as stack:
        folder = folder or RunFolder(stack.enter_context(TemporaryDirectory(prefix="wemva-")))
        with folder.locked():
            _check_output(survey, folder.path / PREPARED)
            out = Output(
                survey, folder.path / PREPARED, (settings, source, "wary"), workers_for(compute)
            )
            cleaned = marine.clean(line, out, settings.multiples, wary=True)
        after = Sea.of(cleaned)
        remain = "multiples" not in line.steps or bool(after and after.has_multiples)
        yield Ready(cleaned, line.floor, _MULTIPLES_REMAIN * remain)


def _check_output(survey: Survey, path: Path) -> None:
    check_destination(path, EXTENSIONS)
    if path.exists() and survey.files and any(map(path.samefile, survey.files.paths)):
        raise InputError(f"{path} is also an input, and would be lost; choose another -o")


def _raw_line(
    survey: Survey, sea: Sea | None, settings: Preparation, source: str
) -> MarineLine | None:
    """The line as measured for its preparation; None if it needs none."""
    if settings.prepare and not sea:
        raise InputError("--prepare needs a towed marine line, with 12 channels or more")
    if not sea or not (sea.is_raw if settings.prepare is None else settings.prepare):
        return None
    return MarineLine.of(survey, sea.near, steps_of(settings), source)


def _denoise(out: Output, wanted: bool) -> Survey:
    survey, spacing = out.survey, spacing_of(out.survey)

    def work(shot: int) -> NDArray:
        traces = survey.traces[survey.shots[shot]]
        return denoised(edited(traces), survey.time.step, spacing) if wanted else traces

    traces, rows = out.traces("Cleaning shots", work), survey.shots[out.shown]
    out.draw({"raw": survey.traces[rows], "noise": traces[rows]})
    return out.save(replace(survey, traces=traces), {})
