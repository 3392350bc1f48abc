"""Velocity against depth, from the sonic curve of a LAS file."""

import re

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import median_filter

from wemva.core.axes import spacing
from wemva.core.errors import InputError
from wemva.core.survey import Survey
from wemva.io.paths import announce
from wemva.io.placed.positions import placed
from wemva.io.tables.headings import Heading
from wemva.io.units import FASTEST_ROCK, FOOT, METRES_PER_SECOND, SLOWEST_SOIL, velocity_unit
from wemva.io.wells.las import Item, Las, latin
from wemva.io.wells.places import Hole, checked, moved, no_position
from wemva.io.wells.ties import Site

_STEP = 2.0  # metres: far finer than seismic waves resolve
_SLOWEST_SONIC = 1000  # m/s; the tool hears the mud before rock as slow as this
_SPIKE = 1.4  # times the median slowness around; a skipped cycle adds about half
# Rock is under 240 us/ft and over 130 us/m, so only values between these fit both units.
_LEAST_PER_METRE, _MOST_PER_FOOT = 130, 240

_RUN = r"([_-]?(R?\d|RUN\d|ED|EDIT|EDITED|COR|CORR|FINAL|RAW))?"
_SONIC = f"(DTCO|DTC|DTCOMP|DTP|DT4P|DT|DT24|DTL|DTLN|DTLF|AC|ACCO|SON|SONIC|SLOWNESS){_RUN}"
_VELOCITY = f"(VP|VEL|VELP|VELC|P_?VEL|VEL_P|VINT|VELOCITY){_RUN}"
_PER_LENGTH = r"us(?:ec)?(?:/|_|per|p)?(f|ft|feet|foot|m|metre|meter)"
_NOT_P = r"^(DTS|DT4S|DTX|DTY|DTMUD|DTF|ACS)|SH|STON"
_STEEL, _STEEL_SCATTER = 57e-6 / FOOT, 0.05  # s/m, and a part of that.
_SHOE = "CBL|CBD|CSG_?L|CSG_?D|CSGB|CASL|CASD|CASING(_?(SHOE|DEPTH|BOTTOM))?|SHOE"
_INCLINATION, _AZIMUTH = "DEVI?|DEVIATION|HDEV|SDEV|INCL?|INCLINATION", "H?AZIM?|AZ|AZIMUTH|DAZ"
_OFFSETS = "DX|X_?OFF(SET)?|EW|E_?OFF(SET)?|EDEV", "DY|Y_?OFF(SET)?|NS|N_?OFF(SET)?|NDEV"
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


def sonic_log(las: Las, site: Site, name: str | None = None) -> NDArray:
    """Rows of place, depth below the site's datum, and velocity; about two metres apart."""
    curve, slowness = _sonic(las, name)
    hole = _hole(las) or site.hole
    depth, slowness = _depths(las, site.datum, hole), _out_of_casing(las, slowness)
    rows = np.flatnonzero(~np.isnan(depth + slowness))
    if not (below := depth[rows] >= 0).any():
        raise InputError(
            f"no reading lies below depth zero, at an elevation of {site.datum:g} m; check the "
            "header's elevations, and --datum"
        )
    if not below.all():
        announce(las.path, f"left out {np.sum(~below)} readings above depth zero")
    rows = rows[below][np.lexsort((slowness[rows[below]], depth[rows[below]]))]
    rows = rows[_is_sound(las, curve, depth[rows], slowness[rows])]
    depths, means = _thinned(depth[rows], slowness[rows])
    head = _position(las, site.survey) if site.place is None else checked(site.place, site.survey)
    east, north = (np.interp(depths, depth[rows], each[rows]) for each in _offsets(las, hole))
    return np.column_stack([moved(head, east, north, site.survey), depths, 1 / means])


def _sonic(las: Las, name: str | None) -> tuple[Item, NDArray]:
    """The fullest curve of compressional slowness or velocity, and its slowness in s/m.

    Where it has no readings, those of other runs of the tool stand in.
    """
    names = ", ".join(curve.name for curve in las.curves)
    curves = las.find(re.escape(name.strip().upper())) if name else _compressional(las)
    if not curves:
        wanted = f"the curve {name}" if name else "a compressional curve such as DT, DTC, AC or VP"
        raise InputError(f"expected {wanted}; found {names}. --curve names the one to use")
    best, *others = sorted(curves, key=lambda curve: -int(np.sum(las.values(curve) > 0)))
    if not (las.values(best) > 0).any():
        raise InputError(f"the curve {las.curves[best].name} has no readings")
    slowness, used = _slowness(las, best), [las.curves[best].name]
    unused: list[str] = []
    for other in (each for each in others if (las.values(each) > 0).any()):
        adds = np.isnan(slowness) & (las.values(other) > 0)
        if is_run := adds.sum() > (las.values(other) > 0).sum() / 2:
            slowness = np.where(adds, _slowness(las, other), slowness)
        (used if is_run else unused).append(las.curves[other].name)
    if len(used) > 1:
        announce(las.path, f"joined the runs {', '.join(used)}")
    if unused:
        announce(las.path, f"using the curve {used[0]}, not {', '.join(unused)}")
    return las.curves[best], slowness


def _compressional(las: Las) -> list[int]:
    """By their names; or, failing that, by their units."""
    by_unit = [
        n for n, curve in enumerate(las.curves) if re.fullmatch(_PER_LENGTH, latin(curve.unit))
    ]
    named = las.find(_SONIC) + las.find(_VELOCITY)
    found = [
        curve
        for curve in named or [n for n in by_unit if not re.search(_NOT_P, las.curves[n].name)]
        if not _OTHER_WAVE.search(las.curves[curve].description)
        or "compress" in las.curves[curve].description.lower()
    ]
    if found and not named:
        announce(las.path, f"taking {las.curves[found[0]].name} as a sonic log, by its unit")
    return found


def _out_of_casing(las: Las, slowness: NDArray) -> NDArray:
    """With NaN above the casing's shoe, where the tool hears steel, unless it has heard rock."""
    measured = _measured(las)
    (rows,) = np.nonzero(slowness > 0)
    rows = rows[np.argsort(measured[rows], kind="stable")]
    is_steel = np.abs(slowness[rows] / _STEEL - 1) < _STEEL_SCATTER
    if not (shoe := las.length(_SHOE, _depth_unit(las) or "m")):
        # Rock as fast as steel is not so even, and is seldom the first that a log meets.
        run = int(np.argmin(median_filter(is_steel, 11, mode="nearest")))
        is_even = run > 10 and np.std(slowness[rows[:run]]) < _STEEL * _STEEL_SCATTER / 3
        shoe = measured[rows[run]] if is_even else 0
    cased = measured[rows] < shoe
    if not cased.any() or is_steel[cased].mean() < 0.5:
        return slowness
    announce(las.path, f"left out {cased.sum()} readings in the casing, down to {shoe:.0f} m")
    return np.where(measured < shoe, np.nan, slowness)


def _hole(las: Las) -> Hole | None:
    own = las.survey or las
    if not (inclination := own.find(_INCLINATION)) or np.isnan(own.values(inclination[0])).all():
        return None
    angles = [
        own.values(found[0])
        * (180 / np.pi if own.curves[found[0]].unit.lower().startswith("rad") else 1)
        if found
        else np.full(len(own.rows), np.nan)
        for found in (inclination, own.find(_AZIMUTH))
    ]
    return Hole.of(las.path, _measured(own), *angles)


def _offsets(las: Las, hole: Hole | None) -> NDArray:
    """[east or north, row] from the wellhead."""
    if hole:
        return hole.at(_measured(las))[1:]
    found = [las.find(names) for names in _OFFSETS]
    if not all(found):
        return np.zeros((2, len(las.rows)))
    measured, values = _measured(las), np.array([_lengths(las, each[0]) for each in found])
    (known,) = np.nonzero(~np.isnan(values.sum(axis=0) + measured))
    known = known[np.argsort(measured[known])]
    return np.array([np.interp(measured, measured[known], each[known]) for each in values])


def _measured(las: Las) -> NDArray:
    return _lengths(las, [*las.find(_MEASURED), 0][0])


def _lengths(las: Las, curve: int) -> NDArray:
    item = las.curves[curve]
    return las.values(curve) * item._replace(unit=item.unit or _depth_unit(las) or "m").metres()


def _slowness(las: Las, curve: int) -> NDArray:
    """In s/m. It is zero where the reading is not positive."""
    item, values = las.curves[curve], las.values(curve).clip(0)
    unit = item.unit or _unnamed_unit(las, item, values[values > 0])
    if found := re.fullmatch(_PER_LENGTH, latin(unit)):
        return values * 1e-6 / (FOOT if found[1].startswith("f") else 1)
    if factor := METRES_PER_SECOND.get(Heading.of(latin(unit)).unit):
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


def _depths(las: Las, datum: float, hole: Hole | None) -> NDArray:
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
    if hole and curve not in las.find(_BELOW_SEA) + las.find(_VERTICAL):
        depth = hole.at(depth)[0]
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
    return latin(_depth_unit(las)).startswith("f")


def _position(las: Las, survey: Survey | None) -> NDArray:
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
    return placed(las.path, np.array([east]), norths, survey, "a well")[0]
