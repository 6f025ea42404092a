"""Starting the guides of a new stage, from one point of the last station."""

from dataclasses import dataclass, replace

import numpy as np

from rayve_cli.engine.beams.smooth import Smooth
from rayve_cli.engine.beams.survey import SurveyedBeam
from rayve_cli.engine.kernels.bare_rays import Push
from rayve_cli.engine.lens.keys import Guidance, PointSource
from rayve_cli.engine.waves.grid import Grid
from rayve_cli.engine.waves.guides import CannotFollow, GuideRays, Labelling
from rayve_cli.engine.waves.stages import Stage
from rayve_cli.engine.waves.transport import Transport
from rayve_cli.optics.first_order import most_stretch
from rayve_cli.optics.frames import FlatSurface, Pose, turned_towards

PUSH_STEP = 1e-6
AMPLITUDE_DEGREE = 4  # Fresnel's losses vary slowly over a beam


@dataclass(frozen=True, kw_only=True)
class Handover:
    """The new guides have the old ones' mean polarisation. The rest of those fields goes to the envelope."""

    guides: GuideRays
    amplitude: Smooth | Transport  # over the old grid
    error: float  # the part of the old fields, RMS, that no amplitude can hold

    def leaving(self, grid: Grid) -> np.ndarray:
        if isinstance(self.amplitude, Transport):
            return self.amplitude.on(grid) * 1j**self.amplitude.caustics
        factor = self.amplitude.on(grid.line)[0]
        return np.asarray(factor / np.maximum(np.abs(factor) / 2, 1), np.complex64)  # the fit is wild in the corners

    def arriving(self, grid: Grid) -> np.ndarray:
        """Undoes the fall of a point source's field away from its axis, which the far leg has in it already."""
        start = self.guides.guidance.start
        assert start is not None
        launch = self.guides.labelling.launch(np.stack(np.meshgrid(grid.line, grid.line), axis=-1))
        return np.asarray((1 + (launch**2).sum(-1) / start.distance**2) ** 0.75, np.float32)


def hand_over(old: GuideRays, stage: Stage, following: Stage, k0: float) -> Handover:
    last, first = stage.stations[-1].gate, following.stations[0].gate
    pushes = PUSH_STEP * np.array([[0, 0], [1, 0], [0, 1]])
    central = old.trace(np.zeros((3, 2)), last.surface, Push(last.surface, pushes))
    if not np.isfinite(central.direction).all():
        raise CannotFollow
    apex, axes = central.point[0], turned_towards(central.direction[0])
    amplitude: Smooth | Transport
    if old.lens.compiled.has_vector_wave:
        amplitude = Transport.measure(old, last.surface, stage.flat / stage.half, axes)
        jones, error = amplitude.loss * old.lens.compiled.jones, amplitude.matrices.residual
    else:
        (beam,) = old.surveyed(last.surface, [stage.flat / stage.half], FlatSurface(apex, axes[2]))
        jones, amplitude, error = _flattened(beam, axes, old.labelling)

    # The launch plane lies about as far away as the next station, so that its coordinates are of that one's size.
    distance = float(most_stretch(last.lever_to(first)))
    slope_per_push = axes[:2] @ (central.direction[1:] - central.direction[0]).T / PUSH_STEP
    growth = old.hits(last.surface).jacobian(np.zeros((1, 2)))[0] / stage.half
    launch_per_label = distance * slope_per_push @ np.linalg.inv(growth).T / k0
    labelling = Labelling(launch_per_label @ following.center, launch_per_label * following.half)
    start = PointSource(
        frame=Pose(apex + distance * axes[2], axes),
        distance=distance,
        radius=float(most_stretch(labelling.matrix)),
        jones=jones,
    )
    route = old.key.route.part(last.surface + 1 - old.first, old.exit)
    key = replace(old.key, route=route, guidance=Guidance(old.guidance.exit, start))
    return Handover(guides=GuideRays(old.lens, key, labelling), amplitude=amplitude, error=error)


def _flattened(beam: SurveyedBeam, axes: np.ndarray, labelling: Labelling) -> tuple[np.ndarray, Smooth, float]:
    """The mean Jones vectors in `axes`, each ray's amplitude relative to them, and the RMS of the rest."""
    lit = beam.passes
    if lit.sum() < lit.size / 2:
        raise CannotFollow
    across = turned_towards((axes @ beam.direction[:, lit]).T)[:, :2] @ axes
    each = np.einsum("rac,scr->rsa", across, beam.fields[..., lit])
    weights = beam.area[lit] / beam.area[lit].sum()
    mean = np.tensordot(weights, each, 1)
    amplitudes = np.einsum("rsa,sa->r", each, mean.conj()) / max(np.vdot(mean, mean).real, 1e-300)
    rest, whole = (weights @ (np.abs(one) ** 2).sum((1, 2)) for one in (each - amplitudes[:, None, None] * mean, each))
    fit = Smooth.fit(labelling.places(beam.launch.T[lit]), amplitudes[:, None], AMPLITUDE_DEGREE)
    is_dark = whole < 1e-12  # as between crossed polarisers
    return mean * 1j ** int(beam.caustics[lit][0]), fit, 0.0 if is_dark else float(np.sqrt(rest / whole))
