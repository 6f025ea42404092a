"""Drawing a lens in section."""

from itertools import chain
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection

from rayve_cli.results.section import Section

TO_SCALE = 15  # a lens that is longer than this for its height is stretched
LEAST_PANEL, TALLEST_PANEL, LABELS = 2.6, 6.0, 0.7  # inches


def panel_height(section: Section, width: float) -> float:
    """At which the lens fills a panel of that width."""
    lines = [*section.outlines, *section.mirrors, *section.stops, section.sensor, *chain(*section.rays.values())]
    points = np.concatenate(lines)
    length, height = np.ptp(points[np.isfinite(points).all(1)], axis=0)
    return float(np.clip(width * height / (length or 1) + LABELS, LEAST_PANEL, TALLEST_PANEL))


def draw_section(axes: Any, section: Section, names: list[str]) -> None:
    """`names` are those of all the lens's fields."""
    for body in section.bodies:
        axes.fill(*body.T, facecolor="#cfe3f3", edgecolor="#39556b", linewidth=0.8)
    for lines, color, width in (
        (section.outlines, "#39556b", 0.8),
        (section.mirrors, "#39556b", 2.5),
        (section.diffractive, "#b5179e", 2),
        (section.stops, "black", 2),
    ):
        axes.add_collection(LineCollection(lines, colors=color, linewidths=width))
    axes.plot(*section.sensor.T, color="#555555", linewidth=2)
    for number, (field, rays) in enumerate(section.rays.items()):
        axes.add_collection(LineCollection(rays, colors=f"C{number}", linewidths=0.6, label=names[field]))
    axes.margins(0.02, 0.04)
    to_scale = axes.dataLim.width < TO_SCALE * axes.dataLim.height
    if to_scale:
        axes.set_aspect("equal", adjustable="box")
    axes.set(xlabel=f"{section.axes[0]} (mm)", ylabel=f"{section.axes[1]} (mm)" + ("" if to_scale else ", stretched"))
    if len(section.rays) > 1:
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
