"""Routes that leave on the same wavefront, as in an étalon, interfere in the total power too."""

import numpy as np

from rayve_cli.engine.beams.survey import SurveyedBeam
from rayve_cli.optics.frames import turned_towards

MOST_SWING = 25  # radians across the beam. Four fringes average out, and the survey's rays could resolve no more


def interference(beams: list[SurveyedBeam], on_same_rays: list[SurveyedBeam], normal: np.ndarray) -> float:
    """The power that the beams have beyond their own. `normal` is the exit pupil's.

    `on_same_rays` are some of the `beams` again, all surveyed within one outline.
    """
    total = 0.0
    by_key = {beam.key: beam for beam in beams}
    own = [by_key[beam.key] for beam in on_same_rays]
    powers = [beam.power.sum() for beam in own]
    discs = [_disc(beam, turned_towards(normal)[:2]) for beam in own]

    points = np.array([beam.point for beam in on_same_rays])
    directions = np.array([beam.direction for beam in on_same_rays])
    paths = np.array([beam.path for beam in on_same_rays])
    passes = np.array([beam.passes for beam in on_same_rays])
    for a, first in enumerate(on_same_rays[:-1]):
        later = slice(a + 1, None)
        shear = ((directions[later] + first.direction) * (points[later] - first.point)).sum(1) / 2
        phases = first.k0 * (paths[later] - first.path) - first.sensor_k * shear
        both = passes[later] & first.passes
        swings = np.where(both, phases, -np.inf).max(1) - np.where(both, phases, np.inf).min(1)
        for step in np.flatnonzero((swings < MOST_SWING) & both.any(1)):
            b = a + 1 + step
            coherence = _coherence(first, on_same_rays[b], phases[step], first.area * both[step])
            total += 2 * np.sqrt(powers[a] * powers[b]) * _overlap(discs[a], discs[b]) * coherence
    return float(total)


def _disc(beam: SurveyedBeam, across: np.ndarray) -> tuple[np.ndarray, float]:
    """The centre and the radius of the uniform disc that has the leaving beam's first two moments."""
    weights, places = beam.power / beam.power.sum(), across @ beam.point
    center = places @ weights
    return center, float(np.sqrt(2 * ((places - center[:, None]) ** 2).sum(0) @ weights))


def _overlap(first: tuple[np.ndarray, float], second: tuple[np.ndarray, float]) -> float:
    """The share of two discs of like size that they have in common."""
    (center, radius), (other_center, other_radius) = first, second
    apart = np.linalg.norm(center - other_center) / (radius + other_radius)
    return float(2 / np.pi * (np.arccos(apart) - apart * np.sqrt(1 - apart**2))) if apart < 1 else 0.0


def _coherence(first: SurveyedBeam, second: SurveyedBeam, phase: np.ndarray, weights: np.ndarray) -> float:
    product = (first.fields.conj() * second.fields).sum((0, 1)) * np.exp(-1j * phase) @ weights
    norms = [(np.abs(beam.fields) ** 2).sum((0, 1)) @ weights for beam in (first, second)]
    return float(product.real / (np.sqrt(np.prod(norms)) or 1))
