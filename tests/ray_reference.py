"""Seeded triplets, and their figures by rays from the separate tracer in reference.py."""

from dataclasses import dataclass

import numpy as np
from reference import trace

COOKE = [
    (22.01, 1.62, 3.26),
    (-435.8, 1, 6.01),
    (-22.21, 1.62, 1),
    (20.29, 1, 4.75),
    (79.68, 1.62, 2.95),
    (-18.4, 1, 42.2),
]
MM = 0.55e-3  # the wavelength


@dataclass
class Triplet:
    """`surfaces` are (curvature, index after, gap after)."""

    surfaces: list
    stop: int
    radius: float
    degrees: float

    @staticmethod
    def random(seed):
        rng = np.random.default_rng(seed)
        surfaces = [(rng.normal(1, 0.02) / roc, index, gap * rng.normal(1, 0.02)) for roc, index, gap in COOKE]
        return Triplet(surfaces, int(rng.integers(6)), rng.uniform(2, 3.5), rng.uniform(5, 16))

    def data(self):
        surfaces = [{"type": "Spheric", "c": c, "mat2": n, "d_next": gap} for c, n, gap in self.surfaces]
        surfaces[self.stop] |= {"r": self.radius, "is_aperture": True}
        return {"surfaces": surfaces, "source": {"wavelengths": [0.55], "angles": [[self.degrees, 90]]}}

    def launched(self, places, degrees):
        """Hits, last directions, and paths, for places across the incident light."""
        sin, cos = np.sin(np.radians(degrees)), np.cos(np.radians(degrees))
        ones = np.ones((len(places), 1))
        return trace(self.surfaces, places @ [[1, 0, 0], [0, cos, -sin]], ones * [0, sin, cos], ones * [1.0, 0, 0])[:3]

    def aimed(self, targets, degrees):
        """Those places for points of the stop, and the area across the light for a unit of the stop's."""
        places = np.zeros(np.shape(targets))
        for _ in range(10):
            here, *moved = (
                self.launched(places + step, degrees)[0][self.stop][:, :2] for step in 1e-6 * np.eye(3, 2, -1)
            )
            slopes = np.stack([(one - here) / 1e-6 for one in moved], -1)
            places = places - np.linalg.solve(slopes, (here - targets)[..., None])[..., 0]
        return places, 1 / np.abs(np.linalg.det(slopes))

    def landed(self, places, degrees):
        hits, directions, paths = self.launched(places, degrees)
        onward = (sum(gap for *_, gap in self.surfaces) - hits[-1][:, 2:]) / directions[:, 2:]
        return hits[-1] + onward * directions, directions, (paths + onward)[:, 0]

    def chief(self, degrees):
        landing, direction, _ = self.landed(self.aimed([[0.0, 0.0]], degrees)[0], degrees)
        return landing[0], direction[0]

    def errors(self, by_power, pupil=np.inf):
        """The RMS spot in mm about its centroid, and the RMS wavefront in waves less its tilt.

        The wavefront is taken on a sphere of radius `pupil` about the chief ray's landing.
        """
        nodes, weights = np.polynomial.legendre.leggauss(12)
        targets = np.outer(self.radius * np.sqrt((nodes + 1) / 2), np.exp(2j * np.pi * np.arange(32) / 32)).ravel()
        places, areas = self.aimed(np.column_stack([targets.real, targets.imag]), self.degrees)
        shares = np.repeat(weights, 32) * (areas if by_power else 1)
        shares /= shares.sum()
        landings, directions, paths = self.landed(places, self.degrees)
        apart = landings - shares @ landings
        aside = landings - self.chief(self.degrees)[0]
        along = (aside * directions).sum(1)
        delays = (paths - along) / MM
        if np.isfinite(pupil):
            back = along + np.sqrt(pupil**2 - (aside**2).sum(1) + along**2)
            delays, directions = (paths - back) / MM, (back[:, None] * directions - aside) / pupil
        basis = np.column_stack([np.ones(len(paths)), directions[:, :2]])
        left = delays - basis @ np.linalg.lstsq(basis * shares[:, None] ** 0.5, delays * shares**0.5, rcond=None)[0]
        return np.sqrt(shares @ (apart**2).sum(1)), np.sqrt(shares @ left**2)

    def pupil(self):
        """Back along the chief ray, to where that of the next field crosses it."""
        (here, direction), (there, other) = self.chief(self.degrees), self.chief(self.degrees + 1e-3)
        return np.linalg.norm(np.cross(there - here, other)) / np.linalg.norm(np.cross(direction, other))

    def distortion(self):
        scale = self.chief(0.01)[0][1] / np.tan(np.radians(0.01))
        return 100 * (self.chief(self.degrees)[0][1] / (scale * np.tan(np.radians(self.degrees))) - 1)

    def chief_ray_angle(self):
        return np.degrees(np.arccos(self.chief(self.degrees)[1][2]))

    def focus(self, along):
        """Along z from the sensor, of the chief ray and its neighbours along x (0) or y (1)."""
        places = self.aimed([[0.0, 0.0]], self.degrees)[0] + np.outer([-1e-3, 1e-3], np.eye(2)[along])
        landings, directions, _ = self.landed(places, self.degrees)
        return (
            -np.ptp(landings[:, along])
            * np.sign(np.diff(landings[:, along]))[0]
            / np.diff(directions[:, along] / directions[:, 2])[0]
        )

    def focal_length(self):
        direction = self.launched(np.array([[0, 1e-4]]), 0)[1][0]
        return -1e-4 * direction[2] / direction[1]
