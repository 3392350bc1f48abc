"""What `plot()` draws and a notebook shows. Matplotlib is imported only when they are used."""

import base64
from collections.abc import Sequence
from dataclasses import replace
from html import escape
from typing import Any

import numpy as np

from wemva.core.anisotropy import is_anisotropic, thomsen
from wemva.core.errors import InputError
from wemva.core.panels import Panel
from wemva.core.sections import Gathers, Image, Model, Section, draw, picture
from wemva.report.panels import flat, velocity
from wemva.report.scales import DEPTH, Limits, shared_limits, strength

Shown = Sequence[tuple[Panel, Limits]]

_LAGS = {"time-lag": "Time lag (s)", "offset": "Half-offset (m)", "angle": "Angle (°)"}
_PLACES = 0.25, 0.5, 0.75  # Of the gathers that are drawn, along the line.


@draw.register
def _draw(section: Section, ax: Any) -> Any:
    shown = _of_section(section)
    if ax is not None and not np.ndim(ax):  # One Axes takes the velocity, or the middle gather.
        return plot([shown[len(shown) // 2 if isinstance(section, Gathers) else 0]], ax)
    return plot(shown, ax, columns=3)


@picture.register
def _picture(section: Section) -> bytes:
    return _png(_of_section(section), columns=3)


def before_and_after(start: Model, model: Model, image: Image, coverage: Image) -> Shown:
    models = velocity("Starting model", start), velocity("Returned model", model)
    covered = Panel.on(coverage.grid, "How well the data constrain the model", coverage.values)
    return [*_on_one_scale(models), *_of_section(image), (covered, (0, 1))]


def plot(shown: Shown, ax: Any, columns: int = 2) -> Any:
    """Draw in a new figure, or in as many given Axes as there are. Returns one, or an array."""
    from matplotlib import pyplot

    from wemva.report import figures

    if ax is None:
        panels, limits = zip(*shown, strict=True)
        places = figures.lay_out(pyplot.figure(), panels, limits, columns)
    else:
        places = list(np.ravel(ax))
        cuts = [(cut, limits) for panel, limits in shown for cut in flat(panel)]
        if not 0 < len(places) <= len(cuts):
            raise InputError(f"ax holds {len(places)} Axes; give from 1 to {len(cuts)}")
        for axes, cut in zip(places, cuts, strict=False):
            figures.draw(axes, *cut)
    return places[0] if len(places) == 1 else np.array(places)


def display(conclusion: str, verdicts: Sequence[str], shown: Shown) -> str:
    """A run as HTML for a notebook."""
    items = "".join(f"<li>{escape(verdict)}</li>" for verdict in verdicts)
    source = f"data:image/png;base64,{base64.b64encode(_png(shown)).decode()}"
    image = f'<img alt="The models, the image and the coverage" src="{source}">'
    return f"<p><b>{escape(conclusion)}.</b></p><ul>{items}</ul>{image}"


def _png(shown: Shown, columns: int = 2) -> bytes:
    from wemva.report import figures

    panels, limits = zip(*shown, strict=True)
    return figures.panels(panels, limits, columns)


def _of_section(section: Section) -> Shown:
    if isinstance(section, Model):
        shown = _on_one_scale([velocity("Velocity", section)])
        if is_anisotropic(section):
            named = zip(("Epsilon", "Delta"), thomsen(section), strict=True)
            shown += _on_one_scale([Panel.on(section.grid, *each) for each in named])
        return shown
    if isinstance(section, Gathers):
        return _on_one_scale(_gathers(section))
    assert isinstance(section, Image)
    panel = Panel.on(section.grid, "", section.values)
    if (section.values < 0).any():  # Coverage, gamma and masks are images too, but no reflectivity.
        panel = replace(panel, title="Image, with a gain in depth", centre=0, grey=True)
        panel = replace(panel, values=(panel.values.T / strength([panel], section.z)).T)
    return _on_one_scale([panel])


def _gathers(gathers: Gathers) -> list[Panel]:
    x, y, values, inline = gathers.x, gathers.y, gathers.values, ""
    if y:
        values, inline = values[:, :, y.count // 2], f", y = {y.values[y.count // 2]:.0f} m"
    labels = DEPTH, _LAGS[gathers.kind]
    return [
        Panel.seismic(
            f"x = {x.values[n]:.0f} m{inline}", values[:, :, n].T, gathers.z, gathers.lag, labels
        )
        for n in sorted({int(share * x.count) for share in _PLACES})
    ]


def _on_one_scale(panels: Sequence[Panel]) -> list[tuple[Panel, Limits]]:
    limits = shared_limits(panels)
    return [(panel, limits) for panel in panels]
