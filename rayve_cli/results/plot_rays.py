"""The picture of an analysis by rays."""

from pathlib import Path
from typing import Any

import numpy as np

from rayve_cli.results import drawing
from rayve_cli.results.plot_section import draw_section, panel_height
from rayve_cli.results.ray_result import RayResult
from rayve_cli.results.section import Section

WIDTH, ROW, TALLEST_LENS = 15, 2.6, 4.2  # inches
SHOWN_TERMS = range(4, 23)  # Noll's: from defocus to the second spherical aberration
LEAST_WAVES, LEAST_MICRONS = 1e-3, 1e-3  # that a scale shows, so that rounding does not look like an error


def draw_analysis(result: RayResult, section: Section | None, fields: list[int], path: Path) -> None:
    curves = _curves(result)
    heights = [min(panel_height(section, 0.85 * WIDTH), TALLEST_LENS)] if section else []
    heights += [ROW * len(fields), *[ROW * 1.05] * bool(curves)]
    made = drawing.figure(WIDTH, sum(heights) + 0.3, _title(result))
    panels = list(made.subfigures(len(heights), 1, height_ratios=heights, squeeze=False).flat)
    if section:
        draw_section(panels.pop(0).subplots(), section, result.lens.source.field_names)
    rows = panels[0].subplots(len(fields), 5, squeeze=False)
    reach = max(1.08 * np.nan_to_num(np.abs(result.pupils["fan"][fields])).max() * 1e3, LEAST_MICRONS)
    for (spot, *fans, wavefront, terms), field in zip(rows, fields):
        _draw_spot(spot, result, field)
        _draw_fans(fans, result, field, reach)
        _draw_wavefront(wavefront, terms, result, field)
    rows[0, 1].legend()
    for axes, draw in zip(panels[1].subplots(1, 5) if curves else (), [*curves, *[None] * 5]):
        draw(axes, result) if draw else axes.set_axis_off()
    drawing.save(made, path)


def _title(result: RayResult) -> str:
    lens, figures = result.lens, result.first_order
    name = lens.info or lens.reading.origin.path.name
    is_known = np.isfinite([figures["efl"], figures["f_number"]]).all() and not lens.sensor.afocal
    return f"{name:.90}" + f"    (f = {figures['efl']:.5g} mm, f/{figures['f_number']:.3g})" * bool(is_known)


def _colors(result: RayResult) -> list[tuple[int, dict[str, str]]]:
    """Some wavelengths, with the styles of their lines."""
    wavelengths = result.lens.source.wavelengths
    shown = sorted(drawing.spread(len(wavelengths), 5), key=lambda wave: wavelengths[wave])
    return [(n, {"color": drawing.color_of(wavelengths, n), "label": f"{wavelengths[n] * 1e3:g} nm"}) for n in shown]


def _draw_spot(axes: Any, result: RayResult, field: int) -> None:
    source = result.lens.source
    landings = [one[np.isfinite(one[..., 0])] * 1e3 for one in result.pupils["spot"][field]]
    drawing.spot(axes, landings, source.wavelengths, result.small_unit)
    size = result.beams["spot_rms_polychromatic"][field] * 1e3
    axes.set_title(f"spot at {source.field_names[field]}" + f": {size:.3g} {result.small_unit} RMS" * bool(size >= 0))


def _draw_fans(pair: list[Any], result: RayResult, field: int, reach: float) -> None:
    for section, (axes, name) in enumerate(zip(pair, ("tangential", "sagittal"))):
        _zero_line(axes)
        for wave, style in _colors(result):
            axes.plot(result.pupil_line, result.pupils["fan"][field, wave, section] * 1e3, linewidth=1.1, **style)
        axes.set(
            title=f"{name} fan ({result.small_unit})", xlabel="place on the stop", xlim=(-1, 1), ylim=(-reach, reach)
        )
        axes.locator_params(nbins=4)


def _draw_wavefront(picture: Any, bars: Any, result: RayResult, field: int) -> None:
    values, size = result.pupils["wavefront"][field, 0], result.beams["wavefront_rms"][field, 0]
    reach = max(np.nan_to_num(np.abs(values)).max(), LEAST_WAVES)
    shown = picture.imshow(values, origin="lower", extent=(-1, 1, -1, 1), cmap="RdBu_r", vmin=-reach, vmax=reach)
    picture.figure.colorbar(shown, cax=picture.inset_axes((1.03, 0, 0.05, 1))).ax.locator_params(nbins=4)
    light = f"{result.lens.source.wavelengths[0] * 1e3:g} nm"
    picture.set(
        title=f"wavefront, {light}" + f": {size:.3g} λ RMS" * bool(size >= 0), xlabel="x on the stop", ylabel="y"
    )
    picture.set(facecolor="0.85", xticks=[-1, 0, 1], yticks=[-1, 0, 1])
    terms = np.nan_to_num(result.beams["zernike"][field, 0, np.array(SHOWN_TERMS) - 1])
    reach = max(1.08 * np.abs(terms).max(), LEAST_WAVES)
    _zero_line(bars)
    bars.bar(SHOWN_TERMS, terms, color="#5b8db8")
    bars.set(title="Zernike terms (waves)", xlabel="Noll's number", xticks=[4, 6, 8, 11, 16, 22], ylim=(-reach, reach))
    bars.locator_params(axis="y", nbins=4)


def _zero_line(axes: Any) -> None:
    axes.axhline(0, color="0.8", linewidth=0.7, zorder=0)


def _curves(result: RayResult) -> list[Any]:
    """Those that this lens's fields and wavelengths allow."""
    has_colors = len(result.band) > 1
    over_field = [_draw_distortion, _draw_foci, _draw_illumination, *[_draw_lateral_color] * has_colors]
    return [*over_field * bool(result.scan), *[_draw_focal_shift] * has_colors]


def _over_field(axes: Any, result: RayResult, title: str) -> np.ndarray:
    """Labels the axes, and gives the scan's places along them."""
    by_angle = np.isinf(result.lens.source.depth) or result.lens.sensor.afocal
    places = result.scan["field_angle" if by_angle else "image_height"]
    _zero_line(axes)
    axes.set(title=title, xlabel="field angle (°)" if by_angle else "image height (mm)")
    axes.margins(x=0)
    axes.locator_params(nbins=5)
    return places


def _draw_distortion(axes: Any, result: RayResult) -> None:
    axes.plot(_over_field(axes, result, "distortion (%)"), result.scan["distortion"].round(6), color="black")


def _draw_foci(axes: Any, result: RayResult) -> None:
    places = _over_field(axes, result, f"field curvature ({result.focus_unit})")
    for name, style in (("tangential", "-"), ("sagittal", "--")):
        axes.plot(places, result.scan[f"{name}_focus"][:, 0].round(6), style, color="black", label=name)
    axes.legend()


def _draw_illumination(axes: Any, result: RayResult) -> None:
    axes.plot(_over_field(axes, result, "relative illumination"), result.scan["relative_illumination"], color="black")
    axes.set_ylim(0, max(1.05, axes.get_ylim()[1]))


def _draw_lateral_color(axes: Any, result: RayResult) -> None:
    places = _over_field(axes, result, f"lateral colour ({result.small_unit})")
    for wave, style in _colors(result):
        axes.plot(places, (result.scan["lateral_color"][:, wave] * 1e3).round(6), **style)


def _draw_focal_shift(axes: Any, result: RayResult) -> None:
    _zero_line(axes)
    axes.plot(result.band * 1e3, result.focal_shift.round(7), color="black")
    axes.set(title=f"focal shift ({result.focus_unit})", xlabel="wavelength (nm)")
    axes.margins(x=0)
    axes.locator_params(nbins=5)
