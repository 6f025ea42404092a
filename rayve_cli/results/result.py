"""The outcome of a simulation."""

from dataclasses import dataclass, field

import numpy as np

from rayve_cli.optics import orders
from rayve_cli.results.metrics import metric_names
from rayve_cli.results.spread import CURVE_POINTS
from rayve_cli.spec.lens import Lens

CAUSE_LETTERS = 48
POLYCHROMATIC = ("strehl", "window_fraction", "ee50_radius", "ee80_radius", "mtf50_x", "mtf50_y")


@dataclass(frozen=True, kw_only=True)
class FocusStack:
    """PSFs through focus. Arrays are [angle, wavelength, plane, …]."""

    defocus: np.ndarray  # [plane], from the sensor
    center: np.ndarray  # [3], of the window
    psf: np.ndarray
    strehl: np.ndarray
    stated_error: np.ndarray

    @staticmethod
    def empty(defocus: tuple[float, ...], psf_shape: tuple[int, ...]) -> "FocusStack":
        shape = (*psf_shape[:2], len(defocus))
        return FocusStack(
            defocus=np.array(defocus),
            center=np.zeros((*shape, 3)),
            psf=np.zeros((*shape, *psf_shape[2:]), np.float32),
            strehl=np.zeros(shape),
            stated_error=np.zeros(shape),
        )


@dataclass
class Result:
    """Axes and units are those of the result file (docs/results.md)."""

    lens: Lens  # with the window that was used filled in
    E: np.ndarray  # [angle, wavelength, polarization, y, x, 3]
    psf: np.ndarray  # [angle, wavelength, y, x]
    x: np.ndarray
    y: np.ndarray
    center: np.ndarray  # [angle, 3]
    sensor_axes: np.ndarray  # [angle, 3, 3]: the window's x, y and normal, as rows
    angles: np.ndarray  # [angle, (polar, azimuth)]
    metrics: dict[str, np.ndarray]  # each [angle, wavelength]
    causes: np.ndarray  # [angle, wavelength]: the largest cause of the stated error, in words
    curves: dict[str, np.ndarray]  # encircled energy and MTF, with their axes
    polychromatic: dict[str, np.ndarray]  # some of those metrics and curves for all wavelengths together, [angle, …]
    backend: str
    propagation: list[str]  # for each surface: rays, radiates or wave
    orders: dict[int, tuple[np.ndarray, np.ndarray]] = field(
        default_factory=dict
    )  # orders; efficiency [wavelength, order]
    stokes: np.ndarray | None = None  # [angle, wavelength, 4, y, x]
    wavelength_center: np.ndarray | None = None  # [angle, wavelength, 3], if each wavelength has its own window
    stack: FocusStack | None = None
    assumed: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)

    @staticmethod
    def empty(lens: Lens, backend: str) -> "Result":
        """All that is known without tracing, for a lens whose pixels and pitch are given."""
        (width, height), source = lens.sensor.pixels or (0, 0), lens.source
        shape, curve = (source.field_count, len(source.wavelengths)), np.zeros(CURVE_POINTS)
        x, y = ((np.arange(count) - (count - 1) / 2) * (lens.sensor.pitch or 0) for count in (width, height))
        screens = {n: surface.phase for n, surface in enumerate(lens.surfaces) if orders.has_orders(surface.phase)}
        return Result(
            lens=lens,
            E=np.zeros((*shape, len(source.jones), height, width, 3), np.complex64),
            psf=np.zeros((*shape, height, width), np.float32),
            x=x,
            y=y,
            center=np.zeros((shape[0], 3)),
            sensor_axes=np.tile(np.eye(3), (shape[0], 1, 1)),
            angles=np.resize(source.angles, (shape[0], 2)),
            metrics={name: np.zeros(shape) for name in metric_names(bool(lens.sensor.fiber))},
            causes=np.full(shape, "", f"U{CAUSE_LETTERS}"),
            curves={
                "radius": curve,
                "frequency": curve,
                "encircled_energy": np.tile(curve, (*shape, 1)),
                "mtf": np.tile(curve, (*shape, 2, 1)),
            },
            polychromatic={name: np.zeros(shape[0]) for name in POLYCHROMATIC}
            | {"encircled_energy": np.tile(curve, (shape[0], 1)), "mtf": np.tile(curve, (shape[0], 2, 1))},
            stack=FocusStack.empty(planes, (*shape, height, width)) if (planes := lens.sensor.planes) else None,
            backend=backend,
            propagation=[],
            orders={n: orders.efficiencies(screen, source.wavelengths) for n, screen in screens.items()},
            stokes=np.zeros((*shape, 4, height, width), np.float32) if lens.sensor.stokes else None,
            wavelength_center=np.zeros((*shape, 3)) if lens.sensor.center == "each" else None,
        )

    @property
    def unit(self) -> str:
        """Of places on the sensor."""
        return self.lens.sensor.unit

    @property
    def small_unit(self) -> str:
        """A thousandth of that."""
        return self.lens.sensor.small_unit

    @property
    def is_folded(self) -> bool:
        """Whether its kinds of keys can turn the windows' axes, in ways that `forward` and `up` do not show."""
        sensor = self.lens.sensor
        return bool(sensor.afocal or sensor.roc or sensor.ai or any(one.is_break for one in self.lens.surfaces))

    @property
    def wavelengths(self) -> np.ndarray:
        return np.array(self.lens.source.wavelengths)

    @property
    def weights(self) -> np.ndarray:
        return self.lens.source.spectrum

    @property
    def psf_polychromatic(self) -> np.ndarray:
        """[angle, y, x]"""
        return np.tensordot(self.weights.astype(self.psf.dtype), self.psf, (0, 1))

    @property
    def stated_error(self) -> np.ndarray:
        return np.asarray(self.metrics["error_estimate"] + self.metrics["model_error"])

    @property
    def converged(self) -> bool:
        return bool((self.metrics["error_estimate"] <= self.lens.solver.tolerance).all())
