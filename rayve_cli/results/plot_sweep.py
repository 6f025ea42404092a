"""The picture of a sweep: curves for one axis, a heat map for more, a histogram for draws."""

from pathlib import Path
from typing import Any

import numpy as np

from rayve_cli.results import drawing
from rayve_cli.results.metrics import UNITS
from rayve_cli.spec.lens import Lens
from rayve_cli.spec.study import Points

MOST_BARS = 40


def draw_sweep(
    points: Points,
    metric: str,
    values: np.ndarray,
    worst: np.ndarray,
    limits: list[float],
    title: str,
    lens: Lens,
    path: Path,
) -> None:
    """`values` is [point, angle, wavelength]; `worst` is [point]."""
    made = drawing.figure(7, 4.4, title)
    axes, names = made.subplots(), list(points.axes)
    label = _label(metric)
    pooled = label + (" of the worst PSF" if values[0].size > 1 else "")
    shown = {column.name: column.shown for column in points.columns}
    if "draw" in names:
        axes.hist(worst[np.isfinite(worst)], bins=int(np.clip(np.sqrt(len(worst)) * 1.5, 5, 60)), color="#5b8db8")
        axes.set(xlabel=pooled, ylabel="draws")
    elif len(names) == 1:
        _draw_curves(axes, shown[names[0]], values, lens, points)
        axes.set(xlabel=names[0], ylabel=label)
    else:
        made.colorbar(
            axes.imshow(worst.reshape(*points.shape[:2], -1).mean(2), origin="lower", aspect="auto"), label=pooled
        )
        for axis, name in zip((axes.yaxis, axes.xaxis), names):
            ticks = drawing.spread(len(shown[name]), 7)
            axis.set_ticks(ticks, [one if isinstance(one, str) else f"{one:.6g}" for one in shown[name][ticks]])
            axis.set_label_text(name)
        axes.set_title(f"mean over {', '.join(names[2:])}" if names[2:] else "")
    for limit in limits if len(names) == 1 or "draw" in names else ():
        (axes.axvline if "draw" in names else axes.axhline)(limit, color="crimson", linestyle="--")
    drawing.save(made, path)


def draw_sensitivities(changes: dict[str, tuple[float, float]], metric: str, title: str, path: Path) -> None:
    """The first of them, which are the most harmful."""
    names = list(changes)[:MOST_BARS]
    made = drawing.figure(7.5, 1.3 + 0.3 * len(names), title)
    axes, rows = made.subplots(), np.arange(len(names))
    for end, (label, offset) in enumerate((("low end", -0.19), ("high end", 0.19))):
        axes.barh(rows + offset, [changes[name][end] for name in names], 0.38, label=label)
    axes.axvline(0, color="black", linewidth=0.8)
    axes.set_yticks(rows, [f"{name:.48}" for name in names])
    axes.set(xlabel=f"change of {_label(metric)}, in the PSF that suffers most", ylim=(len(names) - 0.5, -0.5))
    axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
    drawing.save(made, path)


def _label(metric: str) -> str:
    return metric if UNITS[metric] == "1" else f"{metric} ({UNITS[metric]})"


def _draw_curves(axes: Any, x: np.ndarray, values: np.ndarray, lens: Lens, points: Points) -> None:
    varied = {column.key[1] for column in points.columns if column.key[0] == "source" and column.key[1:]}
    fields, fixed_colors = lens.source.field_names, "wavelengths" not in varied
    if varied & {"angles", "heights", "points"} or len(fields) != values.shape[1]:
        fields = [f"field {number}" for number in range(values.shape[1])]
    fixed_colors &= len(lens.source.wavelengths) == values.shape[2]
    order = np.argsort(x) if x.dtype.kind == "f" else np.arange(len(x))
    for color, angle in enumerate(drawing.spread(values.shape[1], 6)):
        for style, wave in zip(("-", "--", ":"), drawing.spread(values.shape[2], 3)):
            name = fields[angle] + (f", {lens.source.wavelengths[wave] * 1e3:g} nm" if fixed_colors else "")
            axes.plot(
                x[order],
                values[order, angle, wave],
                style,
                color=f"C{color}",
                marker="." if len(x) < 60 else None,
                label=name,
            )
    if values[0].size > 1:
        axes.legend(loc="center left", bbox_to_anchor=(1, 0.5))
