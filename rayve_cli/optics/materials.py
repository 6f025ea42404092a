"""Refractive index and permeability at a wavelength (µm). Loss is a negative imaginary part."""

from collections.abc import Iterator
from functools import lru_cache
from typing import Any

import numpy as np

from rayve_cli.spec import glass
from rayve_cli.spec.document import Key
from rayve_cli.spec.lens import Lens
from rayve_cli.spec.materials import Material, Medium, Texture, curve_of, label_of

CLEAR = 1e-12  # a κ that dims light by less than a millionth over 40 mm is left out


def passive(value: Any) -> Any:
    """An ε or μ whose imaginary part absorbs under exp(+jωt), whichever sign it was written with."""
    return np.real(value) - 1j * np.abs(np.imag(value))


def constants(material: Material, wavelength: float) -> tuple[complex, complex]:
    """The index n and the permeability μ. A texture counts as its mean."""
    if not isinstance(material, Medium):
        return _complex_index(material, wavelength), 1 + 0j
    eps, mu = (passive(value.file.values.mean() if isinstance(value, Texture) else value) for _, value in material)
    return complex(np.sqrt(eps) * np.sqrt(mu)), complex(mu)


def index(material: Material, wavelength: float) -> float:
    return constants(material, wavelength)[0].real


@lru_cache(4096)
def _complex_index(material: Material, wavelength: float) -> complex:
    if not (curve := curve_of(material)):
        return complex(1.0 if material == "air" else material)
    value = complex(curve.at(wavelength))
    return value if abs(value.imag) > CLEAR else complex(value.real)


def absorbs(material: Material, wavelengths: tuple[float, ...]) -> bool:
    return any(part.imag for microns in wavelengths for part in constants(material, microns))


def _uses(lens: Lens) -> Iterator[tuple[Key, Material]]:
    yield ("source", "medium"), lens.source.medium
    for number, (surface, films) in enumerate(zip(lens.surfaces, lens.films)):
        yield from ((("surfaces", number, key), medium) for key, medium in surface.media.items())
        yield from (
            (("surfaces", number, "coating") if surface.coating else ("coating",), one.material) for one in films
        )
        if surface.phase and surface.phase.material:
            yield ("surfaces", number, "phase", "material"), surface.phase.material


def check_ranges(lens: Lens) -> list[str]:
    """Warnings for wavelengths just outside a glass's data, and for a glass that is stood in for. Else an error."""
    warnings = []
    for key, material in _uses(lens):
        if isinstance(material, Medium) or not (curve := curve_of(material)):
            continue
        name, (low, high) = label_of(material), curve.span
        if isinstance(material, str) and (plain := glass.unmoulded(material)):
            remedy = f"give its .agf catalogue, or --set glasses.{material}=…"
            warnings.append(
                f"{material} is taken as {plain}, whose index is 0.002 to 0.01 above a moulded one's; {remedy}"
            )
        for microns in lens.source.wavelengths:
            problem = f"{microns:g} µm is outside the range of {name}, {low:g} to {high:g} µm"
            if not curve.serves(microns):
                problem = f"the {name} has no index at {microns:g} µm" if curve.covers(microns) else problem
                raise lens.error(key, f"{problem}; give its index as a number")
            if not curve.covers(microns):
                warnings.append(f"{problem}; its index is extrapolated")
    return list(dict.fromkeys(warnings))
