"""What all pictures share. Importing this loads matplotlib."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from rayve_cli.files import replacing

_SPECTRUM = ("tab:blue", "tab:cyan", "tab:green", "tab:orange", "tab:red")

mpl.rcParams.update({"font.size": 8.5, "axes.titlesize": 9, "text.parse_math": False, "legend.frameon": False})


def figure(width: float, height: float, title: str = "") -> Figure:
    made = Figure(figsize=(width, height), layout="constrained")
    if title:
        made.suptitle(" ".join(title.split())[:130], fontsize=11)
    return made


def save(made: Figure, path: Path) -> None:
    import warnings

    with replacing(path) as scratch, warnings.catch_warnings(action="ignore"):  # such as a glyph that the font lacks
        made.get_layout_engine().execute(made)  # left to savefig, this would draw everything twice
        made.set_layout_engine(None)
        made.savefig(scratch, dpi=110, format="png")


def image(
    axes: Any,
    values: np.ndarray,
    pitch: float,
    title: str,
    log: bool = False,
    with_bar: bool = True,
    unit: str = "µm",
    **style: Any,
) -> None:
    """`values` [y, x] with a colour bar. `unit` is a thousandth of the pitch's."""
    height, width = np.array(values.shape) * pitch * 1e3 / 2
    if log:
        top = values.max() or 1.0
        values, style = np.maximum(values / top, 1e-5), {"norm": LogNorm(1e-5, 1)}
    style.setdefault("cmap", "inferno")
    square = 0.2 < width / height < 5
    shown = axes.imshow(
        values, origin="lower", extent=(-width, width, -height, height), aspect="equal" if square else "auto", **style
    )
    axes.set(title=title, xlabel=f"x ({unit})", ylabel=f"y ({unit})")
    axes.locator_params(nbins=4)  # ticks are most of the cost of a picture
    if not with_bar:
        return
    bar = axes.figure.colorbar(
        shown, cax=axes.inset_axes((1.03, 0, 0.05, 1)), ticks=None if log else MaxNLocator(4, steps=[1, 2, 5, 10])
    )
    if log:
        bar.set_ticks([1e-4, 1e-2, 1], labels=["1e-4", "0.01", "1"])
        bar.minorticks_off()


def spread(count: int, most: int) -> list[int]:
    """Up to `most` indices, from first to last."""
    return sorted({round(place) for place in np.linspace(0, count - 1, min(count, most))})


def color_of(wavelengths: Sequence[float] | np.ndarray, number: int) -> str:
    """By its rank among them, from blue to red."""
    share = (
        (np.asarray(wavelengths) < wavelengths[number]).sum() / (len(wavelengths) - 1) if len(wavelengths) > 1 else 0.5
    )
    return _SPECTRUM[round(share * (len(_SPECTRUM) - 1))]


def spot(axes: Any, landings: Sequence[np.ndarray], wavelengths: Sequence[float], unit: str) -> None:
    """`landings` are [ray, 2] for each wavelength, in that unit. The axes are square, about 0."""
    for wave in spread(len(wavelengths), 5):
        color, label = color_of(wavelengths, wave), f"{wavelengths[wave] * 1e3:g} nm"
        axes.plot(*landings[wave].T, ".", markersize=1.5, markeredgewidth=0, color=color, label=label)
    reach = 1.08 * max(np.abs(one).max(initial=1e-3) for one in landings)
    axes.set(xlim=(-reach, reach), ylim=(-reach, reach), aspect="equal", xlabel=f"x ({unit})", ylabel=f"y ({unit})")
    axes.locator_params(nbins=4)
