"""What is left of the sum over all surfaces, beside the last one's currents.

Each stretch of the beam in the sensor's medium radiates from its start, and with the opposite sign from its end. The
two cancel, but for the waves of their edges, which reach the sensor with different phases.
"""

import numpy as np

from rayve_cli.engine.beams.survey import SurveyedBeam
from rayve_cli.engine.edges.rim_rays import RimRays
from rayve_cli.engine.lens.placed import PlacedLens
from rayve_cli.engine.physics.layout import STEP

OFF_AXIS = 0.7  # an edge's wave is strongest on the axis; this is its mean over a focus


def uncancelled_amplitude(lens: PlacedLens, beam: SurveyedBeam, rim: RimRays) -> float:
    """On the sensor, for an incident amplitude of 1."""
    prescription, key = lens.compiled.prescription, beam.key
    points = []
    for number, pose in enumerate(prescription.arrangement.surfaces):
        x, y = rim.hits[:, number].T
        points.append(pose.in_space(np.column_stack([x, y, prescription.height(number, x, y)])))
    middles = np.mean(points, axis=1)
    radii = np.linalg.norm(points - middles[:, None], axis=2).mean(1) + 1e-12
    distances = np.linalg.norm(lens.placement.window(key).origin - middles, axis=1) + 1e-12

    lengths = distances[:-1] - distances[1:]
    indices = lens.compiled.rows[key.wavelength, :-1, STEP["n_after"]]
    counts = (indices == lens.compiled.sensor_indices[key.wavelength]) & (np.abs(lengths) > 1e-9)
    on_sensor = radii[1:] + np.diff(radii) / np.where(counts, lengths, 1) * distances[1:]
    spot = np.hypot(on_sensor, 2 * distances[1:] / (beam.sensor_k * radii[1:]))
    phases = beam.sensor_k * spot**2 / 2 * np.abs(np.diff(1 / distances))
    return float(OFF_AXIS * np.linalg.norm(counts * np.minimum(phases, 2) * rim.radius.mean() / spot))
