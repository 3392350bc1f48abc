"""Velocity against depth, from the sonic curve of a LAS file."""

import re

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from wemva.core.axes import spacing
from wemva.core.errors import InputError
from wemva.core.survey import Survey
from wemva.io.paths import announce
from wemva.io.tables.headings import Heading
from wemva.io.units import FASTEST_ROCK, FOOT, METRES_PER_SECOND, SLOWEST_SOIL, velocity_unit
from wemva.io.wells.las import Item, Las
from wemva.io.wells.places import along_line, no_position

_STEP = 2.0  # metres: far finer than seismic waves resolve
_SLOWEST_SONIC = 1000  # m/s; the tool hears the mud before rock as slow as this
_SPIKE = 1.4  # times the median slowness around; a skipped cycle adds about half
# Rock is under 240 us/ft and over 130 us/m, so only values between these fit both units.
_LEAST_PER_METRE, _MOST_PER_FOOT = 130, 240

_RUN = r"([_-]?(\d|ED|EDIT|EDITED|COR|CORR|FINAL|RAW))?"
_SONIC = f"(DTCO|DTC|DTCOMP|DTP|DT4P|DT|DT24|DTL|DTLN|DTLF|AC|ACCO|SON|SONIC|SLOWNESS){_RUN}"
_VELOCITY = f"(VP|VEL|VELP|VELC|P_?VEL|VEL_P|VINT|VELOCITY){_RUN}"
_OTHER_WAVE = re.compile(r"shear|stoneley|\bs[- ]wave", re.IGNORECASE)
_BELOW_SEA, _VERTICAL = "TVD_?SS|SSTVD|TVD_?MSL", "TVD(_?R?KB|_?RT|_?DF)?"
_MEASURED = "DEPTH?|MD"
_EAST, _NORTH = (
    f"(SURF(ACE)?_?|WELL_?|LOC_?|UTM_?)?({axis}|{word}(ING)?)(_?(COORD|CORD|LOC|WELL|UTM))?"
    for axis, word in (("X", "EAST"), ("Y", "NORTH"))
)
_BUSHING, _FLOOR, _GROUND = "EKB|KB|RKB|KBE|KB_?ELEV", "EDF|DF|DFE|ERT|RT|RTE", "EGL|GL|GLE"
_SEA = "MSL|SL|.*SEA.*"
# What a header calls a level, and the mnemonics of its elevation.
_LEVELS = {
    "R?KB|KELLY.*": _BUSHING,
    "DF|RT|(DRILL|DERRICK|ROTARY).*": _FLOOR,
    "GL|GROUND.*": _GROUND,
}


def sonic_log(las: Las, x: float | None, survey: Survey | None, datum: float) -> NDArray:
    """Rows of x, depth below the elevation `datum`, and velocity; about two metres apart."""
    curve = _sonic_curve(las)
    depth, slowness = _depths(las, datum), _slowness(las, curve)
    rows = np.flatnonzero(~np.isnan(depth + slowness))
    if not (below := depth[rows] >= 0).any():
        raise InputError(
            f"no reading lies below depth zero, at an elevation of {datum:g} m; check the "
            "header's elevations, and --datum"
        )
    if not below.all():
        announce(las.path, f"left out {np.sum(~below)} readings above depth zero")
    rows = rows[below][np.lexsort((slowness[rows[below]], depth[rows[below]]))]
    depth, slowness = depth[rows], slowness[rows]
    sound = _is_sound(las, las.curves[curve], depth, slowness)
    depth, slowness = _thinned(depth[sound], slowness[sound])
    x = _position(las, survey) if x is None else x
    return np.column_stack([np.full(len(depth), x), depth, 1 / slowness])


def _sonic_curve(las: Las) -> int:
    """The fullest curve of compressional slowness or velocity."""
    counts = {
        curve: np.sum(las.values(curve) > 0)
        for curve in las.find(_SONIC) + las.find(_VELOCITY)
        if not _OTHER_WAVE.search(las.curves[curve].description)
        or "compress" in las.curves[curve].description.lower()
    }
    if not counts:
        names = ", ".join(curve.name for curve in las.curves)
        raise InputError(f"expected a compressional curve such as DT, DTC, AC or VP; found {names}")
    best = max(counts, key=counts.__getitem__)
    if not counts[best]:
        raise InputError(f"the curve {las.curves[best].name} has no readings")
    if others := [las.curves[n].name for n, count in counts.items() if count and n != best]:
        announce(las.path, f"using the curve {las.curves[best].name}, not {', '.join(others)}")
    return best


def _slowness(las: Las, curve: int) -> NDArray:
    """In s/m. It is zero where the reading is not positive."""
    item, values = las.curves[curve], las.values(curve).clip(0)
    unit = item.unit or _unnamed_unit(las, item, values[values > 0])
    plain = re.sub("[\u00b5\u03bc\u039c]|micro", "u", unit, flags=re.IGNORECASE).lower()
    if found := re.fullmatch(r"us(?:ec)?(?:/|_|per|p)?(f|ft|feet|foot|m|metre|meter)", plain):
        return values * 1e-6 / (FOOT if found[1].startswith("f") else 1)
    if factor := METRES_PER_SECOND.get(Heading.of(unit).unit):
        return 1 / (factor * np.where(values == 0, np.inf, values))
    raise InputError(f"{item.name} is in {unit!r}; expected us/ft, us/m, m/s, km/s or ft/s")


def _unnamed_unit(las: Las, item: Item, values: NDArray) -> str:
    usual, in_feet = np.median(values), _is_in_feet(las)
    if re.fullmatch(_VELOCITY, item.name):
        unit = velocity_unit(np.percentile(values, [5, 50, 95]), in_feet=in_feet)
    elif usual > _MOST_PER_FOOT:
        unit = "us/m"
    elif usual < _LEAST_PER_METRE or in_feet:
        unit = "us/ft"
    else:
        raise InputError(
            f"{item.name} names no unit, and values near {usual:.0f} fit two; write "
            f"{item.name}.US/F or {item.name}.US/M in the ~C section"
        )
    announce(las.path, f"{item.name} names no unit; taking it as {unit}")
    return unit


def _is_sound(las: Las, item: Item, depth: NDArray, slowness: NDArray) -> NDArray:
    """Which readings are neither impossible nor spikes."""
    slowest = _SLOWEST_SONIC if re.fullmatch(_SONIC, item.name) else SLOWEST_SOIL
    sound = (slowness >= 1 / FASTEST_ROCK) & (slowness <= 1 / slowest)
    if sound.sum() < np.sum(slowness > 0) / 2 or not sound.any():
        raise InputError(
            f"most of {item.name} is not from {slowest} to {FASTEST_ROCK} m/s; check its unit, "
            f"{item.unit!r}"
        )
    reach = min(int(_STEP / 2 / (spacing(depth) or _STEP) + 1e-6), 50)
    ratio = slowness[sound] / median_filter(slowness[sound], 2 * reach + 1, mode="mirror")
    sound[sound] = (ratio < _SPIKE) & (ratio > 1 / _SPIKE)
    if not sound.any():
        raise InputError(f"{item.name} has nothing but spikes")
    if not sound.all():
        found = f"{np.sum(~sound)} impossible values or spikes of {item.name}"
        announce(las.path, f"left out {found}, from a depth of {depth[~sound][0]:.0f} m")
    return sound


def _thinned(depth: NDArray, slowness: NDArray) -> tuple[NDArray, NDArray]:
    """Means over each step of rising depths. That of slowness keeps the travel time."""
    cell = np.unique(np.floor(depth / _STEP + 1e-6), return_inverse=True)[1]
    gaps = np.diff(depth)
    usual = min(spacing(depth) or _STEP, _STEP)
    gaps = np.pad(np.where(gaps > _STEP, usual, gaps), 1, constant_values=usual)
    thickness = gaps[:-1] + gaps[1:] + 1e-9
    total = np.bincount(cell, thickness)
    depth, slowness = (np.bincount(cell, thickness * each) / total for each in (depth, slowness))
    return depth, slowness


def _depths(las: Las, datum: float) -> NDArray:
    """Vertical, in metres below the datum."""
    index = las.values(0)
    found = las.find(_BELOW_SEA) + las.find(_VERTICAL) + las.find(_MEASURED) + [0]
    curve = next((n for n in found if not np.isnan(las.values(n)).all()), None)
    if curve is None:
        raise InputError("every depth is missing")
    item = las.curves[curve]
    if not (item.unit or _depth_unit(las)):
        announce(las.path, f"{item.name} names no unit; taking it as metres")
    unit = item.unit or _depth_unit(las) or "m"
    depth = las.values(curve) * item._replace(unit=unit).metres()
    if len(known := np.flatnonzero(~np.isnan(depth + index))):
        # A vertical depth may be given only at the stations of the deviation survey.
        known = known[np.argsort(index[known])]
        between = np.interp(index, index[known], depth[known], np.nan, np.nan)
        depth = np.where(np.isnan(depth), between, depth)
    if curve not in las.find(_BELOW_SEA):
        elevation = _reference_elevation(las, unit)
        return depth if elevation is None else depth - elevation + datum
    # Some programs write heights, which fall down the well.
    if curve and len(known) > 1 and np.median(index[known]) > 0:
        is_height = depth[known[-1]] < depth[known[0]]
    else:
        is_height = np.nanmedian(depth) + datum < 0
    return datum + (-depth if is_height else depth)


def _reference_elevation(las: Las, unit: str) -> float | None:
    """The height above sea level, in metres, from which the log's depths are measured."""
    if (named := _level(las, las.text("LMF|DREF") or las.text("DMF"), unit)) is not None:
        return named
    permanent = las.length("EPD", unit) or _level(las, las.text("PDAT"), unit) or 0
    above = las.length("APD", unit)
    heights = [las.length(names, unit) for names in ("EREF", _BUSHING, _FLOOR)]
    heights += [None if above is None else permanent + above, las.length("ELEV(ATION)?", unit)]
    if given := [height for height in heights if height is not None]:
        return next(filter(None, given), 0)  # Zero often stands for "not known".
    ground = las.length(_GROUND, unit)
    level = "depth zero" if ground is None else "the ground"
    announce(las.path, f"the header has no EKB, EDF or APD; taking depths as below {level}")
    return ground


def _level(las: Las, name: str, unit: str) -> float | None:
    name = name.replace(".", "")
    if re.fullmatch(_SEA, name) and not re.search("BED|FLOOR|BOTTOM", name):
        return 0
    found = (items for level, items in _LEVELS.items() if re.fullmatch(level, name))
    return next((las.length(items, unit) for items in found), None)


def _depth_unit(las: Las) -> str:
    items = [las.curves[0], *(item for item in las.items if item.name == "STRT")]
    return next((item.unit for item in items if item.unit), "")


def _is_in_feet(las: Las) -> bool:
    return _depth_unit(las).lower().startswith("f")


def _position(las: Las, survey: Survey | None) -> float:
    try:
        east, north = (las.length(names, "m") for names in (_EAST, _NORTH))
    except InputError as error:
        raise no_position(las.path, str(error)) from error
    # Programs write two zeros for a place that they were not told.
    if east is None or east == north == 0:
        raise no_position(las.path, "the header has no X coordinate")
    if _is_in_feet(las) and las.length(_EAST, "ft") != east:
        announce(las.path, "the well's coordinates name no unit; taking them as metres")
    norths = None if north is None else np.array([north])
    return float(along_line(las.path, np.array([east]), norths, survey)[0])
