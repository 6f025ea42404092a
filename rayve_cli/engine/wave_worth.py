"""Whether a PSF that rays have given is worth doing again as a wave, for the sake of its edges."""

from dataclasses import dataclass, field

from rayve_cli.engine.beams.window import Window
from rayve_cli.engine.omissions import edge_cost, edge_cost_as_wave
from rayve_cli.engine.preparation import Setup
from rayve_cli.engine.refinement import EDGE_SAMPLES, Solved

EDGES_WORTH_A_WAVE = 5e-3  # or the tolerance, if that is larger
WORTH_ALL_SAMPLES, MOST_OVERSPENT = 0.02, 3  # an error that is worth EDGE_SAMPLES; a larger one, up to thrice as many
MOST_LEFT = 0.8  # of that error, with the wave
COLORS_DIFFER = 10  # at most so many times in their samples, beyond the square of their wavelengths' ratio


def edges_cost_much(solved: Solved) -> bool:
    return not solved.followed and edge_cost(solved) > max(EDGES_WORTH_A_WAVE, solved.lens.spec.solver.tolerance)


@dataclass
class WaveWorth:
    """Planning a wave takes as long as a small PSF. So one far too large speaks for its field's other colours."""

    window: Window
    _planned: dict[int, tuple[float, float]] = field(default_factory=dict)  # by field: a beam's samples, and its k0

    def pays(self, as_wave: Setup, number: int, by_rays: Solved) -> bool:
        """Whether the error of the rays pays for its work, and a wave would take enough of that away."""
        from rayve_cli.engine.waves.course import plan_for

        psf, cost = as_wave.psfs[number], edge_cost(by_rays)
        samples_left = EDGE_SAMPLES * min(cost / WORTH_ALL_SAMPLES, MOST_OVERSPENT)
        samples, k0 = self._planned.get(psf.main.key.field, (0.0, 1.0))
        if samples * min(psf.main.k0 / k0, 1) ** 2 > COLORS_DIFFER * samples_left:
            return False
        for beam in psf.beams:
            samples = plan_for(as_wave.lens, beam, self.window, 0).samples
            if beam is psf.main:
                self._planned[beam.key.field] = samples, beam.k0
            if (samples_left := samples_left - samples) < 0:
                return False
        if cost > WORTH_ALL_SAMPLES:  # then the rays' PSF is too far off to judge by
            return True
        plan = plan_for(as_wave.lens, psf.beams[psf.brightest], self.window, 1)
        return edge_cost_as_wave(by_rays, plan, self.window) < MOST_LEFT * cost
