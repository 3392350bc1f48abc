"""The passes that clean a raw marine line."""

import logging
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from wemva.compute.workers import one_blas_thread
from wemva.core.survey import Survey
from wemva.prepare.marine.demultiple import Demultiple
from wemva.prepare.marine.line import MarineLine
from wemva.prepare.marine.subtraction import trust
from wemva.prepare.output import Output

_log = logging.getLogger(__name__)

_WIDEST_GAP = 1.5  # Water depths. Offsets from further out cannot stand for those near zero.


@one_blas_thread()
def clean(
    line: MarineLine, out: Output, multiples: str | None, dimmed: bool
) -> tuple[Survey, dict[str, NDArray]]:
    """The traces, and the header words that have changed."""
    survey, floor = line.survey, line.floor
    water_layer = (multiples or _suited(line)) == "water-layer"
    steps = ", ".join(line.steps)
    if water_layer:
        steps = steps.replace("multiples", "water-layer multiples")
    _log.info(
        f"Preparing raw marine traces: {steps}. The sea floor is {floor.depths.min():.0f} to "
        f"{floor.depths.max():.0f} m deep, under {floor.velocity:g} m/s; the {line.tow}"
    )
    result = traces = out.traces("Cleaning shots", lambda shot: list(line.stages(shot))[-1][1])
    shown = dict(line.stages(out.shown))
    if "multiples" in line.steps:
        found = Demultiple(line, traces, out).run(water_layer)

        def primaries(shot: int) -> NDArray:
            removed = found[survey.shots[shot]]
            left = traces[survey.shots[shot]] - removed
            return left * trust(left, removed, line.period / survey.time.step) if dimmed else left

        result = out.traces("Saving primaries", primaries)
        shown["multiples"] = result[survey.shots[out.shown]]
    out.draw(shown)

    cleaned, lengths = replace(survey, traces=result), {}
    if survey.water_depth is None:
        lengths["source_water"] = floor.depth_at(*survey.sources)
        lengths["receiver_water"] = floor.depth_at(*survey.receivers)
        cleaned = replace(cleaned, water_depth=np.mean(list(lengths.values()), axis=0))
    if "ghosts" in line.steps:  # Which has moved both ends to sea level.
        for word in ("source_elevation", "receiver_elevation", "source_depth"):
            lengths[word] = 0 * survey.source_x
        cleaned = replace(cleaned, source_elevation=None, receiver_elevation=None)
    return cleaned, lengths


def _suited(line: MarineLine) -> str:
    distance = np.abs(line.survey.offset)
    gap = np.median([distance[rows].min() for rows in line.survey.shots])
    return "srme" if gap <= _WIDEST_GAP * np.median(line.floor.depths) else "water-layer"
