"""The outcome of an analysis by rays, and its file."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from rayve_cli.results import hdf5
from rayve_cli.results.hdf5 import PSFS, Dataset
from rayve_cli.spec.lens import Lens
from rayve_cli.spec.write import lens_text

# Each quantity's axes and units. "mm" on the sensor is mrad if that is afocal.
OF_BEAMS = {
    "spot_rms": (PSFS, "mm"),
    "spot_rms_chief": (PSFS, "mm"),
    "spot_radius": (PSFS, "mm"),
    "spot_centroid": ((*PSFS, "xy"), "mm"),
    "wavefront_rms": (PSFS, "waves"),
    "wavefront_rms_chief": (PSFS, "waves"),
    "wavefront_pv": (PSFS, "waves"),
    "zernike": ((*PSFS, "term"), "waves"),
    "zernike_misfit": (PSFS, "waves"),
    "spot_rms_polychromatic": (("angle",), "mm"),
}
OF_PUPILS = {
    "spot": ((*PSFS, "pupil_y", "pupil_x", "xy"), "mm"),
    "wavefront": ((*PSFS, "pupil_y", "pupil_x"), "waves"),
    "fan": ((*PSFS, "section", "pupil"), "mm"),
    "wavefront_fan": ((*PSFS, "section", "pupil"), "waves"),
}
# These are known for the lens's own fields, and along a scan from the axis to the widest.
OF_FIELDS = {
    "field_angle": ((), "degree"),
    "image_height": ((), "mm"),
    "distortion": ((), "percent"),
    "tangential_focus": (("wavelength",), "mm along z"),
    "sagittal_focus": (("wavelength",), "mm along z"),
    "lateral_color": (("wavelength",), "mm"),
    "relative_illumination": ((), "1"),
    "chief_ray_angle": ((), "degree"),
}

Quantities = dict[str, np.ndarray]


@dataclass(frozen=True, kw_only=True)
class RayResult:
    """docs/analyze.md explains the names."""

    lens: Lens
    beams: Quantities
    pupils: Quantities
    pupil_line: np.ndarray  # their places across the stop
    fields: Quantities
    scan: Quantities  # empty if every field is on the axis
    band: np.ndarray  # wavelengths
    focal_shift: np.ndarray  # [band], from the first wavelength's focus
    first_order: dict[str, float]
    assumed: list[str]
    warnings: list[str]

    @property
    def unit(self) -> str:
        return self.lens.sensor.unit

    @property
    def small_unit(self) -> str:
        return self.lens.sensor.small_unit

    @property
    def focus_unit(self) -> str:
        """An afocal lens has a vergence in place of a focus."""
        return "dioptre" if self.lens.sensor.afocal else "mm"


def write_ray_result(result: RayResult, path: Path) -> None:
    source, line = result.lens.source, result.pupil_line
    scales = {
        "angle": (np.arange(source.field_count), "index"),
        "wavelength": (np.array(source.wavelengths), "um"),
        "xy": (["x", "y"], "label"),
        "term": (np.arange(result.beams["zernike"].shape[-1]) + 1, "Noll's number"),
        "section": (["tangential", "sagittal"], "label"),
        "band": (result.band, "um"),
    }
    scales |= dict.fromkeys(("pupil", "pupil_x", "pupil_y"), (line, "stop radii"))
    if result.scan:
        scales["scan/field"] = (np.linspace(0, 1, len(result.scan["distortion"])), "of the widest")

    def dataset(values: np.ndarray, axes: tuple[str, ...], units: str) -> Dataset:
        return Dataset(values, axes, {"mm": result.unit, "mm along z": result.focus_unit}.get(units, units))

    contents = {name: Dataset(values, (name,), units) for name, (values, units) in scales.items()}
    contents |= {
        name: dataset((result.beams | result.pupils)[name], *form) for name, form in (OF_BEAMS | OF_PUPILS).items()
    }
    for name, (axes, units) in OF_FIELDS.items():
        contents[name] = dataset(result.fields[name], ("angle", *axes), units)
        if result.scan:
            contents[f"scan/{name}"] = dataset(result.scan[name], ("scan/field", *axes), units)
    contents["focal_shift"] = Dataset(result.focal_shift, ("band",), result.focus_unit)
    about: dict[str, object] = {"analysis": "rays", "lens": lens_text(result.lens), **result.first_order}
    about |= {"assumed": "\n".join(result.assumed), "warnings": "\n".join(result.warnings)}
    hdf5.write(path, contents, hdf5.provenance() | about)
