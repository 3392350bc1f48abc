"""Velocities in text, as tables or as lists of picks."""

import re
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy.interpolate import griddata
from scipy.spatial import QhullError

from wemva.core.axes import Axis, Line
from wemva.core.errors import InputError
from wemva.core.grid import DepthGrid, round_step
from wemva.core.survey import Survey
from wemva.io.geometry.cdps import cdp_places, cdp_positions, numbered_places
from wemva.io.geometry.lines import covers_area, fit_line
from wemva.io.paths import announce
from wemva.io.stored import StoredSection
from wemva.io.tables.columns import column_of, complete_rows
from wemva.io.tables.headings import DEPTH, METRES, POSITION, TIME, VELOCITY, Quantity
from wemva.io.tables.sheets import Row, Sheet, bare_numbers, read_sheet
from wemva.io.tables.text import read_text
from wemva.io.traces.reading import GridValues
from wemva.io.units import METRES_PER_SECOND, velocity_unit
from wemva.io.velocities.functions import Functions, place_text
from wemva.io.velocities.lists import Lists, lists_in
from wemva.io.velocities.meaning import domains_in, kind_of, kinds_in
from wemva.io.velocities.profiles import profile
from wemva.io.velocities.repairs import undefined

_KIND = "rms|nmo|stack(ing)?|stk|avg?|ave|average"
_ANY_VELOCITY = replace(
    VELOCITY,
    names=f"{VELOCITY.names}|(({_KIND}) )+(v|vel|velocity)|(v|vel|velocity) ?({_KIND}|interval)",
)
_ONE_WAY = "one ?way|owt"
_TIME = replace(TIME, label="time", names=TIME.names + "|tnmo|owt", limits=(0, TIME.limits[1]))
_CDP = Quantity("CDP", r"(cdp|cmp|ensemble)( (number|num|nr|no))?", {}, (0, 0))
_TRACE = replace(_CDP, names=r"(trace|x ?line|cross ?line)( (number|num|nr|no))?")
_INLINE = replace(_CDP, names=r"(in ?line|i ?line|il)( (number|num|nr|no))?")
_CROSSLINE = replace(_CDP, names=r"(x ?line|cross ?line|xl)( (number|num|nr|no))?")
_EAST = replace(POSITION, names=POSITION.names + "|east(ing)?|cdpx")
_NORTH = Quantity("y", r"((cdp|cmp) ?)?y( coord\w*)?|north(ing)?", METRES, POSITION.limits)
_ELEVATION = replace(DEPTH, label="elevation", names="elev(ation)?", limits=(-1e5, 1e4))
_ACROSS = (_EAST, _NORTH), (_CDP,), (_TRACE,)  # From the best.
_TITLE_LETTERS = 4000
_MOST_SECONDS, _SLOWEST_STACK = 20, 1000  # No bare table so shallow and so fast is in metres.
_SCATTERED = 2  # Points with fewer than this to a position are no functions.


def read_picks(path: Path, grid: GridValues, survey: Survey | None) -> Functions | StoredSection:
    """A plain v(z) and scattered points in depth come back as sections."""
    text = read_text(path)
    title = text[:_TITLE_LETTERS]
    if lists := lists_in(text):
        return _listed(path, lists, title, grid, survey)
    sheet = read_sheet(path, [_ANY_VELOCITY], *_bare_forms(path, grid))
    return _table(sheet, title, grid, survey)


def _bare_forms(path: Path, grid: GridValues) -> tuple[str, ...]:
    numbers = bare_numbers(path)
    in_time = grid.kind in ("rms", "average")
    if numbers.shape[1] > 1:
        down, velocity = numbers[:, -2:].T
        in_time |= 0 < down.max() <= _MOST_SECONDS and velocity.min() >= _SLOWEST_STACK
    if grid.domain == "time" or (in_time and not grid.domain):
        return tuple(f"{place}time,v_{grid.kind or 'rms'}" for place in ("", "cdp,"))
    if numbers.shape[1] > 1 and not (grid.domain or grid.kind):
        announce(path, "if it holds stacking velocities in time, give --velocity-kind rms")
    return tuple(f"{place}depth_m,velocity" for place in ("", "x_m,", "x_m,y_m,"))


def _table(
    sheet: Sheet, title: str, grid: GridValues, survey: Survey | None
) -> Functions | StoredSection:
    sheet = _with_one_velocity(sheet, grid)
    down, domain = _down(sheet, grid)
    kinds = kinds_in(sheet.headings[sheet.column(_ANY_VELOCITY)].name)
    kind = kind_of(kinds or (kinds_in(title) if domain == "time" else ()), domain, grid)
    across = _across(sheet, survey)
    places = [_carried_down(column_of(sheet, each)) for each in across if sheet.find(each)]
    is_model = (kind, domain) == ("interval", "depth")
    if is_model and all(np.nanmin(each) == np.nanmax(each) for each in places):
        return profile(sheet, [down, column_of(sheet, _ANY_VELOCITY)])
    velocity = column_of(_without_markers(sheet), _ANY_VELOCITY)
    rows = complete_rows(sheet, [down, velocity, *places])
    down, velocity, points = down[rows], velocity[rows], np.array([each[rows] for each in places])
    if domain == "depth" and down.min() < down.max() <= 0:
        announce(sheet.path, "no depth is above zero, so they are taken as elevations")
        down = -down
    x, line = np.zeros(len(rows)), Line()
    if _EAST in across:
        x, line = _mapped(sheet.path, points, survey)
    elif places:
        x, line = _numbered(points, grid, survey)
    if is_model and len(x) < _SCATTERED * len(np.unique(x)):
        return _gridded(sheet.path, x, down, velocity, line)
    return _grouped(*_known(sheet.path, x, down, velocity), kind, domain, line)


def _across(sheet: Sheet, survey: Survey | None) -> tuple[Quantity, ...]:
    """The columns that place the picks. One inline alone is a line, unless the survey is 3-D."""
    if sheet.find(_INLINE) and sheet.find(_CROSSLINE) and not sheet.find(_EAST):
        inlines = _carried_down(column_of(sheet, _INLINE))
        if survey.is_3d if survey else len(np.unique(inlines[~np.isnan(inlines)])) > 1:
            return _INLINE, _CROSSLINE
    return next((each for each in _ACROSS if sheet.find(each[0])), ())


def _mapped(path: Path, points: NDArray, survey: Survey | None) -> tuple[NDArray, Line]:
    """Positions, or x + iy over an area, of picks at [X or Y, pick]; and their line."""
    if len(points) == 1:
        return points[0], Line()
    if survey and survey.is_3d:
        return survey.line.project(*points) + 1j * survey.line.across(*points), survey.line
    if not covers_area(points):
        line = fit_line(points, path)
        return line.project(*points), line
    if survey:
        raise InputError(
            f"its picks cover an area, but {survey.name} is one line; keep those along the line"
        )
    return points[0] + 1j * points[1], Line()


def _numbered(numbers: NDArray, grid: GridValues, survey: Survey | None) -> tuple[NDArray, Line]:
    """The same, of picks at [CDP, pick] or at [inline or crossline, pick]."""
    area = survey if survey and survey.is_3d else None
    if len(numbers) == 2:
        return numbered_places(numbers, grid, area), area.line if area else Line()
    if area and np.ptp(numbers) and not grid.dx:
        return cdp_places(numbers[0], area), area.line
    return cdp_positions(numbers[0], grid, survey)


def _known(
    path: Path, x: NDArray, down: NDArray, velocity: NDArray
) -> tuple[NDArray, NDArray, NDArray]:
    if (unknown := np.isnan(x)).any():
        announce(path, f"left out {unknown.sum()} picks at CDPs that have no trace")
    return x[~unknown], down[~unknown], velocity[~unknown]


def _down(sheet: Sheet, grid: GridValues) -> tuple[NDArray, str]:
    """The column of depths or of two-way times, and which it is."""
    domains = {DEPTH: "depth", _ELEVATION: "depth", _TIME: "time"}
    for quantity, domain in domains.items():
        if sheet.find(quantity) and grid.domain in (None, domain):
            is_one_way = re.search(_ONE_WAY, sheet.headings[sheet.column(quantity)].name)
            factor = -1 if quantity is _ELEVATION else 2 if is_one_way else 1
            return factor * column_of(sheet, quantity), domain
    names = ", ".join(repr(heading.text) for heading in sheet.headings)
    raise InputError(f"expected a column for {grid.domain or 'depth or time'}; found {names}")


def _without_markers(sheet: Sheet) -> Sheet:
    """With empty cells in the place of velocities such as 0 and -9999."""
    column = sheet.column(_ANY_VELOCITY)
    gaps = undefined(sheet.numbers(column, _ANY_VELOCITY))
    rows = [
        Row(line, [*cells[:column], "" if is_gap else cells[column], *cells[column + 1 :]])
        for (line, cells), is_gap in zip(sheet.rows, gaps, strict=True)
    ]
    return replace(sheet, rows=rows)


def _with_one_velocity(sheet: Sheet, grid: GridValues) -> Sheet:
    """Of several kinds side by side: the one that is asked for, or else the one that was picked."""
    found = {kinds_in(sheet.headings[n].name): n for n in sheet.find(_ANY_VELOCITY)}
    chosen = [found[kind,] for kind in (grid.kind or "", "rms", "interval") if (kind,) in found]
    if len(found) < 2 or not chosen:
        return sheet
    others = set(found.values()) - {chosen[0]}
    return replace(
        sheet,
        headings=[replace(h, name="") if n in others else h for n, h in enumerate(sheet.headings)],
    )


def _carried_down(places: NDArray) -> NDArray:
    """A position is often written only on the first row of its function."""
    return places[np.maximum.accumulate(np.where(np.isnan(places), 0, np.arange(len(places))))]


def _grouped(
    x: NDArray, down: NDArray, velocity: NDArray, kind: str, domain: str, line: Line
) -> Functions:
    order = np.lexsort((down, x.imag, x.real))
    x, down, velocity = x[order], down[order], velocity[order]
    twice = (np.diff(x) == 0) & (np.diff(down) == 0) & (np.diff(velocity) != 0)
    if kind == "interval":
        twice &= np.diff(order) != 1  # Neighbouring rows at one depth are a jump.
    if twice.any():
        at = twice.argmax()
        raise InputError(
            f"there are two velocities at {domain} {down[at]:g}, {place_text(x[at])}; several "
            "functions need a column for CDP or x"
        )
    starts = np.flatnonzero(np.diff(x)) + 1
    return Functions(
        np.unique(x), np.split(down, starts), np.split(velocity, starts), kind, domain, line
    )


def _gridded(path: Path, x: NDArray, z: NDArray, velocity: NDArray, line: Line) -> StoredSection:
    if np.iscomplexobj(x):
        raise InputError(
            "its points are scattered through a volume; expected several depths at each place"
        )
    if not (np.ptp(x) and np.ptp(z)):
        raise InputError("its points lie at one depth or one position; expected a section")
    step = round_step(min(np.sqrt(np.ptp(x) * np.ptp(z) / len(x)) / 2, 12.5))
    grid = DepthGrid(*(Axis.covering(each.min(), each.max(), step) for each in (z, x)))
    points = tuple(np.meshgrid(grid.z.values, grid.x.values, indexing="ij"))
    try:
        linear, nearest = (
            griddata((z, x), 1 / velocity, points, how) for how in ("linear", "nearest")
        )
    except QhullError:
        raise InputError("its points lie along one straight line; expected a section") from None
    announce(path, f"interpolated its {len(x)} scattered points onto a step of {step:g} m")
    values = 1 / np.where(np.isnan(linear), nearest, linear)
    return StoredSection(values, grid.z, grid.x, line, "velocity", "m/s")


def _listed(
    path: Path, lists: Lists, title: str, grid: GridValues, survey: Survey | None
) -> Functions:
    """RMS velocities in time, unless a flag or a comment says otherwise."""
    cdps, knots, values, unit, keys = lists
    kinds, domains = kinds_in(title), domains_in(title)
    kind = grid.kind or (kinds[0] if len(kinds) == 1 else "rms")
    domain = grid.domain or ("depth" if (kind, *domains) == ("interval", "depth") else "time")
    for cdp, own, velocities in zip(cdps, knots, values, strict=True):
        is_paired = len(own) == len(velocities) > 0
        if not (is_paired and (np.diff(own) > 0).all() and velocities.min() > 0):
            raise InputError(
                f"at CDP {cdp:g}, expected rising times, each with a positive velocity"
            )
    down, velocity = np.hstack(knots), np.hstack(values)
    if domain == "time":
        found = 1 if down.max() <= _MOST_SECONDS else 1e-3
        if found != unit and down.any():
            announce(path, f"times up to {down.max():g} are taken as {'s' if found == 1 else 'ms'}")
        if not down.max() * found <= _TIME.limits[1]:
            raise InputError(f"the times reach {down.max():g}; expected seconds or milliseconds")
        down = down * found
    if (speed := velocity_unit(velocity)) != "m/s":
        announce(
            path, f"velocities from {velocity.min():g} to {velocity.max():g} are taken as {speed}"
        )
    numbers = keys if keys is not None and survey and survey.is_3d else cdps[None]
    x, line = _numbered(np.repeat(numbers, list(map(len, knots)), axis=1), grid, survey)
    picks = _known(path, x, down, velocity * METRES_PER_SECOND[speed])
    return _grouped(*picks, kind, domain, line)
