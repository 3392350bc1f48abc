"""What a line needs before it is imaged, and who does it."""

import logging
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from tempfile import TemporaryDirectory
from typing import NamedTuple

from numpy.typing import NDArray

from wemva.compute.cluster import workers_for
from wemva.compute.settings import Compute
from wemva.compute.workers import one_blas_thread
from wemva.core.errors import InputError
from wemva.core.survey import Survey
from wemva.io.traces.copies import is_prepared
from wemva.prepare.land import passes as land
from wemva.prepare.land.line import LandLine, is_on_land
from wemva.prepare.marine import passes as marine
from wemva.prepare.marine.line import MarineLine
from wemva.prepare.marine.sea import Sea, SeaFloor
from wemva.prepare.output import Output
from wemva.prepare.settings import LAND, MARINE, Preparation, steps_of
from wemva.runs.folder import PREPARED, RunFolder
from wemva.signal.analysis import Sample
from wemva.signal.conditioning import Conditioning
from wemva.signal.first_breaks import Picks
from wemva.signal.stations import Stations
from wemva.wave.settings import Imaging

_log = logging.getLogger(__name__)

_MULTIPLES_REMAIN = (
    "The data still hold the sea surface's multiples, which any gain may have been made on: do "
    "not trust the model below twice the water's depth"
)


class Ready(NamedTuple):
    """The traces for a run, the sea floor if they show one, any reason to doubt its result,
    and on land their first breaks and whether the raw traces were very uneven.
    """

    survey: Survey
    floor: SeaFloor | None = None
    doubt: str = ""
    picks: NDArray | None = None
    uneven: bool = False


@contextmanager
def ready(
    survey: Survey,
    folder: RunFolder | None,
    preparation: Preparation | None,
    imaging: Imaging | None,
    compute: Compute | None,
    overwrite: bool = False,
) -> Iterator[Ready]:
    """A raw line is prepared into the folder or, with none, into a temporary one."""
    settings, source = preparation or Preparation(), (imaging or Imaging()).source
    if settings.prepare:
        require_line(survey)
    if survey.is_3d:
        yield Ready(survey)
        return
    sea = Sea.of(survey)
    line, picks = line_of(survey, sea, settings, source), None
    if isinstance(line, LandLine) and "statics" in line.steps:
        picks = line.picks.table(survey)
    if not line or not is_raw(line, settings):
        doubt = _MULTIPLES_REMAIN * bool(
            sea and (sea.has_multiples if is_prepared(survey) else sea.is_raw)
        )
        yield Ready(survey, sea.stated_floor if sea else None, doubt, picks)
        return
    with ExitStack() as stack:
        folder = folder or RunFolder(stack.enter_context(TemporaryDirectory(prefix="wemva-")))
        path = folder.path / PREPARED
        if path.exists() and not (overwrite or any(folder.path.glob(f"{path.stem}-*.png"))):
            raise InputError(
                f"{path} exists; choose another folder, or replace it with --overwrite"
            )
        with folder.locked():
            out = Output(survey, path, (settings, source, "wary"), workers_for(compute))
            if isinstance(line, LandLine):
                uneven = Sample.of(survey, Conditioning.gain).is_uneven()
                found = Ready(out.save(land.clean(line, out), {}), picks=picks, uneven=uneven)
            else:
                cleaned = marine.clean(line, out, settings.multiples, wary=True)
                after = Sea.of(cleaned)
                remain = "multiples" not in line.steps or bool(after and after.has_multiples)
                found = Ready(cleaned, line.floor, _MULTIPLES_REMAIN * remain)
        yield found


@one_blas_thread()
def line_of(
    survey: Survey, sea: Sea | None, settings: Preparation, source: str
) -> MarineLine | LandLine | None:
    """The line as measured for its preparation; None at sea if it needs none."""
    if settings.prepare is False:
        return None
    # The surface of a lake may lie above sea level too, so ghosts have the first say.
    if sea and (sea.is_raw or (settings.prepare and not is_on_land(survey))):
        if is_prepared(survey) and not settings.prepare:
            return None
        return MarineLine.of(survey, sea.near, steps_of(settings, MARINE), source)
    if (settings.prepare or is_on_land(survey)) and (picks := Picks.of(survey)):
        return LandLine(survey, steps_of(settings, LAND), picks, Stations.of(survey))
    if settings.prepare:
        raise InputError(
            "--prepare needs a towed marine line with 12 channels or more, or a land line with "
            "first breaks"
        )
    return None


def require_line(survey: Survey) -> None:
    if survey.is_3d:
        raise InputError(
            f"{survey.name} is 3-D, and only 2-D lines are prepared; `estimate` and `migrate` "
            "take 3-D traces from which multiples and ground roll have been removed"
        )


def is_raw(line: MarineLine | LandLine, settings: Preparation) -> bool:
    if settings.prepare or isinstance(line, MarineLine):
        return True
    return not is_prepared(line.survey) and line.is_raw
