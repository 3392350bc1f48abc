"""What a run came to, in plain words."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from wemva.core.anisotropy import is_anisotropic
from wemva.core.sections import Model
from wemva.inversion.state import State
from wemva.inversion.wells import Well, wells_of
from wemva.report.charts import where
from wemva.report.views import Views

_PURPOSES = {
    "differential-semblance": "To get a first model from nothing, CMP gathers were flattened",
    "coherency": "To build the model layer by layer, each horizon's reflection was lined up",
    "first-breaks": "To find the slow ground near the surface, first arrivals were fitted",
    "residual-statics": "To take out what the model is too coarse for, each station got a delay",
    "semblance-tomography": "To mend broad errors, the gathers' curvature was traced along rays",
    "stolt-tomography": "To mend broad errors, residual migration was traced along rays",
    "time-lag": "To focus the image, events were drawn to zero time lag with waves",
    "wave-focusing": "To mend errors that rays cannot follow, the image was focused with waves",
    "wave-moveout": "To refine the model, the curvature that was left was flattened with waves",
    "waveform": "To add detail, modelled shots were fitted to the recorded ones",
    "eta-tomography": "To flatten the far offsets, anisotropy (eta) was estimated",
    "well-tie": "To put reflectors at the wells' depths, anisotropy (delta) was estimated",
}
_COVERED = 0.5  # The coverage above which a point counts as constrained.
_WELL_COVERED = 0.7  # A share of the model, below which more data are worth asking for.
_TIED = 0.01  # A mistie under this share of a well's depth is as good as seismic data give.


def verdict(
    state: State, result: Model, views: Views | None, warnings: Sequence[str]
) -> dict[str, list[str]]:
    """Sentences under their headings. A run under way has no `views`."""
    wells = wells_of(state.recipe.guides, result)
    return {
        "What was done, and why": _done(state, finished=views is not None),
        "Where the model can be trusted": _trust(state, result, views, wells),
        "What to try next": _next(state, result, views, wells, warnings),
    }


def _done(state: State, finished: bool) -> list[str]:
    sentences, flatness = [], state.start_flatness
    names = [step.method for step in state.recipe.steps]
    for link, name in enumerate(names):
        records = [record for record in state.history if record.link == link]
        if link < len(state.endings):
            if not state.endings[link].text:
                continue
            ending = "It " + state.endings[link].text.removeprefix(f"{name}: ")
        elif finished or not records:
            sentences.append(f"{name} {'did not run' if finished else 'is still to come'}.")
            continue
        else:
            ending = f"It is under way, at its iteration {len(records)}"
        purpose = _PURPOSES.get(name, "A method of your own was run")
        if name in names[:link]:
            purpose = "An earlier step was repeated on the newer model"
        sentence = f"{purpose} ({name}). {ending}."
        if records and flatness is not None and records[-1].flatness is not None:
            before, flatness = f"{flatness:.2f}", records[-1].flatness
            if before != f"{flatness:.2f}":
                sentence += f" Flatness went from {before} to {flatness:.2f}."
        sentences.append(sentence)
    return sentences


def _trust(state: State, result: Model, views: Views | None, wells: Sequence[Well]) -> list[str]:
    sentences = []
    if state.recipe.doubt:
        sentences.append("Nowhere for certain, until the warning above is dealt with.")
    if views is None:
        sentences.append("That is measured when the run ends.")
    else:
        covered = (views.coverage.values > _COVERED) & state.recipe.free
        sentences += _coverage(covered, state.recipe.free, result)
        sentences += [f"{fault[0].upper()}{fault[1:]}." for fault in views.faults]
        if views.uncertainty and covered.any():
            sentences.append(
                "The map of depth uncertainty is only relative: it shows which parts are surer "
                "than others, not by how many metres they may be out."
            )
    for well in wells:
        before, after = (_mistie(well, model) for model in (state.recipe.start, result))
        sentences.append(
            f"At the well at {where(well.place)}, depths are out by {after:.0f} m RMS; "
            f"they were by {before:.0f} m."
        )
    if wells:
        sentences.append("A well that guided the run is no independent check of it.")
    else:
        sentences.append(
            "No well checks the depths. Level gathers can lie at the wrong depth if the rock is "
            "anisotropic."
        )
    return sentences


def _coverage(covered: NDArray, free: NDArray, model: Model) -> list[str]:
    if not covered.any():
        return ["The data constrain no part of the model: it comes from the start and smoothing."]
    lit, lateral = covered.any(axis=0), list(model.grid.named.items())[1:]
    bottoms = np.where(covered, model.grid.depths, -np.inf).max(axis=0)
    ranges = [
        f"from {name} = {axis.values[at.min()]:.0f} to {axis.values[at.max()]:.0f} m"
        for (name, axis), at in zip(lateral, np.nonzero(lit), strict=True)
    ]
    share = covered.sum() / free.sum()
    sentence = (
        f"The data used constrain {100 * share:.0f} % of the model that was free: "
        f"{' and '.join(ranges[::-1])}, and typically down to {np.median(bottoms[lit]):.0f} m."
    )
    if share < 0.995:
        sentence += " The rest comes from the start and from smoothing; see Coverage."
    return [sentence]


def _next(
    state: State, result: Model, views: Views | None, wells: Sequence[Well], warnings: Sequence[str]
) -> list[str]:
    if views is None:
        return [
            "Write this page again later, with “wemva report”. If the run has stopped, "
            "“wemva resume” continues it."
        ]
    steps = [f"Deal first with this: {warning.split('. ')[0]}." for warning in warnings]
    if not state.has_gained:
        steps.append(
            "The start was not improved. If its gathers are level, it is good already. If not, "
            "“wemva scan” shows how far out it is, and “wemva compare” tries other methods."
        )
    steps += _from_verdicts(state)
    if np.mean(views.coverage.values[state.recipe.free] > _COVERED) < _WELL_COVERED:
        steps.append(
            "Much of the model is not constrained. Only more shots, longer offsets or outside "
            "knowledge (--prior, --wells) can fill it."
        )
    if any(_mistie(well, result) > max(_TIED * well.depths[-1], result.z.step) for well in wells):
        remedy = "" if is_anisotropic(result) else " If they are right, try --anisotropy vti."
        steps.append(f"Depths miss a well. Check the wells' positions and datum.{remedy}")
    if not wells:
        steps.append("If there is a well, give it with --wells to tie the depths.")
    return [
        *steps,
        "Click through the gathers below. Where events still bend, the model is not done.",
    ]


def _from_verdicts(state: State) -> list[str]:
    steps, endings = [], dict(each.split(": ", 1) for each in state.verdicts)
    endings.pop(
        "well-tie", None
    )  # Its misfit falls for ever, and the misties say whether that matters.
    if cut_short := [name for name, ending in endings.items() if "its limit" in ending]:
        last = cut_short == [state.recipe.steps[-1].method]
        how = (
            "“wemva resume” with a higher --iterations" if last else "A run with more --iterations"
        )
        steps.append(f"{' and '.join(cut_short)} had not converged. {how} may gain more.")
    for name, ending in endings.items():
        if "as asked" in ending:
            steps.append(
                f"{name} was held to a count. Without --iterations it runs to convergence."
            )
        if "do not explain" in ending:
            steps.append(
                f"{name} could not match the shots, so the model lacks fine detail. Look at its "
                "recorded and modelled shot for noise, multiples or elastic waves."
            )
    return steps


def _mistie(well: Well, model: Model) -> float:
    return float(np.sqrt(np.mean(well.mistie(model) ** 2)))
