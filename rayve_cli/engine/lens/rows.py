"""Each surface's numbers, as rows of the step table."""

from functools import partial

import numpy as np

from rayve_cli.engine.physics.layout import FILM, STEP
from rayve_cli.optics import materials, orders, sag
from rayve_cli.optics.films import Stack, stacks
from rayve_cli.optics.openings import Opening
from rayve_cli.optics.polarization import jones_matrix
from rayve_cli.optics.prescription import Prescription
from rayve_cli.spec.materials import Medium
from rayve_cli.spec.patterns.base import Carrier
from rayve_cli.spec.surfaces.far_field import FarFieldLens
from rayve_cli.spec.surfaces.mesh import Mesh


def surface_rows(prescription: Prescription, openings: tuple[Opening, ...], terms: int, films: int) -> np.ndarray:
    """[wavelength, surface, column], with room for so many terms and films. `openings` are those that stop rays."""
    lens = prescription.lens
    rows = np.zeros((len(lens.source.wavelengths), len(lens.surfaces), STEP.width_with(terms + films * FILM.width)))
    _write_shapes(rows, prescription, openings, terms)
    for microns, table in zip(lens.source.wavelengths, rows):
        _write_media(table, prescription, microns)
        if films:
            _write_films(table, stacks(lens, microns), STEP.width + terms, films)
    return rows


def _write_shapes(rows: np.ndarray, prescription: Prescription, openings: tuple[Opening, ...], terms: int) -> None:
    lens, arrangement = prescription.lens, prescription.arrangement
    surfaces, numbers = lens.surfaces, range(len(lens.surfaces))
    c, k = zip(*(one.conic for one in surfaces))
    jones = list(map(partial(jones_matrix, plates=not lens.polarization_varies), surfaces))
    STEP.write(
        rows,
        surface=numbers,
        is_active=1,
        counts_as_hit=lens.hits,
        vertex=[pose.origin for pose in arrangement.surfaces],
        axes=[pose.axes.ravel() for pose in arrangement.surfaces],
        facing=arrangement.facing,
        c=c,
        k=k,
        terms=[(*one.even_terms, *[0.0] * terms)[:terms] for one in surfaces],
        reach=[sag.squared_reach(one, reach) for one, reach in zip(surfaces, prescription.reaches)],
        inverse_radius=[1 / one.plain_radius for one in openings],
        r_inner=[one.plain_shadow for one in openings],
        is_square=[one.is_square for one in openings],
        is_mesh=[isinstance(one, Mesh) for one in surfaces],
        is_mirror=[one.mirror for one in surfaces],
        is_break=[one.is_break for one in surfaces],
        far_field_f=[one.f if isinstance(one, FarFieldLens) else 0 for one in surfaces],
        is_ideal=[(one.coating or lens.coating) == "ideal" and not one.mirror for one in surfaces],
        thin_power=[one.thin_power for one in surfaces],
        amplitude=(1, 0),
        depth=[isinstance(one.phase, Carrier) and one.phase.depth or 0 for one in surfaces],
        jones=np.array(jones, complex).view(float).reshape(len(surfaces), -1),
    )


def _write_media(table: np.ndarray, prescription: Prescription, microns: float) -> None:
    """A mesh has its surroundings before it and its body after it."""
    lens, each = prescription.lens, [materials.constants(medium, microns) for medium in prescription.media]
    before, after = each[:-1], each[1:]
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


def _write_films(table: np.ndarray, each: list[Stack], first_column: int, count: int) -> None:
    """Films of no thickness fill the rest. They have the denser side's index, so that light can enter them."""
    for row, stack in zip(table, each):
        spare = count - len(stack.indices)
        indices = np.array([*stack.indices, *[max(row[STEP["n_before"]], row[STEP["n_after"]])] * spare], complex)
        films = row[first_column:][: count * FILM.width].reshape(count, FILM.width)
        FILM.write(films, index=indices.real, loss=-indices.imag, thickness=[*stack.thicknesses, *[0] * spare])
        STEP.write(row, bulk_index=stack.bulk.real, bulk_loss=-stack.bulk.imag)
