"""What is known of a line before anything is run, and how it is known."""

from dataclasses import dataclass, fields
from typing import Any, NamedTuple

import numpy as np

from wemva.core.salt import USUAL_VELOCITY, Salt
from wemva.core.sections import Model
from wemva.core.survey import Survey
from wemva.imaging.engine import Engine
from wemva.inversion.method import Job, Surface
from wemva.io.traces.copies import is_prepared
from wemva.picking.flatness import has_shot_images
from wemva.prepare.driver import Diagnosis
from wemva.prepare.land.line import is_on_land
from wemva.prepare.marine.sea import Sea
from wemva.ray.pairs import Fate
from wemva.runs.planning.request import Request
from wemva.runs.planning.salt import top_of_unknown_salt
from wemva.signal.scales import Scales
from wemva.signal.statics import tow_of
from wemva.signal.symptoms import has_direct_wave

GIVEN, HEADERS, MEASURED, ASSUMED = "given", "from the headers", "measured", "assumed"

_FAN = np.radians(np.arange(0, 31, 3))  # The angles that any tomography needs.
_FAN_SPACING = 1.5  # Wavelengths between the points from which it is traced.
_LEAST_SPREAD = 1.5  # Wavelengths.


class Fact(NamedTuple):
    value: Any
    text: str
    source: str


@dataclass(frozen=True, kw_only=True)
class Facts:
    volume: Fact  # Whether the survey is 3-D.
    setting: Fact  # "sea", "land" or None.
    tow: Fact | None = None  # At sea: the depths of source and cable.
    raw: Fact  # Whether the traces need preparing.
    band: Fact
    scales: Fact
    shot_images: Fact  # Whether single shots give images that can be compared.
    first_breaks: Fact
    moveout: Fact  # Whether the spread is long enough for reflections to have any.
    buried: Fact  # Whether most sources or receivers lie more than a wavelength down.
    start: Fact  # Whether one was given.
    multipathing: Fact  # The share of the start from which rays cross or turn back, as under salt.
    salt: Fact  # "given"; "seen", if the data show a body that the start lacks; or None.
    salt_velocity: Fact  # Whether it is known.
    wells: Fact
    reflectors: Fact | None = None

    def lines(self) -> list[str]:
        facts = (getattr(self, field.name) for field in fields(self))
        return [f"{fact.text} ({fact.source})" for fact in facts if fact and fact.text]


def measure_facts(diagnosis: Diagnosis, request: Request, job: Job) -> Facts:
    """`job` is of the traces as they were recorded, and of the start."""
    survey, guides, engine = diagnosis.survey, request.guides, job.engine
    has_start, has_images = request.start is not None, has_shot_images(survey)
    has_wells = guides.wells is not None or guides.check_shots is not None
    buried = max(engine.burial) > engine.wavelength
    band_is_given = None not in (request.conditioning.fmin, request.conditioning.fmax)
    return Facts(
        volume=Fact(survey.is_3d, _extent(survey, engine), HEADERS),
        setting=Fact(diagnosis.setting, _SETTINGS[diagnosis.setting], MEASURED),
        tow=_tow(survey) if diagnosis.setting == "sea" and diagnosis.is_raw else None,
        raw=Fact(
            diagnosis.is_raw,
            "The traces are raw" if diagnosis.is_raw else "The traces need no preparation",
            MEASURED if request.preparation.prepare is None else GIVEN,
        ),
        band=Fact(
            engine.band,
            f"The recorded band is {engine.band.low:g} to {engine.band.high:g} Hz, "
            f"and strongest near {engine.frequency:.3g}",
            GIVEN if band_is_given else MEASURED,
        ),
        scales=_scales(Scales.of(survey)),
        moveout=_moveout(engine),
        shot_images=Fact(
            has_images, "" if has_images else "The shots are too thin for images", HEADERS
        ),
        first_breaks=_first_breaks(diagnosis, request),
        buried=Fact(buried, f"They lie {max(engine.burial):.0f} m down" if buried else "", HEADERS),
        start=Fact(has_start, "A starting model" if has_start else "", GIVEN),
        multipathing=_multipathing(engine) if has_start else Fact(0.0, "", ASSUMED),
        salt=_salt(request, job, has_images),
        salt_velocity=_salt_velocity(request, job.start),
        wells=Fact(has_wells, "Wells" if has_wells else "", GIVEN),
        reflectors=None if guides.reflectors is None else Fact(True, "Reflectors", GIVEN),
    )


def surface_of(survey: Survey) -> Surface:
    sea = Sea.of(survey)
    if sea and sea.is_raw and not is_prepared(survey):
        return Surface(reflects=True, has_direct_wave=True)
    if is_on_land(survey):
        return Surface(is_land=True, has_direct_wave=True)
    return Surface(has_direct_wave=has_direct_wave(survey))


_SETTINGS = {"sea": "It was shot at sea", "land": "It was shot on land", None: ""}


def _extent(survey: Survey, engine: Engine) -> str:
    kind = "A 3-D survey" if survey.is_3d else "A line"
    return (
        f"{kind} of {len(survey.shots)} shots, with offsets to {engine.spread:.4g} m "
        f"and records to {survey.time.end:.3g} s"
    )


def _scales(scales: Scales) -> Fact:
    if not scales.has_reflections:
        return Fact(scales, "A velocity scan shows no reflection above the noise", MEASURED)
    text = (
        f"A velocity scan shows events from {scales.times[0]:.3g} to {scales.times[-1]:.3g} s, "
        f"at {scales.velocities.min():.0f} to {scales.velocities.max():.0f} m/s"
    )
    return Fact(scales, text, MEASURED)


def _moveout(engine: Engine) -> Fact:
    wavelengths = engine.spread / engine.wavelength
    if wavelengths >= _LEAST_SPREAD:
        return Fact(True, "", MEASURED)
    text = f"The spread is only {wavelengths:.1f} wavelengths long, so reflections have no moveout"
    return Fact(False, text, MEASURED)


def _tow(survey: Survey) -> Fact:
    tow = tow_of(survey)
    return Fact(tow, f"The {tow}", HEADERS if tow.is_stated else ASSUMED)


def _first_breaks(diagnosis: Diagnosis, request: Request) -> Fact:
    if request.guides.first_breaks is not None:
        return Fact(True, "First breaks", GIVEN)
    found = diagnosis.first_breaks is not None
    return Fact(found, "First breaks can be picked" if found else "", MEASURED)


def _salt(request: Request, job: Job, has_images: bool) -> Fact:
    if request.salt is not None:
        return Fact("given", "Salt", GIVEN)
    is_sought = has_images and not job.survey.is_3d and not job.engine.regions.bodies.any()
    if not is_sought or job.start.salt is not None or (top := top_of_unknown_salt(job)) is None:
        return Fact(None, "", MEASURED)
    x = job.start.x.values[np.isfinite(top)]
    text = (
        f"Salt, which the start lacks, lies from x = {x[0]:.0f} to {x[-1]:.0f} m, below about "
        f"{np.nanmin(top):.0f} m"
    )
    return Fact("seen", text, MEASURED)


def _salt_velocity(request: Request, start: Model) -> Fact:
    velocity = request.inversion.salt_velocity or 1 / Salt.of(start).slowness
    is_known = bool(request.inversion.salt_velocity) or not np.isclose(velocity, USUAL_VELOCITY)
    return Fact(is_known, f"Salt has {velocity:.0f} m/s" if is_known else "", GIVEN)


def _multipathing(engine: Engine) -> Fact:
    if engine.survey.is_3d:
        return Fact(0.0, "", ASSUMED)
    grid, spacing, share = engine.start.grid, _FAN_SPACING * engine.wavelength, 0.0
    z, x = np.meshgrid(*(np.arange(a.origin + spacing, a.end, spacing) for a in grid.axes))
    fold = np.interp(x, grid.x.values, engine.fold(grid.x))
    tried = (grid.interpolate(engine.regions.free.astype(float), z, x) > 0.99) & (fold > 0.5)
    if tried.any():
        smooth, z, x = engine.rays.smooth(engine.start), z[tried], x[tried]
        fan = engine.rays.pairs(smooth, x, z, np.zeros_like(x), _FAN)
        arrived = fan.fate == Fate.RECORDED
        crossed = (np.diff(fan.right - fan.left) < 0) & arrived[:, 1:] & arrived[:, :-1]
        share = float(np.mean(crossed.any(axis=1) | (fan.fate == Fate.TURNED).any(axis=1)))
    text = f"Rays cross or are turned back at {100 * share:.0f} % of the start's free points"
    return Fact(share, text, MEASURED)
