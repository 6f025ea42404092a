"""Materials as the other programs name them, or the nearest that they can hold."""

import numpy as np

from rayve_cli.optics.materials import constants, index
from rayve_cli.spec import glass
from rayve_cli.spec.dispersion import C_LINE, D_LINE, F_LINE, VISIBLE, ModelGlass
from rayve_cli.spec.glass import COMMON, MAKERS, Named
from rayve_cli.spec.materials import Material, Medium, curve_of, label_of
from rayve_cli.studies.export.common import LeftOut

NOTICEABLE = 1e-5  # a change of index

# The common materials that Zemax has, by their books or their names here: its catalogue, and its name.
_IN_ZEMAX = {
    "SiO2:Malitson": ("MISC", "F_SILICA"),
    "CaF2:Malitson": ("MISC", "CAF2"),
    "H2O:Daimon-20.0C": ("MISC", "WATER"),
    "BaF2:Malitson": ("INFRARED", "BAF2"),
    "MgF2:Dodge-o": ("INFRARED", "MGF2"),
    "Al2O3:Malitson-o": ("INFRARED", "SAPPHIRE"),
    "Ge:Burnett": ("INFRARED", "GERMANIUM"),
    "Si:Salzberg": ("INFRARED", "SILICON"),
    "ZnSe:Connolly": ("INFRARED", "ZNSE"),
    "ZnS:Debenham": ("INFRARED", "ZNS_BROAD"),
    "GaAs:Skauli": ("INFRARED", "GAAS"),
    **{name: ("MISC", name) for name in ("PMMA", "POLYCARB", "POLYSTYR", "COC", "N15")},
}


def named(material: Material) -> Named | None:
    is_name = isinstance(material, str) and material != "air" and not (glass.abbe(material) or glass.coded(material))
    return glass.find(material) if is_name else None


def zemax_name(material: Material) -> tuple[str, str] | None:
    """A catalogue, and the name in it."""
    if not (found := named(material)):
        return None
    if found.maker in MAKERS:
        return found.maker, found.name.upper().replace("(M)", "_MOLD")
    key = f"{found.pages[0].book}:{found.pages[0].page}" if found.pages else found.name
    return _IN_ZEMAX.get(key) if found.maker == COMMON or found.pages else None


def abbe_pair(material: Material, wavelengths: tuple[float, ...]) -> tuple[float, float]:
    """nd and Vd; for a material without dispersion, or one that is used beyond the visible, its first index and 0."""
    if isinstance(material, str) and (pair := glass.abbe(material)):
        return pair[0], min(pair[1], 1e9)
    curve = None if isinstance(material, Medium) else curve_of(material)
    is_visible = all(VISIBLE[0] <= microns <= VISIBLE[1] for microns in wavelengths)
    if not (curve and is_visible and curve.serves(F_LINE) and curve.serves(C_LINE)):
        return index(material, wavelengths[0]), 0.0
    nd, principal = index(material, D_LINE), index(material, F_LINE) - index(material, C_LINE)
    return (nd, (nd - 1) / principal) if 1e-9 < principal <= nd - 1 else (index(material, wavelengths[0]), 0.0)


def as_model_glass(material: Material, wavelengths: tuple[float, ...]) -> ModelGlass:
    """With the partial dispersion that fits best at those wavelengths, and at the lines F and C."""
    if isinstance(material, str) and (coded := glass.coded(material)):
        return coded
    if isinstance(material, ModelGlass):
        return material
    nd, vd = abbe_pair(material, wavelengths)
    if not vd or vd > 1e4:
        return ModelGlass.model_construct(nd=nd, vd=0.0, dpgf=0.0)
    lines = [*wavelengths, F_LINE, C_LINE]
    wanted, normal, stepped = (
        np.array([index(one, microns) for microns in lines])
        for one in (material, ModelGlass(nd=nd, vd=vd), ModelGlass(nd=nd, vd=vd, dpgf=1))
    )
    slope = stepped - normal
    return ModelGlass(nd=nd, vd=vd, dpgf=round(float(slope @ (wanted - normal) / (slope @ slope)), 6))


def note_difference(left_out: LeftOut, material: Material, written: Material) -> None:
    wavelengths, name = left_out.lens.source.wavelengths, label_of(material)
    if (worst := max(abs(index(material, one) - index(written, one)) for one in wavelengths)) > NOTICEABLE:
        left_out.note(f"the dispersion of {name}: its index is off by up to {worst:.1e} at the lens's wavelengths")
    if any(constants(material, one)[0].imag or constants(material, one)[1] != 1 for one in wavelengths):
        left_out.note(f"the absorption or the permeability of {name}")
