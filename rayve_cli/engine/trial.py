"""The small case that a GPU must get right before it is trusted.

A plano-hyperbolic lens focuses perfectly, so the complex field at its focus is one integral, phase included. The
light goes 300,000 wavelengths to get there: paths that are off by a part in 10¹¹ already fail.
"""

import numpy as np

from rayve_cli.engine.beams.window import Axis, Window
from rayve_cli.engine.preparation import prepare
from rayve_cli.engine.radiation import radiate
from rayve_cli.engine.sampling import sample
from rayve_cli.engine.tracing import TracedCurrents
from rayve_cli.optics.analysis import analyze
from rayve_cli.spec.lens import Lens

# In mm.
WAVELENGTH = 0.55e-3
FOCAL_LENGTH = 100.0
THICKNESS = 43.0
RADIUS = 50.0

INDEX = 1.5
WINDOW = Window(Axis(9, 1e-4), Axis(9, 1e-4))
LEVEL = 2  # of refinement. It is fixed, since refining would chase a faulty device's noise for minutes


def field_error() -> float:
    """The larger relative error of the direct and the fast sum: at the focus, and between them over the window."""
    setup = prepare(analyze(_lens()))
    currents = TracedCurrents(setup.lens, sample(setup.lens, setup.psfs[0], WINDOW, LEVEL).beams)
    direct, fast = (radiate(currents, WINDOW, method).fields[0, 0] for method in ("direct", "fast"))
    middle = WINDOW.x.count // 2
    at_focus = abs(direct[middle, middle, 0] / _focus() - 1)
    between = np.linalg.norm(fast - direct) / np.linalg.norm(direct)
    return float(np.max([at_focus, between]))


def _lens() -> Lens:
    flat = {"type": "Plane", "r": RADIUS, "mat2": INDEX, "d_next": THICKNESS}
    hyperboloid = {"type": "Aspheric", "roc": (1 - INDEX) * FOCAL_LENGTH, "k": -(INDEX**2), "d_next": FOCAL_LENGTH}
    hyperboloid["ai"] = [0.0]  # so that Newton's method finds the hit, as on any asphere
    return Lens.model_validate(
        {
            "coating": "ideal",
            "surfaces": [flat, hyperboloid],
            "source": {"wavelengths": [WAVELENGTH * 1e3], "polarization": "x"},
            "solver": {"tolerance": 1e-5},
        }
    )


def _focus() -> complex:
    """Ex = (jk/2)·exp(−jk·path)·∫ √(h·h′·sinθ)·(1 + cosθ) dθ, where the ray at θ to the axis entered at height h."""
    scale = (INDEX - 1) * FOCAL_LENGTH
    widest = np.arccos(RADIUS / np.hypot(INDEX * RADIUS, scale)) - np.arctan2(scale, INDEX * RADIUS)
    nodes, weights = np.polynomial.legendre.leggauss(40)
    theta = (nodes + 1) * widest / 2
    sine, cosine = np.sin(theta), np.cos(theta)
    height = scale * sine / (INDEX * cosine - 1)
    slope = scale * (INDEX - cosine) / (INDEX * cosine - 1) ** 2
    integral = (np.sqrt(height * slope * sine) * (1 + cosine)) @ weights * widest / 2
    k = 2 * np.pi / WAVELENGTH
    return complex(0.5j * k * np.exp(-1j * k * (INDEX * THICKNESS + FOCAL_LENGTH)) * integral)
