"""The pictures of an optimisation."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np

from rayve_cli.results import drawing
from rayve_cli.results.plot_section import draw_section, panel_height
from rayve_cli.results.section import Section
from rayve_cli.spec.lens import Lens
from rayve_cli.spec.losses.spots import Spots
from rayve_cli.spec.patterns.base import Pattern
from rayve_cli.spec.patterns.pixels import Pixels

STAGES = ("before", "after")
MOST_PAIRS = 24
LAYOUT_WIDTH, TALLEST_LAYOUT = 10, 4  # inches


def draw_loss(loss: np.ndarray, terms: dict[str, np.ndarray], path: Path) -> None:
    made = drawing.figure(6, 3.8)
    axes = made.subplots()
    axes.plot(loss, color="black", label="total", marker="." if len(loss) < 50 else None)
    if len(terms) > 1:
        for name, values in terms.items():
            axes.plot(values, linewidth=1, label=name)
        axes.legend()
    axes.set(xlabel="update", ylabel="loss", yscale="log" if 0 < loss.min() < loss.max() / 100 else "linear")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.yaxis.set_minor_formatter("")
    axes.xaxis.get_major_locator().set_params(integer=True)
    drawing.save(made, path)


@dataclass(frozen=True)
class _Beams:
    """One field of one configuration."""

    configuration: int
    field: int
    name: str


def _all_fields(lenses: Sequence[Lens]) -> tuple[list[_Beams], str]:
    """As many as a picture holds, and what its title must then say."""
    every = [
        _Beams(number, field, f"configuration {number + 1}, " * (len(lenses) > 1) + name)
        for number, lens in enumerate(lenses)
        for field, name in enumerate(lens.source.field_names)
    ]
    shown = [every[number] for number in drawing.spread(len(every), MOST_PAIRS)]
    return shown, f", for {len(shown)} of {len(every)} fields" * (len(shown) < len(every))


def _pairs(count: int, columns: int, title: str) -> tuple[Any, list[Any]]:
    """A figure, and a panel in it for each pair of before and after."""
    rows = -(-count // columns)
    made = drawing.figure(5.6 * columns, 2.75 * rows + 0.4, title)
    return made, list(made.subfigures(rows, columns, squeeze=False).flat)[:count]


def draw_psfs(psfs: Sequence[np.ndarray], lenses: Sequence[Lens], pitches: Sequence[float], path: Path) -> None:
    """`psfs` are [before or after, angle, wavelength, y, x], for each configuration. Fields come before colours."""
    fields, remark = _all_fields(lenses)
    colors = min(3, MOST_PAIRS // len(fields), *(len(lens.source.wavelengths) for lens in lenses))
    made, panels = _pairs(len(fields) * colors, colors if colors > 1 else min(len(fields), 3), f"|E|²{remark}")
    for panel, (beams, color) in zip(panels, product(fields, range(colors))):
        lens, pitch = lenses[beams.configuration], pitches[beams.configuration]
        wavelengths = lens.source.wavelengths
        wave = np.argsort(wavelengths)[drawing.spread(len(wavelengths), colors)[color]] if colors > 1 else 0
        panel.suptitle(f"{beams.name}, {wavelengths[wave] * 1e3:g} nm", fontsize=9.5)
        pair = psfs[beams.configuration][:, beams.field, wave]
        is_shared = pair.max((1, 2)).min() > pair.max() / 8  # else one of the two would be black
        for axes, title, values in zip(panel.subplots(1, 2), STAGES, pair):
            top = (pair if is_shared else values).max()
            drawing.image(axes, values, pitch, title, unit=_small_unit(lens), vmin=0, vmax=top)
    drawing.save(made, path)


def draw_spots(spots: Sequence[tuple[Spots, Spots]], lenses: Sequence[Lens], path: Path) -> None:
    """`spots` are before and after, for each configuration."""
    fields, remark = _all_fields(lenses)
    made, panels = _pairs(len(fields), min(len(fields), 3), f"Spots{remark}, each to its own scale")
    for panel, beams in zip(panels, fields):
        lens = lenses[beams.configuration]
        panel.suptitle(beams.name, fontsize=9.5)
        for axes, title, one in zip(panel.subplots(1, 2), STAGES, spots[beams.configuration]):
            landings = [its[~lost] for its, lost in zip(one.landing[beams.field], one.is_lost[beams.field])]
            drawing.spot(axes, landings, lens.source.wavelengths, _small_unit(lens))
            axes.set_title(title)
    made.legend(*axes.get_legend_handles_labels(), loc="outside right center", markerscale=6)
    drawing.save(made, path)


def _small_unit(lens: Lens) -> str:
    return "µrad" if lens.sensor.afocal else "µm"


def draw_layouts(
    sections: dict[int, tuple[Section | None, Section | None]], lenses: Sequence[Lens], path: Path
) -> None:
    """Before and after, for some configurations. A lens that lets no light through has no section."""
    panels = [
        (title + f", configuration {number + 1}" * (len(lenses) > 1), section, lenses[number])
        for number, pair in sections.items()
        for title, section in zip(STAGES, pair)
        if section and (title == STAGES[1] or not number)
    ]
    if not panels:
        return
    heights = [min(panel_height(section, 0.8 * LAYOUT_WIDTH), TALLEST_LAYOUT) for _, section, _ in panels]
    made = drawing.figure(LAYOUT_WIDTH, sum(heights) + 0.4, lenses[0].info)
    for (axes,), (title, section, lens) in zip(
        made.subplots(len(panels), squeeze=False, height_ratios=heights), panels
    ):
        draw_section(axes, section, lens.source.field_names)
        axes.set_title(title)
    drawing.save(made, path)


_ELEMENT_LABELS = {"relief": "height (µm)", "phase": "delay (rad)", "amplitude": "amplitude"}


def _sampled(pattern: Pattern, radius: float) -> tuple[np.ndarray, tuple[float, float]]:
    """A relief's height or a screen's carrier phase, [y, x], and its width and height."""
    if isinstance(pattern, Pixels):
        return pattern.values, pattern.sides
    formula = pattern.formula()
    radius = min(radius, formula.radius or np.inf, 4 * (pattern.least_period or np.inf))
    x, y = np.meshgrid(*(np.linspace(-radius, radius, 257),) * 2)
    shown = True if pattern.least_period else np.hypot(x, y) <= radius
    return np.where(shown, formula(x, y)[0], np.nan), (2 * radius, 2 * radius)


def draw_elements(lens: Lens, path: Path) -> None:
    elements = [(n, key) for n, s in enumerate(lens.surfaces) for key in s.carried]
    if not elements:
        return
    columns = min(len(elements), 4)
    rows = -(-len(elements) // columns)
    made = drawing.figure(4.4 * columns, 3.7 * rows)
    for place, (number, key) in enumerate(elements, 1):
        surface, axes = lens.surfaces[number], made.add_subplot(rows, columns, place)
        pattern = surface.carried[key]
        values, sides = _sampled(pattern, surface.r or 1.0)
        shown = axes.imshow(
            values * (1e3 if key == "relief" else 1), origin="lower", extent=np.outer(sides, [-0.5, 0.5]).ravel()
        )
        made.colorbar(shown, label=_ELEMENT_LABELS.get(key, "degrees"))
        axes.set(title=f"surface {number}: {pattern.model} {key}", xlabel="x (mm)", ylabel="y (mm)")
        axes.locator_params(nbins=4)
    drawing.save(made, path)
