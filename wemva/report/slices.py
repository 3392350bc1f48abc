"""A volume's panel as flat ones."""

from dataclasses import replace

from wemva.core.panels import Panel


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
        (f"z = {z.values[k]:g}", values[k], y, x, ("y (m)", "x (m)")),
    )
    return [
        replace(
            panel,
            title=f"{panel.title}, {place}",
            values=cut,
            vertical=vertical,
            horizontal=horizontal,
            labels=labels,
            curves=(),
            y=None,
        )
        for place, cut, vertical, horizontal, labels in cuts
    ]
