"""The picture of a simulation."""

from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.colors import PowerNorm

from rayve_cli.results import drawing
from rayve_cli.results.plot_section import draw_section, panel_height
from rayve_cli.results.result import FocusStack, Result
from rayve_cli.results.section import Section

ROW = 2.55  # inches


def draw_result(result: Result, section: Section, path: Path) -> None:
    fields, polarized, names = list(section.rays), result.E.shape[2] == 1, result.lens.source.field_names
    columns, pitch = 5 if polarized else 4, result.lens.sensor.pitch or 1.0
    width = 3.1 * columns
    lens_height = panel_height(section, width * (0.6 if polarized else 0.9))
    title, image = (
        result.lens.info or result.lens.reading.origin.path.name,
        partial(drawing.image, unit=result.small_unit),
    )
    heights = [lens_height, *[ROW * len(fields)] * (2 if result.stack else 1)]
    made = drawing.figure(width, 0.2 + sum(heights), title)
    top, bottom, *through_focus = made.subfigures(len(heights), 1, height_ratios=heights)
    if result.stack:
        _draw_stack(through_focus[0], result, result.stack, fields)
    if polarized:
        lens, energy, mtf = top.subplots(1, 3, width_ratios=[3, 1, 1])
        _draw_curves(energy, mtf, result, [(f"C{n}", names[field], field, 0) for n, field in enumerate(fields)])
    else:
        lens = top.subplots()
    draw_section(lens, section, names)
    waves = result.wavelengths * 1e3
    light = f"{waves[0]:g} nm" if len(waves) == 1 else f"{waves.min():g}–{waves.max():g} nm"
    if result.wavelength_center is not None and len(waves) > 1:
        light += ", each centred"
    for row, field in zip(bottom.subplots(len(fields), columns, squeeze=False), fields):
        psf = result.psf_polychromatic[field]
        image(row[0], psf, pitch, f"|E|² at {names[field]}, {light}", vmin=0)
        image(row[1], psf, pitch, "log scale, over its peak", log=True)
        if polarized:
            for axes, name, values in zip(row[2:], "xyz", np.moveaxis(np.abs(result.E[field, 0, 0]), -1, 0)):
                # A component that is only rounding noise must look as empty as it is.
                top_value = max(values.max(), 1e-5 * np.abs(result.E[field, 0]).max(), 1e-30)
                image(axes, values, pitch, f"|E{name}| at {waves[0]:g} nm", cmap="viridis", vmin=0, vmax=top_value)
        else:
            shown = sorted(drawing.spread(len(waves), 5), key=lambda n: waves[n])
            _draw_curves(
                row[2], row[3], result, [(drawing.color_of(waves, n), f"{waves[n]:g} nm", field, n) for n in shown]
            )
            if len(waves) > 1:
                _draw_curves(row[2], row[3], result, [("black", "all", field, None)])
    drawing.save(made, path)


def _draw_stack(panel: Any, result: Result, stack: FocusStack, fields: list[int]) -> None:
    """Cuts through the middle of the windows, along the beam."""
    order = np.argsort(stack.defocus)
    shifts, names = stack.defocus[order] * 1e3, result.lens.source.field_names
    for (*cuts, curve), field in zip(panel.subplots(len(fields), 3, squeeze=False, width_ratios=[3, 3, 2]), fields):
        psfs = np.tensordot(result.weights, stack.psf[field], 1)[order]
        for axes, name, across, values in zip(cuts, "xy", (result.x, result.y), (psfs, psfs.swapaxes(1, 2))):
            rows = values.shape[1]
            middle = values[:, (rows - 1) // 2 : rows // 2 + 1].mean(1).T / (psfs.max() or 1)
            shown = axes.pcolormesh(shifts, across * 1e3, middle, cmap="inferno", norm=PowerNorm(0.5, 0, 1))
            axes.set(title=f"{name}–z at {names[field]}", xlabel="defocus (µm)", ylabel=f"{name} (µm)")
        panel.colorbar(shown, ax=cuts[1], ticks=[0, 0.1, 0.5, 1], label="|E|², over its peak")
        for wave in drawing.spread(len(result.wavelengths), 5):
            color = drawing.color_of(result.wavelengths, wave)
            curve.plot(
                shifts, stack.strehl[field, wave, order], color=color, label=f"{result.wavelengths[wave] * 1e3:g} nm"
            )
        curve.set(title="Strehl ratio", xlabel="defocus (µm)", ylim=(0, None))
        curve.legend(loc="center left", bbox_to_anchor=(1, 0.5))


def _draw_curves(energy: Any, mtf: Any, result: Result, lines: list[tuple[str, str, int, int | None]]) -> None:
    """Each line has a colour, a label, a field and a wavelength; without one, it is polychromatic."""
    curves = result.curves
    for color, label, field, wavelength in lines:
        mine, where = (result.polychromatic, (field,)) if wavelength is None else (curves, (field, wavelength))
        energy.plot(curves["radius"] * 1e3, mine["encircled_energy"][where], color=color, label=label)
        for values, style in zip(mine["mtf"][where], ("-", "--")):
            mtf.plot(curves["frequency"], values, style, color=color, linewidth=1.1)
    energy.set(title="encircled energy", xlabel=f"radius ({result.small_unit})", ylim=(0, 1), xlim=(0, None))
    energy.legend(loc="lower right")
    mtf.set(title="MTF along x (solid) and y (dashed)", xlabel=f"cycles/{result.unit}", ylim=(0, 1), xlim=(0, None))
