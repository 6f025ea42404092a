"""How strongly each surface reflects the light that really meets it, to rank the ghosts by."""

import numpy as np

from rayve_cli.engine.physics.layout import STEP
from rayve_cli.optics.aiming import square_grid
from rayve_cli.optics.chief_rays import ChiefRays
from rayve_cli.optics.films import Stack, stacks, through_films
from rayve_cli.optics.orders import wavenumber
from rayve_cli.optics.prescription import Prescription
from rayve_cli.optics.smooth_rays import trace_smooth

MOST = 0.999  # so that even total reflection ranks a route below the one without it


def reflectivities(prescription: Prescription, chiefs: ChiefRays, microns: float, rows: np.ndarray) -> np.ndarray:
    """[surface]: the greatest |r| for s or p light, over the chief and marginal rays of all fields."""
    fields = chiefs.fields
    places = square_grid(3) / np.maximum(np.linalg.norm(square_grid(3), axis=1, keepdims=True), 1)
    launch = fields.launch[:, None] + fields.limit(prescription.radii)[1][:, None, None] * places
    rays = trace_smooth(prescription, microns, *fields.sources.rays(launch))
    tangential = np.where(rays.intact[..., None], rays.sines, 0).reshape(-1, len(rows))

    admittances, impedances = [], []
    for side in ("before", "after"):
        index = rows[:, STEP[f"n_{side}"]] - 1j * rows[:, STEP[f"loss_{side}"]]
        mu = rows[:, STEP[f"mu_{side}"]] - 1j * rows[:, STEP[f"mu_loss_{side}"]]
        normal = np.sqrt(index**2 - tangential**2)
        admittances.append(normal / mu)
        impedances.append(normal * mu / index**2)
    greatest = np.max(
        [np.abs((first - second) / (first + second)) for first, second in (admittances, impedances)], (0, 1)
    )
    if any(prescription.lens.films):
        for number, stack in enumerate(stacks(prescription.lens, microns)):
            if stack.indices:
                ends = [(before[:, number], after[:, number]) for before, after in (admittances, impedances)]
                greatest[number] = _of_films(stack, microns, tangential[:, number], ends)
    # Ghosts meet a surface at other angles than these, where even matched impedances reflect.
    before, after = rows[:, STEP["n_before"]], rows[:, STEP["n_after"]]
    least = np.abs(before - after) / (before + after) / 2
    reflects = 1 - np.maximum(rows[:, STEP["is_ideal"]], rows[:, STEP["is_mirror"]])
    return np.asarray(np.clip(greatest, least, MOST) * reflects)


def _of_films(stack: Stack, microns: float, tangential: np.ndarray, ends: list[tuple[np.ndarray, np.ndarray]]) -> float:
    """`ends` are the admittances of the two media, and then their impedances."""
    normals = [np.sqrt(index**2 - tangential**2) for index in stack.indices]
    normals = [normal.real - 1j * np.abs(normal.imag) for normal in normals]
    crossings = [
        np.exp(-1j * wavenumber(microns) * normal * depth) for normal, depth in zip(normals, stack.thicknesses)
    ]
    greatest = 0.0
    for (first, last), power in zip(ends, (0, 2)):
        of_films = [normal / index**power for normal, index in zip(normals, stack.indices)]
        r, _ = through_films([first, *of_films], crossings, lambda before, last=last: (before - last) / (before + last))  # type: ignore[misc]
        greatest = max(greatest, float(np.nanmax(np.abs(r))))
    return greatest
