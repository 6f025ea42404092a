"""A lens with its sensor in place, and the chief rays that every analysis refers to."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from rayve_cli.optics import aimed_rays, first_order
from rayve_cli.optics.aimed_rays import RayTable
from rayve_cli.optics.analysis import Analysis
from rayve_cli.optics.first_order import FirstOrder
from rayve_cli.optics.materials import index
from rayve_cli.optics.prescription import Prescription
from rayve_cli.optics.sensor_surface import SensorSurface
from rayve_cli.optics.sources import Sources
from rayve_cli.studies.sensor_units import SensorUnits


@dataclass(frozen=True)
class Focused:
    """Arrays are [field, …]."""

    analysis: Analysis
    sensor: SensorSurface

    @property
    def prescription(self) -> Prescription:
        return self.analysis.prescription

    @property
    def sources(self) -> Sources:
        return self.analysis.chiefs.fields.sources

    @property
    def wavelengths(self) -> tuple[float, ...]:
        return self.prescription.lens.source.wavelengths

    @property
    def per_mm(self) -> float:
        return SensorUnits.of(self.prescription).per_mm

    def aimed(self, microns: float, targets: np.ndarray) -> np.ndarray:
        """Launch coordinates [field, ray, 2] for some points of the stop; NaN where there is none."""
        chiefs = self.analysis.chiefs
        guess = aimed_rays.first_guess(self.prescription, chiefs, targets)
        return aimed_rays.aim(self.prescription, microns, self.sources, targets, guess, chiefs.beam_radius)

    def traced(self, microns: float, launch: np.ndarray, fields: list[int] | None = None) -> RayTable:
        """The first ray of each field should be near its chief ray."""
        sources = self.sources if fields is None else self.sources[fields]
        rays = aimed_rays.traced(self.prescription, microns, sources, np.nan_to_num(launch))
        return RayTable(rays.numbers, rays.intact & ~np.isnan(launch[..., 0]))

    def landings(self, rays: RayTable) -> np.ndarray:
        """In space; NaN for a ray that is lost."""
        leaving = rays.leaving(1)
        found = self.sensor.crossing(leaving.point.reshape(-1, 3), leaving.direction.reshape(-1, 3))
        return np.where(rays.intact[..., None], found.reshape(leaving.point.shape), np.nan)

    def passes(self, rays: RayTable) -> np.ndarray:
        """Whether they clear every opening."""
        each = (
            opening.passes(rays.hits[..., n, 0], rays.hits[..., n, 1], slack=1e-9)
            for n, opening in enumerate(self.prescription.openings)
        )
        return np.asarray(rays.intact & np.all(list(each), axis=0))

    def index(self, microns: float) -> float:
        return index(self.prescription.media[-1], microns)

    @cached_property
    def chiefs(self) -> list[FirstOrder]:
        """[wavelength]. A field without a chief ray has one that is not `intact`."""
        found = []
        for microns in self.wavelengths:
            launch = self.aimed(microns, self.prescription.stop_center[None, None])[:, 0]
            guessed = np.where(np.isnan(launch), self.analysis.chiefs.fields.launch, launch)
            optics = first_order.about(self.prescription, microns, self.sources, guessed)
            found.append(replace(optics, intact=optics.intact & ~np.isnan(launch[:, 0])))
        return found

    @cached_property
    def centers(self) -> np.ndarray:
        """[field, wavelength, 3]: where those land; NaN where they do not."""
        each = (
            np.where(one.intact[:, None], self.sensor.crossing(one.point, one.direction), np.nan) for one in self.chiefs
        )
        return np.stack(list(each), axis=1)

    @cached_property
    def axes(self) -> np.ndarray:
        """[field, 3, 3]: the sensor's, at the first wavelength's chief ray."""
        return self.sensor.tangent_axes(
            np.where(np.isnan(self.centers[:, 0]), self.sensor.pose.origin, self.centers[:, 0])
        )

    @cached_property
    def outwards(self) -> np.ndarray:
        """[field, 2]: the tangential direction at launch, away from the axis. On the axis it is y."""
        lean = self.sources.to_origin[:, :2]
        length = np.linalg.norm(lean, axis=1, keepdims=True)
        return np.where(length > 0, lean / np.maximum(length, 1e-300), [0.0, 1.0])

    @cached_property
    def axial_landing(self) -> np.ndarray:
        axial = self.analysis.chiefs.axial
        return np.asarray(self.sensor.crossing(axial.point, axial.direction)[0])
