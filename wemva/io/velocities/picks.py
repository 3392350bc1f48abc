"""Velocities in text: tables, Seismic Unix's par files, and VFUNC cards."""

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
from wemva.io.geometry.cdps import cdp_positions
from wemva.io.geometry.lines import fit_line
from wemva.io.paths import announce
from wemva.io.stored import StoredSection
from wemva.io.tables.columns import column_of, complete_rows
from wemva.io.tables.headings import DEPTH, METRES, POSITION, TIME, VELOCITY, Quantity
from wemva.io.tables.sheets import Sheet, bare_numbers, read_sheet
from wemva.io.tables.text import read_text
from wemva.io.traces.reading import GridValues
from wemva.io.units import METRES_PER_SECOND, velocity_unit
from wemva.io.velocities.functions import Functions
from wemva.io.velocities.meaning import kind_of, kinds_in
from wemva.io.velocities.profiles import profile

_KIND = "rms|nmo|stack(ing)?|stk|avg?|ave|average"
_ANY_VELOCITY = replace(
    VELOCITY,
    names=f"{VELOCITY.names}|(({_KIND}) )+(v|vel|velocity)|(v|vel|velocity) ?({_KIND}|interval)",
)
_TIME = replace(TIME, label="time", limits=(0, TIME.limits[1]))
_CDP = Quantity("CDP", r"(cdp|cmp|ensemble)( (number|num|nr|no))?", {}, (0, 0))
_EAST = replace(POSITION, names=POSITION.names + "|east(ing)?|cdpx")
_NORTH = Quantity("y", r"((cdp|cmp) ?)?y( coord\w*)?|north(ing)?", METRES, POSITION.limits)
_ELEVATION = replace(DEPTH, label="elevation", names="elev(ation)?", limits=(-1e5, 1e4))
_CARD = r"(?im)^[ \t*]*(?:VFUNC|HANDVEL)\b"
_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_MOST_SECONDS, _SLOWEST_STACK = 20, 1000  # No bare table so shallow and so fast is in metres.
_SCATTERED = 2  # Points with fewer than this to a position are no functions.


def read_picks(path: Path, grid: GridValues, survey: Survey | None) -> Functions | StoredSection:
    """A plain v(z) and scattered points in depth come back as sections."""
    text = read_text(path)
    if re.search(r"(?i)\b[tv]nmo\s*=", text):
        return _listed(path, *_par_file(text), 1, grid, survey)
    if re.search(_CARD, text):
        cards = _cards(text)
        return _listed(path, *cards, 1 if grid.domain == "depth" else 1e-3, grid, survey)
    sheet = read_sheet(path, [_ANY_VELOCITY], *_bare_forms(path, grid))
    return _table(sheet, grid, survey)


def _bare_forms(path: Path, grid: GridValues) -> tuple[str, ...]:
    numbers = bare_numbers(path)
    in_time = grid.kind in ("rms", "average")
    if numbers.shape[1] > 1:
        in_time |= numbers[:, -2].max() <= _MOST_SECONDS and numbers[:, -1].min() >= _SLOWEST_STACK
    if grid.domain == "time" or (in_time and not grid.domain):
        return tuple(f"{place}time,v_{grid.kind or 'rms'}" for place in ("", "cdp,"))
    return "depth_m,velocity", "x_m,depth_m,velocity"


def _table(sheet: Sheet, grid: GridValues, survey: Survey | None) -> Functions | StoredSection:
    sheet = _with_one_velocity(sheet, grid)
    kinds = kinds_in(sheet.headings[sheet.column(_ANY_VELOCITY)].name)
    downs = [each for each in (DEPTH, _ELEVATION, _TIME) if sheet.find(each)]
    wanted = [
        each for each in downs if (each is _TIME) == (grid.domain == "time") or not grid.domain
    ]
    if not wanted:
        names = ", ".join(repr(heading.text) for heading in sheet.headings)
        raise InputError(f"expected a column for {grid.domain or 'depth or time'}; found {names}")
    domain = "time" if wanted[0] is _TIME else "depth"
    kind = kind_of(kinds, domain, grid)
    down = column_of(sheet, wanted[0]) * (-1 if wanted[0] is _ELEVATION else 1)
    velocity = column_of(sheet, _ANY_VELOCITY)
    across = [_EAST, _NORTH] if sheet.find(_EAST) else [_CDP]
    places = [_carried_down(column_of(sheet, each)) for each in across if sheet.find(each)]
    if (kind, domain) == ("interval", "depth") and all(
        np.nanmin(p) == np.nanmax(p) for p in places
    ):
        return profile(sheet, [down, velocity])
    rows = complete_rows(sheet, [down, velocity, *places])
    x, line = np.zeros(len(rows)), Line()
    if places and across == [_CDP]:
        x, line = cdp_positions(places[0][rows], grid, survey)
    elif len(places) == 2:
        line = fit_line(np.array(places)[:, rows], sheet.path)
        x = line.project(*np.array(places)[:, rows])
    elif places:
        x = places[0][rows]
    if (kind, domain) == ("interval", "depth") and len(x) < _SCATTERED * len(np.unique(x)):
        return _gridded(sheet.path, x, down[rows], velocity[rows], line)
    return _grouped(x, down[rows], velocity[rows], kind, domain, line)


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
    order = np.lexsort((down, x))
    x, down, velocity = x[order], down[order], velocity[order]
    twice = (np.diff(x) == 0) & (np.diff(down) == 0) & (np.diff(velocity) != 0)
    if kind != "interval" and twice.any():
        at = twice.argmax()
        raise InputError(
            f"there are two velocities at {domain} {down[at]:g}, x = {x[at]:g} m; several "
            "functions need a column for CDP or x"
        )
    starts = np.flatnonzero(np.diff(x)) + 1
    return Functions(
        np.unique(x), np.split(down, starts), np.split(velocity, starts), kind, domain, line
    )


def _gridded(path: Path, x: NDArray, z: NDArray, velocity: NDArray, line: Line) -> StoredSection:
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


def _par_file(text: str) -> tuple[NDArray, list[NDArray], list[NDArray]]:
    plain = re.sub(r"#.*|\\\\$", "", text, flags=re.MULTILINE)
    found: dict[str, list[NDArray]] = {"cdp": [], "tnmo": [], "vnmo": []}
    for name, numbers in re.findall(r"(\w+)\s*=([^=]*?)(?=\w+\s*=|\Z)", plain):
        if name.lower() in found:
            found[name.lower()].append(_numbers(numbers, f"{name}="))
    times = found["tnmo"] or [np.zeros(1)] * len(found["vnmo"])
    cdps = np.hstack(found["cdp"] or [np.zeros(1)])
    if not len(cdps) == len(times) == len(found["vnmo"]):
        raise InputError(
            f"it has {len(cdps)} cdp, {len(times)} tnmo and {len(found['vnmo'])} vnmo; "
            "expected as many of each"
        )
    return cdps, times, found["vnmo"]


def _cards(text: str) -> tuple[NDArray, list[NDArray], list[NDArray]]:
    keys, pairs = [], []
    for card in re.split(_CARD, text)[1:]:
        head, *lines = card.split("\n")
        keys.append(_numbers(head, "VFUNC")[:2])
        body = [line for line in lines if not re.match(r"\s*([*#!]|END|$)", line, re.IGNORECASE)]
        pairs.append(_numbers(" ".join(body), f"VFUNC {head.strip()}"))
    if len({len(key) for key in keys}) > 1:
        raise InputError("expected one CDP number on each VFUNC card")
    cdps = max(np.array(keys).T[::-1], key=np.ptp)  # The other is the line's number.
    return cdps, [each[::2] for each in pairs], [each[1::2] for each in pairs]


def _numbers(text: str, where: str) -> NDArray:
    words = re.findall(r"[^\s,;\"']+", text)
    if wrong := [word for word in words or [""] if not re.fullmatch(_NUMBER, word, re.ASCII)]:
        raise InputError(f"found {wrong[0][:40]!r} after {where}; expected a number")
    return np.array(words, float)


def _listed(
    path: Path,
    cdps: NDArray,
    knots: list[NDArray],
    values: list[NDArray],
    unit: float,
    grid: GridValues,
    survey: Survey | None,
) -> Functions:
    """`unit` is the one that the format usually has."""
    for cdp, own, velocities in zip(cdps, knots, values, strict=True):
        if len(own) != len(velocities) or (np.diff(own) <= 0).any() or not velocities.min() > 0:
            raise InputError(
                f"at CDP {cdp:g}, expected rising times, each with a positive velocity"
            )
    down, velocity, domain = np.hstack(knots), np.hstack(values), grid.domain or "time"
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
    x, line = cdp_positions(np.repeat(cdps, list(map(len, knots))), grid, survey)
    return _grouped(x, down, velocity * METRES_PER_SECOND[speed], grid.kind or "rms", domain, line)
