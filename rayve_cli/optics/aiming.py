"""Ray aiming: finding the ray that passes through one point of a surface."""

from collections.abc import Callable

import numpy as np

from rayve_cli.optics.first_order import inverse_or_zero

# From launch coordinates [beam, ray, 2] to those rays' hits, from that point; NaN for one that does not arrive.
Hits = Callable[[np.ndarray], np.ndarray]

STEP = 1e-5  # of the beam's radius, for differences
# Of the beam's radius. One more step from there leaves about 1e-11, so that windows move smoothly under an optimiser.
LAST_MISS = 1e-6
NEAR_ENOUGH = 1e-3  # of the beam's radius: what is still taken if Newton's method stalls
NEWTON_STEPS = 30
SEARCHED = 41  # rays along each side of a grid, where Newton's method finds nothing


def square_grid(side: int) -> np.ndarray:
    """[side², 2] points of [−1, 1]²."""
    line = np.linspace(-1, 1, side)
    return np.stack(np.meshgrid(line, line), axis=-1).reshape(-1, 2)


def search_radii(beam_radius: float, radii: np.ndarray) -> tuple[float, ...]:
    """Ever wider squares in which to look for a beam. A wide-angle lens moves its pupil by many times its radius."""
    widest = min(radii[np.isfinite(radii)].max(initial=0), 300 * beam_radius)
    return 1.5 * beam_radius, 5 * beam_radius, max(2 * widest, 15 * beam_radius)


def aim(hits_of: Hits, guess: np.ndarray, beam_radius: float, radii: np.ndarray) -> np.ndarray:
    """Launch coordinates [beam, 2]; NaN where there is no such ray."""
    found = newton(hits_of, guess, beam_radius)
    for radius in search_radii(beam_radius, radii):
        lost = np.isnan(found[:, 0])
        if not lost.any():
            break
        trials = guess[:, None] + radius * square_grid(SEARCHED)
        miss = np.nan_to_num(np.linalg.norm(hits_of(trials), axis=-1), nan=np.inf)
        nearest = trials[np.arange(len(guess)), miss.argmin(1)]
        found[lost] = newton(hits_of, nearest, beam_radius)[lost]
    return found


def newton(hits_of: Hits, place: np.ndarray, beam_radius: float) -> np.ndarray:
    """A step that makes things worse is halved."""
    step = STEP * beam_radius
    best, best_miss = place, np.full(len(place), np.inf)
    for _ in range(NEWTON_STEPS):
        hits = hits_of(place[:, None] + step * np.array([[0, 0], [1, 0], [0, 1]]))
        miss = np.hypot(hits[:, 0, 0], hits[:, 0, 1])
        better = (miss < best_miss) & np.isfinite(hits).all((1, 2))
        best, best_miss = np.where(better[:, None], place, best), np.where(better, miss, best_miss)
        hits = np.where(better[:, None, None], hits, 0)
        slopes = (hits[:, 1:] - hits[:, :1]).transpose(0, 2, 1) / step
        change = (inverse_or_zero(slopes) @ hits[:, 0, :, None])[..., 0]
        place = np.where(better[:, None], place - change, (place + best) / 2)
        is_near = best_miss < LAST_MISS * beam_radius
        best = np.where((better & is_near)[:, None], place, best)
        if (is_near | np.isinf(best_miss)).all():
            break
    return np.where(best_miss[:, None] < NEAR_ENOUGH * beam_radius, best, np.nan)
