"""The picture of a simulation."""

from functools import partial
from itertools import chain
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.collections import LineCollection

from rayve_cli.results import drawing
from rayve_cli.results.result import Result
from rayve_cli.results.section import Section

TO_SCALE = 15  # a lens that is longer than this for its height is stretched
LEAST_PANEL, TALLEST_PANEL, LABELS = 2.6, 6.0, 0.7  # inches


def shown_fields(result: Result) -> list[int]:
    """Up to four fields, at different polar angles where there are more."""
    count = len(result.angles)
    distinct = np.arange(count) if count <= 4 else np.unique(result.angles[:, 0], return_index=True)[1]
    return [int(distinct[n]) for n in drawing.spread(len(distinct), 4)]


def field_name(result: Result, field: int) -> str:
    polar, azimuth = result.angles[field]
    return f"{polar:.3g}°" + (
        f" at {azimuth:.3g}°" if polar and len(set(result.angles[result.angles[:, 0] != 0, 1])) > 1 else ""
    )


def draw_result(result: Result, section: Section, path: Path) -> None:
    fields, polarized = shown_fields(result), result.E.shape[2] == 1
    columns, pitch = 5 if polarized else 4, result.lens.sensor.pitch or 1.0
    width = 3.1 * columns
    lens_height = _panel_height(section, width * (0.6 if polarized else 0.9))
    title, image = (
        result.lens.info or result.lens.reading.origin.path.name,
        partial(drawing.image, unit=result.small_unit),
    )
    made = drawing.figure(width, 0.2 + lens_height + 2.55 * len(fields), title)
    top, bottom = made.subfigures(2, 1, height_ratios=[lens_height, 2.55 * len(fields)])
    if polarized:
        lens, energy, mtf = top.subplots(1, 3, width_ratios=[3, 1, 1])
        _draw_curves(
            energy, mtf, result, [(f"C{n}", field_name(result, field), field, 0) for n, field in enumerate(fields)]
        )
    else:
        lens = top.subplots()
    _draw_section(lens, section, {field: field_name(result, field) for field in fields})
    waves = result.wavelengths * 1e3
    light = f"{waves[0]:g} nm" if len(waves) == 1 else f"{waves.min():g}–{waves.max():g} nm"
    if result.wavelength_center is not None and len(waves) > 1:
        light += ", each centred"
    for row, field in zip(bottom.subplots(len(fields), columns, squeeze=False), fields):
        psf = result.psf_polychromatic[field]
        image(row[0], psf, pitch, f"|E|² at {field_name(result, field)}, {light}", vmin=0)
        image(row[1], psf, pitch, "log scale, over its peak", log=True)
        if polarized:
            for axes, name, values in zip(row[2:], "xyz", np.moveaxis(np.abs(result.E[field, 0, 0]), -1, 0)):
                # A component that is only rounding noise must look as empty as it is.
                top_value = max(values.max(), 1e-5 * np.abs(result.E[field, 0]).max(), 1e-30)
                image(axes, values, pitch, f"|E{name}| at {waves[0]:g} nm", cmap="viridis", vmin=0, vmax=top_value)
        else:
            shown = sorted(drawing.spread(len(waves), 5), key=lambda n: waves[n])
            colors = ["tab:blue", "tab:cyan", "tab:green", "tab:orange", "tab:red"]
            picks = drawing.spread(5, len(shown)) if len(shown) > 1 else [2]
            _draw_curves(
                row[2], row[3], result, [(colors[c], f"{waves[n]:g} nm", field, n) for c, n in zip(picks, shown)]
            )
    drawing.save(made, path)


def _panel_height(section: Section, width: float) -> float:
    """At which the lens fills a panel of that width."""
    lines = [*section.outlines, *section.mirrors, *section.stops, section.sensor, *chain(*section.rays.values())]
    points = np.concatenate(lines)
    length, height = np.ptp(points[np.isfinite(points).all(1)], axis=0)
    return float(np.clip(width * height / (length or 1) + LABELS, LEAST_PANEL, TALLEST_PANEL))


def _draw_curves(energy: Any, mtf: Any, result: Result, lines: list[tuple[str, str, int, int]]) -> None:
    curves = result.curves
    for color, label, field, wavelength in lines:
        energy.plot(curves["radius"] * 1e3, curves["encircled_energy"][field, wavelength], color=color, label=label)
        for values, style in zip(curves["mtf"][field, wavelength], ("-", "--")):
            mtf.plot(curves["frequency"], values, style, color=color, linewidth=1.1)
    energy.set(title="encircled energy", xlabel=f"radius ({result.small_unit})", ylim=(0, 1), xlim=(0, None))
    energy.legend(loc="lower right")
    mtf.set(title="MTF along x (solid) and y (dashed)", xlabel=f"cycles/{result.unit}", ylim=(0, 1), xlim=(0, None))


def _draw_section(axes: Any, section: Section, names: dict[int, str]) -> None:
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
    for number, (field, name) in enumerate(names.items()):
        axes.add_collection(LineCollection(section.rays[field], colors=f"C{number}", linewidths=0.6, label=name))
    axes.margins(0.02, 0.04)
    to_scale = axes.dataLim.width < TO_SCALE * axes.dataLim.height
    if to_scale:
        axes.set_aspect("equal", adjustable="box")
    axes.set(xlabel=f"{section.axes[0]} (mm)", ylabel=f"{section.axes[1]} (mm)" + ("" if to_scale else ", stretched"))
    if len(names) > 1:
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
