"""All that the host finds out about a lens before the engine starts."""

from dataclasses import dataclass, replace

import numpy as np

from rayve_cli.optics import far_field, orders, structure
from rayve_cli.optics.arrangement import Arrangement
from rayve_cli.optics.chief_rays import ChiefRays, find_chief_rays
from rayve_cli.optics.incident import wavelength_in_medium
from rayve_cli.optics.prescribing import prescribe
from rayve_cli.optics.prescription import Prescription
from rayve_cli.optics.rigorous.incidence import check_rigorous
from rayve_cli.optics.runaway import with_bounded_beams
from rayve_cli.optics.structure import PatternKey, Structure, Treatment
from rayve_cli.spec.lens import Lens
from rayve_cli.spec.sources.modes import Mode

MOST_OVERFILLING = 4
TOO_WIDE = "`waist` is a radius, and in mm unless it has a unit; for flat-top light leave out `beam`"


@dataclass(frozen=True)
class Analysis:
    """A prescription, its chief rays, and the treatment of each surface."""

    prescription: Prescription
    chiefs: ChiefRays
    structures: tuple[Structure, ...]
    follows_edges: bool = False  # it hands on a wave only for the sake of its edges
    unshadowed: bool = False  # obscurations stop its wave alone, as they leave no ray

    def with_edge_waves(self) -> "Analysis | None":
        """The same lens with every edge diffracting where it is; None if it cannot be, or the user has said not."""
        lens = self.prescription.lens
        if not self.allows_edge_waves:
            return None
        if self.has_waves:
            return self
        structures = []
        for number, (surface, one) in enumerate(zip(lens.surfaces, self.structures)):
            is_fine = one.whole.wavenumber or one.stepped or structure.has_few_ripples(lens, number, one.footprint)
            structures.append(
                replace(one, treatment=Treatment.WAVE) if is_fine and surface.propagation == "auto" else one
            )
        if all(new is old for new, old in zip(structures, self.structures)):
            return replace(self, follows_edges=True)
        return replace(_analysis_of(self.prescription, structures=tuple(structures)), follows_edges=True)

    @property
    def allows_edge_waves(self) -> bool:
        lens, openings = self.prescription.lens, self.prescription.openings
        edged = [one for one, its in zip(lens.surfaces, openings) if its.has_shadow or np.isfinite(its.radius)]
        return structure.allows_waves(lens) and not any(one.propagation == "rays" for one in edged)

    @property
    def has_waves(self) -> bool:
        return self.follows_edges or any(one.treatment is Treatment.WAVE for one in self.structures)

    @property
    def has_vector_wave(self) -> bool:
        """Whether its wave has an envelope for each polarisation. Then all polarising elements act on those."""
        return self.has_waves and self.prescription.lens.polarization_varies

    @property
    def overfilling(self) -> float:
        """A laser's 1/e² radius over that of the widest opening, as the beam meets it; 0 for other light."""
        lens = self.prescription.lens
        if not isinstance(beam := lens.source.beam, Mode):
            return 0.0
        radii = (
            np.array([opening.radius for opening in self.prescription.built_openings]) / self.chiefs.axial.heights[0]
        )
        widest = radii[np.isfinite(radii)].max(initial=0)
        return float(beam.widths(wavelength_in_medium(lens, lens.source.wavelengths[0])).min() / (widest or np.inf))

    def of(self, lens: Lens) -> "Analysis":
        """Of a changed lens, with the same choices."""
        changed = _analysis_of(self.prescription_of(lens), structures=self.structures)
        return replace(changed, follows_edges=self.follows_edges, unshadowed=self.unshadowed)

    def prescription_of(self, lens: Lens) -> Prescription:
        """Likewise, without aiming any ray."""
        prescription = replace(prescribe(lens), passed_by=self.prescription.passed_by)
        focal_length = far_field.focal_length_of(self.prescription.lens)
        return far_field.with_far_field_lens(prescription, focal_length) if focal_length else prescription


def analyze(
    lens: Lens,
    *,
    free: frozenset[PatternKey] = frozenset(),
    structures: tuple[Structure, ...] | None = None,
    arrangement: Arrangement | None = None,
) -> Analysis:
    """`free` names the maps under optimisation; `structures` keeps earlier choices."""
    prescription = prescribe(lens, arrangement)
    if lens.sensor.afocal:
        focal_length = far_field.focal_length_for(prescription, find_chief_rays(prescription))
        prescription = far_field.with_far_field_lens(prescription, focal_length)
    found = _analysis_of(prescription, free, structures)
    check_rigorous(found.prescription, found.chiefs.fields)
    if found.overfilling > MOST_OVERFILLING:
        problem = f"the beam is {found.overfilling:.3g} times as wide as the widest opening, and so as good as flat"
        raise lens.error(("source", "beam", "waist"), f"{problem}. {TOO_WIDE}")
    return found


def _analysis_of(
    prescription: Prescription,
    free: frozenset[PatternKey] = frozenset(),
    structures: tuple[Structure, ...] | None = None,
) -> Analysis:
    chiefs = None
    if structures is None:
        chiefs = find_chief_rays(prescription)
        structures = structure.judge(prescription, chiefs.fields, free)
    # A ripple that is left to rays bends them after all, into its orders.
    ripples = (n for n, surface in enumerate(prescription.lens.surfaces) if orders.is_ripple(surface.phase))
    passed_by = frozenset(n for n in ripples if structures[n].treatment is not Treatment.RAYS)
    if chiefs is None or passed_by != prescription.passed_by:
        prescription = replace(prescription, passed_by=passed_by)
        chiefs = find_chief_rays(prescription)
    return Analysis(with_bounded_beams(prescription, chiefs), chiefs, structures)
