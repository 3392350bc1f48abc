"""Which methods run, in what order, and why. Nothing else chooses a method by its name."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from typing import Any

from wemva.core.checks import require_choice
from wemva.core.errors import InputError
from wemva.inversion.acceptance import usual_acceptance
from wemva.inversion.guides import Guides
from wemva.inversion.steps import Step
from wemva.methods import BUILT_IN, METHODS
from wemva.runs.planning.facts import Facts

Methods = str | Sequence[str | Mapping[str, Any]] | None
"""None for the default; names; or whole steps, as a plan's file has them."""

NMO = "differential-semblance"
FIRST_BREAKS = "first-breaks"
STATICS = "residual-statics"
RAYS = "semblance-tomography"
WAVES = "wave-focusing"
WAVE_MOVEOUT = "wave-moveout"
WAVEFORM = "waveform"
ETA = "eta-tomography"
WELL_TIE = "well-tie"
SALT = "salt"

_FORMATIONS = "to add the formations that moveout cannot resolve"
_MOST_MULTIPATHING = 0.1  # Of the start. With more, rays are not to be trusted.


@dataclass(frozen=True)
class Plan:
    steps: tuple[Step, ...]
    anisotropy: str  # As in `Inversion`.

    def lines(self) -> list[str]:
        return [f"{n}. {step.method}: {step.why}" for n, step in enumerate(self.steps, start=1)]

    def as_toml(self, settings: Mapping[str, Any]) -> str:
        """With these settings, so that `estimate --config` needs no flag but for files."""
        lines = _assignments({**settings, "anisotropy": self.anisotropy})
        for step in self.steps:
            lines += ["", "[[step]]", *_assignments(asdict(step))]
        return "\n".join(lines) + "\n"


def make_plan(facts: Facts, methods: Methods, anisotropy: str) -> Plan:
    if methods is None:
        steps = _with_anisotropy(_default(facts), facts, anisotropy)
    elif _are_steps(methods):
        steps = checked_steps(methods)
    else:
        steps = _completed_for_anisotropy(checked_steps(methods), facts, anisotropy)
    if facts.raw.value and facts.setting.value != "land" and not _are_steps(methods):
        # Preparation loses the lowest frequencies, and two-way waves have the multiples too.
        steps = [replace(s, traces="raw") if s.method in (WAVEFORM, SALT) else s for s in steps]
    if any(step.method in (ETA, WELL_TIE) and step.when == "always" for step in steps):
        anisotropy = "vti"
    if not facts.start.value and steps[0].method == NMO and not steps[0].acceptance:
        steps[0] = replace(steps[0], acceptance="always")  # A guess is not worth defending.
    return Plan(tuple(_spelt_out(step, steps, anisotropy) for step in steps), anisotropy)


def checked_steps(methods: Methods) -> list[Step]:
    """The user's, if any."""
    if methods is None:
        return []
    listed = methods.split(",") if isinstance(methods, str) else methods
    steps = [_step_from(each) for each in listed or [""]]
    for step in steps:
        require_choice("method", step.method, METHODS)
    return steps


def methods_to_compare(is_3d: bool) -> list[str]:
    """Those that can find velocity alone."""
    suited = [name for name, method in METHODS.items() if method.volumes or not is_3d]
    return [name for name in suited if name not in (FIRST_BREAKS, STATICS, ETA, WELL_TIE, SALT)]


def require_volume_methods(steps: Sequence[Step], guides: Guides, anisotropy: str) -> None:
    """Refuse, for a 3-D survey, what is only for lines."""
    for step in steps:
        if not METHODS[step.method].volumes:
            suited = ", ".join(name for name, method in METHODS.items() if method.volumes)
            raise InputError(
                f"{step.method} works only on 2-D lines; for a 3-D survey use one of {suited}"
            )
    if unsuited := [name for name in guides.given() if name not in ("prior", "wells")]:
        what = "check shots are" if unsuited[0] == "check_shots" else f"--{unsuited[0]} is"
        raise InputError(
            f"{what.replace('_', '-')} only for 2-D lines; a 3-D survey can be guided by --prior, "
            "or by logs in --wells"
        )
    if anisotropy == "vti":
        raise InputError(
            "anisotropy is estimated only on 2-D lines; for a 3-D survey give --epsilon and --delta"
        )


def require_heeded(guides: Guides, steps: Sequence[Step]) -> None:
    for guide in guides.given():
        if not any(guide in METHODS[step.method].guides for step in steps):
            users = " or ".join(name for name, method in METHODS.items() if guide in method.guides)
            raise InputError(f"--{guide.replace('_', '-')} is used only by --method {users}")


def _default(facts: Facts) -> list[Step]:
    if facts.volume.value:
        return [
            Step(NMO, why="in a volume it finds the trend most cheaply"),
            Step(WAVE_MOVEOUT, why="to find the lenses that NMO cannot"),
            *([Step(WAVEFORM, why=_FORMATIONS)] if facts.shot_images.value else []),
        ]
    if facts.first_breaks.value and not facts.moveout.value:
        return [Step(FIRST_BREAKS, why="only refractions show velocity on so short a spread")]
    steps = [] if facts.start.value else [Step(NMO, why="no start was given")]
    if steps and not (facts.first_breaks.value or facts.scales.value.has_reflections):
        return steps  # The start is a blind guess, on which anything would seem to improve.
    tomography = _tomography(facts)
    if facts.first_breaks.value:
        on_land = [Step(FIRST_BREAKS, why="the near surface delays every reflection")]
        for step in tomography:
            if step.when == "always":
                on_land += [step, Step(STATICS, why="what is left at each station blurs the next")]
        steps += on_land
        if not facts.start.value:
            # NMO is blind to relief and weathering, and each step stays near its own start.
            steps += [replace(step, why="again, from a nearer start") for step in on_land]
    else:
        steps += tomography
    if facts.shot_images.value:
        is_land = facts.setting.value == "land"
        # On land it keeps the vertical times, so a loss of flatness shows a false contrast.
        steps.append(Step(WAVEFORM, acceptance="flatness" if is_land else None, why=_FORMATIONS))
    return steps


def _tomography(facts: Facts) -> list[Step]:
    if not facts.shot_images.value:
        return [Step(RAYS, why="the shots are too few or too short for wave-equation gathers")]
    if facts.buried.value:
        return [Step(WAVES, why="waves alone start from sources and receivers at depth")]
    if facts.salt.value == "seen":
        return [
            Step(RAYS, why="to settle the sediments around the salt"),
            Step(SALT, why="to build the body from its top and its base"),
            Step(WAVES, why="rays cross or are turned back under salt"),
        ]
    has_salt = facts.salt.value == "given"
    if (has_salt or facts.multipathing.value > _MOST_MULTIPATHING) and not facts.reflectors:
        measuring = [Step(SALT, fields=("slowness",), why="to measure the given salt's velocity")]
        return [
            *(measuring if has_salt and not facts.salt_velocity.value else []),
            Step(WAVES, why="rays cross or are turned back in the start, as under salt"),
            Step(RAYS, when="nothing-gained", why="only if waves gain nothing"),
        ]
    return [
        Step(RAYS, why="rays serve in this start, and are cheapest"),
        Step(WAVE_MOVEOUT, why="to refine the rays' model with waves"),
        Step(WAVES, when="nothing-gained", why="only if rays gain nothing"),
    ]


def _with_anisotropy(steps: list[Step], facts: Facts, anisotropy: str) -> list[Step]:
    """Eta and the wells come after the first tomography, and the wells again at the end."""
    if anisotropy == "none" or facts.volume.value or not (facts.wells.value or anisotropy == "vti"):
        return steps
    when = "always" if anisotropy == "vti" else "anisotropic"
    unless = "" if anisotropy == "vti" else ", if the data or the wells show anisotropy"
    eta = Step(ETA, when=when, why=f"to flatten the far offsets{unless}")
    tie = Step(WELL_TIE, when=when, why=f"to put depths at the wells'{unless}")
    ties = [tie] if facts.wells.value else []
    names = [step.method for step in steps]
    first = next((n for n, name in enumerate(names) if name in (RAYS, WAVES)), len(names))
    done = first + 2 if names[first + 1 : first + 2] == [STATICS] else first + 1
    return [*steps[:done], eta, *ties, *(steps[done:] or steps[first:done]), *ties]


def _completed_for_anisotropy(steps: list[Step], facts: Facts, anisotropy: str) -> list[Step]:
    """After the user's methods come whichever --anisotropy vti still needs."""
    if anisotropy != "vti":
        return steps
    if not any(step.method in (ETA, WAVEFORM) for step in steps):
        steps = [*steps, Step(ETA, why="--anisotropy vti needs epsilon")]
    if facts.wells.value and steps[-1].method != WELL_TIE:
        steps = [*steps, Step(WELL_TIE, why="--anisotropy vti needs delta")]
    return steps


def _spelt_out(step: Step, steps: Sequence[Step], anisotropy: str) -> Step:
    """With the fields and the acceptance that are usual for its method."""
    method, names = METHODS[step.method], step.fields
    if names is None and step.method in BUILT_IN:
        estimated = anisotropy == "vti" or any(each.when == "anisotropic" for each in steps)
        # The interpreter has the last word on salt.
        is_built = any(each.method == SALT and each.fields is None for each in steps)
        wanted = {"epsilon": estimated, "delta": estimated, "q": True, "salt": is_built}
        names = ("slowness", *(name for name in method.adds if wanted[name]))
        names = () if step.method == STATICS else names
    return replace(step, fields=names, acceptance=step.acceptance or usual_acceptance(method))


def _are_steps(methods: Methods) -> bool:
    return any(isinstance(each, Mapping) for each in methods or ())


def _step_from(given: str | Mapping[str, Any]) -> Step:
    entries = dict(given) if isinstance(given, Mapping) else {"method": given}
    entries = {key.lower(): value for key, value in entries.items()}
    known = [field.name for field in fields(Step)]
    for key in entries:
        if key not in known:
            raise InputError(f"a step has no {key!r}; expected {', '.join(known)}")
    for key in ("method", "traces", "acceptance", "when"):
        if key in entries:
            entries[key] = str(entries[key]).strip().lower()
    try:
        return Step(**{"method": "", "why": "it was asked for"} | entries)
    except InputError as error:
        raise InputError(f"a step's {str(error).removeprefix('--')}") from error


def _assignments(values: Mapping[str, Any]) -> list[str]:
    """JSON spells strings, numbers and lists as TOML does, but for infinity."""
    return [
        f"{name.replace('_', '-')} = "
        + ("inf" if value == float("inf") else json.dumps(value, ensure_ascii=False))
        for name, value in values.items()
        if value is not None
    ]
