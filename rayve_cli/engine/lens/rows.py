"""Each surface's numbers, as rows of the step table."""

import numpy as np

from rayve_cli.engine.physics.layout import STEP
from rayve_cli.optics import materials, orders, sag
from rayve_cli.optics.polarization import jones_matrix
from rayve_cli.optics.prescription import Prescription
from rayve_cli.spec.lens import Lens
from rayve_cli.spec.materials import Medium
from rayve_cli.spec.patterns.base import Carrier
from rayve_cli.spec.surfaces.mesh import Mesh


def surface_rows(prescription: Prescription, unclipped: frozenset[int], unshadowed: bool, terms: int) -> np.ndarray:
    """[wavelength, surface, column]. The `unclipped` surfaces stop no rays; if `unshadowed`, no obscuration does."""
    lens = prescription.lens
    rows = np.zeros((len(lens.source.wavelengths), len(lens.surfaces), STEP.width_with(terms)))
    _write_shapes(rows, prescription, unclipped, terms)
    if unshadowed:
        STEP.write(rows, r_inner=0)
    for microns, table in zip(lens.source.wavelengths, rows):
        _write_media(table, lens, microns)
    return rows


def _write_shapes(rows: np.ndarray, prescription: Prescription, unclipped: frozenset[int], terms: int) -> None:
    lens, arrangement = prescription.lens, prescription.arrangement
    surfaces, numbers = lens.surfaces, range(len(lens.surfaces))
    clips = np.array([number not in unclipped for number in numbers])
    jones = [np.eye(2) if matrix is None else matrix for matrix in map(jones_matrix, surfaces)]
    STEP.write(
        rows,
        surface=numbers,
        is_active=1,
        counts_as_hit=[lens.counts_as_hit(number) for number in numbers],
        vertex=[pose.origin for pose in arrangement.surfaces],
        axes=[pose.axes.ravel() for pose in arrangement.surfaces],
        facing=[arrangement.facing(number) for number in numbers],
        c=[one.curvature for one in surfaces],
        k=[one.k for one in surfaces],
        terms=[(*one.even_terms, *[0.0] * terms)[:terms] for one in surfaces],
        reach=[sag.squared_reach(one, radius) for one, radius in zip(surfaces, prescription.radii)],
        inverse_radius=clips / prescription.radii,
        r_inner=clips * np.array([one.r_inner for one in surfaces]),
        is_square=[one.is_square for one in surfaces],
        is_mesh=[isinstance(one, Mesh) for one in surfaces],
        is_mirror=[number in arrangement.mirrors for number in numbers],
        is_ideal=[(one.coating or lens.coating) == "ideal" for one in surfaces],
        thin_power=[one.thin_power for one in surfaces],
        amplitude=(1, 0),
        depth=[isinstance(one.phase, Carrier) and one.phase.depth or 0 for one in surfaces],
        jones=np.array(jones, complex).view(float).reshape(len(surfaces), -1),
    )


def _write_media(table: np.ndarray, lens: Lens, microns: float) -> None:
    """A mesh has its surroundings before it and its body after it."""
    after = [materials.constants(surface.mat2, microns) for surface in lens.surfaces]
    before = [(1 + 0j, 1 + 0j), *after[:-1]]
    for number, surface in enumerate(lens.surfaces):
        if isinstance(surface, Mesh):
            is_textured = isinstance(surface.mat2, Medium) and surface.mat2.textured
            if not is_textured and not np.allclose(before[number], after[number]):
                raise lens.error(("surfaces", number, "mat2"), "must be the medium that comes before the mesh")
            after[number] = materials.constants(surface.inside, microns)
        if surface.phase:
            # A smooth screen follows its scale as another follows an order; a route overwrites that.
            scale = orders.delay_scale(surface.phase, microns)
            STEP.write(table[number], order=scale, delay_scale=scale)
    for side, media in (("before", before), ("after", after)):
        index, mu = np.array(media).T
        values = {"n": index.real, "loss": -index.imag, "mu": mu.real, "mu_loss": -mu.imag}
        STEP.write(table, **{f"{name}_{side}": value for name, value in values.items()})
