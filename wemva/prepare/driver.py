"""What a line needs before it is imaged, and the passes that give it that."""

from dataclasses import dataclass, replace
from functools import cached_property
from hashlib import sha256
from pathlib import Path

import numpy as np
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
from wemva.prepare.marine.line import MarineLine, denoised, spacing_of
from wemva.prepare.marine.sea import Sea, SeaFloor
from wemva.prepare.output import Output
from wemva.prepare.settings import LAND, MARINE, Preparation, steps_of
from wemva.signal.editing import edited
from wemva.signal.first_breaks import Picks


@dataclass(frozen=True, eq=False)
class Diagnosis:
    """A survey as it was recorded. `line` is what was measured for its preparation, if anything."""

    survey: Survey
    settings: Preparation
    source: str = "point"
    sea: Sea | None = None
    line: MarineLine | LandLine | None = None
    given: Picks | None = None  # First breaks that replace the picker's.

    @cached_property
    def is_raw(self) -> bool:
        if isinstance(self.line, LandLine) and not self.settings.prepare:
            return not is_prepared(self.survey) and self.line.is_raw
        return self.line is not None

    @property
    def setting(self) -> str | None:
        if isinstance(self.line, LandLine):
            return "land"
        return "sea" if self.line or (self.sea and self.sea.is_certain) else None

    @property
    def floor(self) -> SeaFloor | None:
        if isinstance(self.line, MarineLine):
            return self.line.floor
        return self.sea.stated_floor if self.sea and not self.is_raw else None

    @cached_property
    def first_breaks(self) -> NDArray | None:
        """Their table, if the near surface is to be estimated."""
        if isinstance(self.line, LandLine) and self.line.picks and "statics" in self.line.steps:
            return self.line.picks.table(self.survey)
        return None

    def has_multiples_after(self, prepared: Survey) -> bool:
        """Whether the sea surface's are still in the traces that a run is to work on."""
        if isinstance(self.line, MarineLine):
            after = Sea.of(prepared)
            return "multiples" not in self.line.steps or bool(after and after.has_multiples)
        if self.is_raw or not self.sea:
            return False
        return self.sea.has_multiples if is_prepared(self.survey) else self.sea.is_raw

    def output(self, path: Path, compute: Compute | None, for_a_run: bool = False) -> Output:
        identity = (self.settings, self.source, *(["wary"] if for_a_run else []))
        if self.given:
            identity += (
                sha256(np.array([self.given.times, self.given.confidence]).data).hexdigest(),
            )
        return Output(self.survey, path, identity, workers_for(compute))


@one_blas_thread()
def diagnose(
    survey: Survey, settings: Preparation, source: str, first_breaks: Picks | None = None
) -> Diagnosis:
    sea = Sea.of(survey)
    found = Diagnosis(survey, settings, source, sea)
    if settings.prepare is False:
        return found
    if survey.is_3d:
        return _of_volume(found)
    # The surface of a lake may lie above sea level too, so ghosts have the first say.
    if sea and (sea.is_raw or (settings.prepare and not is_on_land(survey))):
        if is_prepared(survey) and not settings.prepare:
            return found
        steps = steps_of(settings, MARINE)
        return replace(found, line=MarineLine.of(survey, sea.near, steps, source))
    on_land = is_on_land(survey)
    if settings.prepare or on_land:
        line = LandLine.of(survey, steps_of(settings, LAND), first_breaks)
        if line.picks or (on_land and line.scales.has_reflections):
            return replace(found, line=line, given=first_breaks)
    if settings.prepare:
        raise InputError(
            "--prepare needs a towed marine line with 12 channels or more, or a land line with "
            "first breaks"
        )
    return found


def clean(diagnosis: Diagnosis, out: Output, for_a_run: bool) -> tuple[Survey, dict[str, NDArray]]:
    """A raw line's traces, still in the workspace; and the header words that have changed.

    Those that are `for_a_run` are dimmed where remnants of multiples may outweigh the primaries.
    """
    if isinstance(diagnosis.line, MarineLine):
        return marine.clean(diagnosis.line, out, diagnosis.settings.multiples, dimmed=for_a_run)
    assert diagnosis.line
    return land.clean(diagnosis.line, out), {}


def denoise(diagnosis: Diagnosis, out: Output) -> Survey:
    """Raw land traces at their true times; others less spikes, swell and reversed channels."""
    survey, spacing = out.survey, spacing_of(out.survey)
    wanted = "noise" in steps_of(diagnosis.settings, MARINE)
    if diagnosis.is_raw and isinstance(diagnosis.line, LandLine):
        survey, wanted = diagnosis.line.survey, False

    def work(shot: int) -> NDArray:
        traces = survey.traces[survey.shots[shot]]
        return denoised(edited(traces), survey, shot, spacing) if wanted else traces

    traces, rows = out.traces("Cleaning shots", work), survey.shots[out.shown]
    out.draw({"raw": survey.traces[rows], "noise": traces[rows]})
    return out.save(replace(survey, traces=traces), {}, final=False)


def _of_volume(found: Diagnosis) -> Diagnosis:
    """Only the steps that act on one shot or one cable, at sea."""
    survey, sea, asked = found.survey, found.sea, found.settings.prepare
    if sea and (asked or (sea.is_raw and not is_prepared(survey))):
        steps = tuple(step for step in steps_of(found.settings, MARINE) if step != "multiples")
        return replace(found, line=MarineLine.of(survey, sea.near, steps, found.source))
    if asked:
        raise InputError(
            f"{survey.name} is 3-D and was not towed, and only towed 3-D surveys are prepared; "
            "`estimate` and `migrate` take land traces from which ground roll has been removed"
        )
    return found
