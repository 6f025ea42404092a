"""The pictures of an optimisation."""

from pathlib import Path

import numpy as np

from rayve_cli.results import drawing
from rayve_cli.spec.lens import Lens
from rayve_cli.spec.patterns.base import Pattern
from rayve_cli.spec.patterns.pixels import Pixels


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


def draw_psfs(psfs: np.ndarray, lens: Lens, pitch: float, path: Path) -> None:
    """`psfs` is [before or after, angle, wavelength, y, x]."""
    source = lens.source
    names = [f"{list(place)} mm" for place in source.points or source.heights or ()] or [
        f"{a[0]:g}°" for a in source.angles
    ]
    distinct = list({name: names.index(name) for name in names}.values())
    fields, waves = (
        [distinct[n] for n in drawing.spread(len(distinct), 4)],
        np.argsort(source.wavelengths)[drawing.spread(len(source.wavelengths), 3)],
    )
    made = drawing.figure(5.6 * len(waves), 2.5 * len(fields) + 0.6, "|E|² before and after")
    for row, field in zip(made.subplots(len(fields), 2 * len(waves), squeeze=False), fields):
        for axes, (stage, wave) in zip(row, [(stage, wave) for wave in waves for stage in (0, 1)]):
            title = f"{('before', 'after')[stage]}: {names[field]}, {source.wavelengths[wave] * 1e3:g} nm"
            pair = psfs[:, field, wave]
            # A pair shares its scale, unless that would leave one of the two black.
            shared = pair.max((1, 2)).min() > pair.max() / 8
            top = (pair if shared else pair[stage]).max()
            with_bar, unit = bool(stage) or not shared, "µrad" if lens.sensor.afocal else "µm"
            drawing.image(axes, pair[stage], pitch, title, with_bar=with_bar, unit=unit, vmin=0, vmax=top)
            axes.label_outer(remove_inner_ticks=True)
    drawing.save(made, path)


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
    elements = [(n, key) for n, s in enumerate(lens.surfaces) for key in s.patterns]
    if not elements:
        return
    columns = min(len(elements), 4)
    rows = -(-len(elements) // columns)
    made = drawing.figure(4.4 * columns, 3.7 * rows)
    for place, (number, key) in enumerate(elements, 1):
        surface, axes = lens.surfaces[number], made.add_subplot(rows, columns, place)
        pattern = surface.patterns[key]
        values, sides = _sampled(pattern, surface.r or 1.0)
        shown = axes.imshow(
            values * (1e3 if key == "relief" else 1), origin="lower", extent=np.outer(sides, [-0.5, 0.5]).ravel()
        )
        made.colorbar(shown, label="height (µm)" if key == "relief" else "delay (rad)")
        axes.set(title=f"surface {number}: {pattern.model} {key}", xlabel="x (mm)", ylabel="y (mm)")
    drawing.save(made, path)
