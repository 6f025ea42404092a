"""First-order optics about real rays, from their differentials. It holds for tilts, mirrors and oblique fields.

A neighbour of the base ray is named by four numbers: a shift of its launch coordinates, along which it stays a ray of
the same source, and a kick to its slope, which takes it out of that family. At a surface it has four more: the change
of its hit, and of its momentum on leaving. One 4×4 matrix for each surface takes the first four to those.
"""

from dataclasses import dataclass
from functools import cached_property
from math import hypot

import numpy as np

from rayve_cli.optics.frames import turned_towards
from rayve_cli.optics.incident import wavelength_in_medium
from rayve_cli.optics.materials import index
from rayve_cli.optics.paraxial import FAR
from rayve_cli.optics.prescription import Prescription
from rayve_cli.optics.smooth_rays import trace_smooth
from rayve_cli.optics.sources import Sources
from rayve_cli.spec.sources.modes import Mode

# Rows of a matrix, and its columns.
HIT = SHIFT = slice(0, 2)
MOMENTUM = KICK = slice(2, 4)
IMAGE_SPACE = -1  # the matrix after the last surface's is for the plane across the base ray at its last hit

# Central differences with these steps are good to about 1e-9.
SHIFT_STEP = 1e-5  # of the openings' size, or of the distance to a nearer object
KICK_STEP = 1e-6
FAR_FROM_FOCUS = 1e3  # mm
AT_FOCUS = 1e-9  # the least that a beam is taken to shrink to
TIE = 1 + 1e-6  # openings that agree this well count as equal, so that rounding does not choose between them

_NEIGHBOURS = np.vstack([np.zeros(4), np.eye(4), -np.eye(4)])


@dataclass(frozen=True, kw_only=True, eq=False)
class FirstOrder:
    """Each array's first axis is the source."""

    sources: Sources
    launch: np.ndarray  # [2], of the base ray
    hits: np.ndarray  # [surface, 2]
    arrived: np.ndarray  # [surface]
    sines: np.ndarray  # [surface]: index × the sine of incidence
    matrices: np.ndarray  # [surface + 1, 4, 4]
    lens_vergence: np.ndarray  # [surface]: of the light as a thin lens there receives it, per mm
    # After the last surface:
    point: np.ndarray
    direction: np.ndarray
    intact: np.ndarray
    image_index: float

    @property
    def growth(self) -> np.ndarray:
        """[surface + 1, 2, 2]: how each hit moves with the launch coordinates."""
        return self.matrices[..., HIT, SHIFT]

    @cached_property
    def heights(self) -> np.ndarray:
        """[surface]: the beam's greatest radius there, for a radius of 1 at launch."""
        return np.maximum(most_stretch(self.growth[:, :IMAGE_SPACE]), AT_FOCUS)

    @cached_property
    def slopes(self) -> np.ndarray:
        """[surface]: likewise its greatest index × slope, on leaving."""
        return most_stretch(self.matrices[:, :IMAGE_SPACE, MOMENTUM, SHIFT])

    @cached_property
    def _inverses(self) -> np.ndarray:
        try:
            return np.linalg.inv(self.matrices)
        except np.linalg.LinAlgError:  # a base ray that grazes a surface
            return np.linalg.pinv(self.matrices)

    def between(self, first: int | np.ndarray, second: int) -> np.ndarray:
        """[4, 4]: from leaving one surface, which may differ by source, to leaving another."""
        return np.asarray(self.matrices[:, second] @ self._inverses[np.arange(len(self.launch)), first])

    def lever(self, first: int, second: int) -> np.ndarray:
        """[2, 2]: how far a push on one surface moves the hit on another. In air it is their distance."""
        return self.between(first, second)[:, HIT, MOMENTUM]

    def spreading_distance(self, first: int, second: int) -> np.ndarray:
        """The free distance over which fine structure on `first` blurs as it does on its way to `second`."""
        return most_stretch(self.lever(first, second)) * self.heights[:, first] / self.heights[:, second]

    def limit(self, radii: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The surface whose opening bounds the beam, and that beam's radius at launch."""
        allowed = radii / self.heights
        radius = allowed.min(1)
        return (allowed <= TIE * radius[:, None]).argmax(1), radius

    def image_distance(self, surface: int | np.ndarray) -> np.ndarray:
        """Along the base ray from its last hit, to the image of a surface. At most FAR."""
        each = np.arange(len(self.launch))
        onward, last = self.between(surface, IMAGE_SPACE), self.matrices[:, IMAGE_SPACE]
        return image_distance(onward[..., MOMENTUM], self.growth[each, surface], last[..., SHIFT], self.image_index)

    def pupil_distance(self, stop: int, centers: np.ndarray) -> np.ndarray:
        """Along the base ray, from the stop's image to some points [source, 3]."""
        return np.asarray(((centers - self.point) * self.direction).sum(1) - self.image_distance(stop))

    def image_growth(self, distance: np.ndarray) -> np.ndarray:
        """[2, 2]: `growth` on the plane across the base ray, at a distance from its last hit."""
        last = self.matrices[:, IMAGE_SPACE]
        return np.asarray(last[:, HIT, SHIFT] + last[:, MOMENTUM, SHIFT] * (distance / self.image_index)[:, None, None])

    @property
    def image_slope(self) -> np.ndarray:
        """The beam's greatest slope after the lens, for a radius of 1 at launch."""
        return most_stretch(self.matrices[:, IMAGE_SPACE, MOMENTUM, SHIFT]) / self.image_index

    def apparent_point(self, surface: int, point: np.ndarray) -> np.ndarray:
        """[3]: where a point [x, y] of a surface appears to be, from the object's side."""
        rows = self.matrices[:, surface, HIT]
        undo = inverse_or_zero(rows[..., SHIFT])
        place = self.launch - (undo @ (self.hits[:, surface] - point)[..., None])[..., 0]
        shift_per_kick = np.trace(undo @ rows[..., KICK], axis1=1, axis2=2) / 2
        slope_per_kick = 1 - self.sources.vergence * shift_per_kick
        depth = shift_per_kick / np.where(np.abs(slope_per_kick) > AT_FOCUS, slope_per_kick, AT_FOCUS)
        points, directions = self.sources.rays(place[:, None])
        return np.asarray(points[:, 0] + np.clip(depth, -FAR, FAR)[:, None] * directions[:, 0])


def about(
    prescription: Prescription,
    microns: float,
    sources: Sources,
    launch: np.ndarray,
    taken: dict[int, float] | None = None,
) -> FirstOrder:
    """About the ray of each source that has the launch coordinates given. `taken` is as for `trace_smooth`."""
    size = min(prescription.size, 1 / max(np.abs(sources.vergence).max(), 1e-30))
    steps = np.array([SHIFT_STEP * size] * 2 + [KICK_STEP] * 2)
    offsets = _NEIGHBOURS * steps
    starts = sources.rays(launch[:, None] + offsets[:, SHIFT], offsets[:, KICK])
    rays = trace_smooth(prescription, microns, *starts, taken)

    def derivatives(values: np.ndarray) -> np.ndarray:
        """[source, neighbour, surface, row] to [source, surface, row, column]"""
        return (values[:, 1:5] - values[:, 5:]).transpose(0, 2, 3, 1) / (2 * steps)

    image_index = index(prescription.media[-1], microns)
    across = turned_towards(rays.direction[:, 0])[:, :2].transpose(0, 2, 1)
    in_image_space = np.concatenate([rays.point @ across, image_index * rays.direction @ across], axis=-1)
    on_surfaces = np.concatenate([rays.hits, rays.momenta], axis=-1)
    matrices = derivatives(np.concatenate([on_surfaces, in_image_space[:, :, None]], axis=2))

    # A laser's wavefront is not that of its rays. It is that of neighbours with a complex kick.
    beam, kick = prescription.lens.source.beam, np.zeros(len(launch))
    if isinstance(beam, Mode):
        kick = beam.complex_vergence(wavelength_in_medium(prescription.lens, microns)) - sources.vergence
    growth, bending = (
        part[..., SHIFT] + kick[:, None, None, None] * part[..., KICK]
        for part in (matrices[:, :IMAGE_SPACE, HIT], derivatives(rays.lens_slopes))
    )
    vergence = (bending * growth.conj()).real.sum((2, 3)) / np.maximum((np.abs(growth) ** 2).sum((2, 3)), AT_FOCUS**2)
    return FirstOrder(
        sources=sources,
        launch=launch,
        hits=rays.hits[:, 0],
        arrived=rays.arrived[:, 0],
        sines=rays.sines[:, 0],
        matrices=matrices,
        lens_vergence=vergence,
        point=rays.point[:, 0],
        direction=rays.direction[:, 0],
        intact=rays.intact[:, 0],
        image_index=image_index,
    )


def image_distance(pushed: np.ndarray, growth: np.ndarray, beam: np.ndarray, index: float) -> np.ndarray:
    """Where rays that were pushed aside on a surface meet again, from the plane IMAGE_SPACE.

    `pushed` and `beam` [..., 4, 2] give the hit and the momentum on that plane, for a push and for a shift of the
    launch coordinates. `growth` is the beam's on the surface. An astigmatic image is taken where the beam's own
    diffraction is as far behind in one section as it is ahead in the other.
    """
    # Any plane far from the focus shows how the beam is turned; its size there cancels.
    ahead, behind = (beam[..., HIT, :] + beam[..., MOMENTUM, :] * (side * FAR_FROM_FOCUS) for side in (1, -1))
    turned = np.where((least_stretch(ahead) > least_stretch(behind))[..., None, None], ahead, behind)
    weights = _adjugate(turned).swapaxes(-1, -2) @ _adjugate(growth)
    height = (weights * pushed[..., HIT, :]).sum((-2, -1))
    slope = (weights * pushed[..., MOMENTUM, :]).sum((-2, -1)) / index
    is_finite = FAR * np.abs(slope) > np.abs(height)
    return np.where(is_finite, -height / np.where(is_finite, slope, 1), -FAR)


def _adjugate(matrices: np.ndarray) -> np.ndarray:
    """The inverse of each 2×2 matrix, times its determinant."""
    return np.asarray(matrices[..., ::-1, ::-1].swapaxes(-1, -2) * [[1, -1], [-1, 1]])


def _turning_and_shearing(matrices: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    if matrices.ndim == 2:  # a wave's plan asks for thousands, one by one
        (a, b), (c, d) = matrices.tolist()
        return np.float64(hypot(a + d, c - b) / 2), np.float64(hypot(a - d, c + b) / 2)  # type: ignore[return-value]
    a, b, c, d = matrices[..., 0, 0], matrices[..., 0, 1], matrices[..., 1, 0], matrices[..., 1, 1]
    return np.hypot(a + d, c - b) / 2, np.hypot(a - d, c + b) / 2


def most_stretch(matrices: np.ndarray) -> np.ndarray:
    """The larger singular value of each 2×2 matrix."""
    turning, shearing = _turning_and_shearing(matrices)
    return turning + shearing


def least_stretch(matrices: np.ndarray) -> np.ndarray:
    turning, shearing = _turning_and_shearing(matrices)
    return np.abs(turning - shearing)


def inverse_or_zero(matrices: np.ndarray) -> np.ndarray:
    """Of 2×2 matrices; 0 for one that takes a beam to a focus."""
    regular = (least_stretch(matrices) > 1e3 * AT_FOCUS)[..., None, None]
    return np.asarray(np.linalg.inv(np.where(regular, matrices, np.eye(2))) * regular)
