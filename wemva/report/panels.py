"""Models as panels, and a volume's panel as flat ones."""

from dataclasses import replace

from wemva.core.panels import Panel
from wemva.core.sections import Model


def velocity(title: str, model: Model) -> Panel:
    return Panel.on(model.grid, title, model.velocity, "m/s")


def change(title: str, model: Model, reference: Model) -> Panel:
    return Panel.on(model.grid, title, 100 * (reference.slowness / model.slowness - 1), "%", 0)


def flat(panel: Panel) -> list[Panel]:
    """The panel itself or, of a volume, its middle inline, crossline and depth slice."""
    z, y, x = panel.vertical, panel.y, panel.horizontal
    if y is None:
        return [panel]
    down, values = panel.labels[0], panel.values
    k, j, i = z.count // 2, y.count // 2, x.count // 2
    cuts = (
        (f"y = {y.values[j]:.0f} m", values[:, j], z, x, (down, "x (m)")),
        (f"x = {x.values[i]:.0f} m", values[:, :, i], z, y, (down, "y (m)")),
        (f"{down.split()[0].lower()} {z.values[k]:g}", values[k], y, x, ("y (m)", "x (m)")),
    )
    return [
        replace(
            panel,
            title=f"{panel.title}\n{place}".strip(),
            values=cut,
            vertical=vertical,
            horizontal=horizontal,
            labels=labels,
            curves=(),
            y=None,
        )
        for place, cut, vertical, horizontal, labels in cuts
    ]
