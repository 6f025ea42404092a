"""How a medium is written."""

import re
from dataclasses import replace
from functools import lru_cache
from typing import Annotated, Any

from pydantic import BeforeValidator, PlainValidator, WithJsonSchema, model_validator

from rayve_cli.spec import glass
from rayve_cli.spec.dispersion import (
    ANYWHERE,
    C_LINE,
    D_LINE,
    F_LINE,
    CatalogGlass,
    Curve,
    Dispersion,
    IndexTable,
    ModelGlass,
    Sellmeier,
)
from rayve_cli.spec.maps import ComplexMapFile, Extent
from rayve_cli.spec.model import Fault, Model, either
from rayve_cli.spec.units import Complex, complex_number, number


class Texture(Model):
    """A value that varies over the surface of a mesh."""

    file: ComplexMapFile
    size: Extent | None = None
    """Side of the square that the map covers, seen along z, or [width, height].

    Default: the mesh's texture coordinates."""


Constant: Any = either(
    {"constant": Complex, "texture": Texture},
    lambda value: "texture" if isinstance(value, dict | Texture) else "constant",
)


class Medium(Model):
    """Relative permittivity and permeability. An imaginary part of either sign absorbs."""

    eps_r: Constant = 1 + 0j
    mu_r: Constant = 1 + 0j

    @model_validator(mode="after")
    def _carries_waves(self) -> "Medium":
        for name, value in self:
            values = value.file.values if isinstance(value, Texture) else value
            bad = (values.real <= 0) & ((values.imag == 0) | (name == "mu_r"))
            if bad if isinstance(bad, bool) else bad.any():
                raise Fault("the real part must be above 0 (only a lossy eps_r may be negative)", name)
        return self

    @property
    def textured(self) -> bool:
        return any(isinstance(value, Texture) for _, value in self)


def _index_or_name(value: Any) -> float | str:
    if isinstance(value, int | str) and glass.coded(str(value).strip()):
        return str(value).strip()
    if isinstance(value, str) and re.fullmatch(r"[0-9.,\s]*[0-9],[0-9][0-9.,/\s]*|.*/.*[0-9],[0-9]+", value):
        raise ValueError(f'"{value}" has a comma; write a decimal point, not a decimal comma')
    if isinstance(value, str) and not re.fullmatch(r"\s*[-+]?[0-9]*\.?[0-9]*([eE][-+]?[0-9]+)?\s*", value):
        name = value.strip()
        if name.lower() in glass.AIR:
            return "air"
        if (pair := glass.abbe(name)) is None:
            glass.find(name)
        elif not (1 <= pair[0] <= 10 and pair[1] >= 1):
            raise ValueError(f'in "{name}", nd must be 1 to 10 and Vd at least 1')
        return name
    if not 0.1 <= (index := number(value)) <= 100:
        raise ValueError(f"a refractive index of {index:g} is outside 0.1 to 100")
    return index


def _is_complex_index(value: Any) -> bool:
    return isinstance(value, str) and bool(re.fullmatch(r"[0-9.]+ *[-+] *[0-9.][-0-9.e]*[ij]", value.strip().lower()))


def _as_permittivity(value: Any) -> Any:
    return {"eps_r": complex_number(value) ** 2} if _is_complex_index(value) else value


# Each way of writing a dispersion, with the keys that give it away.
_DISPERSIONS: dict[type[Dispersion], tuple[str, ...]] = {
    ModelGlass: ("nd", "vd", "dpgf"),
    Sellmeier: ("sellmeier",),
    IndexTable: ("table",),
    CatalogGlass: ("formula", "coefficients"),
}


def _kind(value: Any) -> str:
    for model, keys in _DISPERSIONS.items():
        if isinstance(value, model) or (isinstance(value, dict) and {key.lower() for key in value} & set(keys)):
            return model.__name__
    return "medium" if isinstance(value, dict | Medium) or _is_complex_index(value) else "glass"


Material: Any = either(
    {
        "glass": Annotated[Any, PlainValidator(_index_or_name), WithJsonSchema({"type": ["number", "string"]})],
        "medium": Annotated[Medium, BeforeValidator(_as_permittivity)],
        **{model.__name__: model for model in _DISPERSIONS},
    },
    _kind,
)


@lru_cache(256)
def curve_of(material: Material) -> Curve | None:
    """None for a material that is the same at every wavelength."""
    if isinstance(material, Dispersion):
        return material.curve()
    return glass.curve_of(material) if isinstance(material, str) and material != "air" else None


def is_air(material: Material) -> bool:
    """By its name, or as an index of 1."""
    return material in ("air", 1.0)


def label_of(material: Material) -> str | float:
    if isinstance(material, Dispersion):
        return material.label
    return "eps_r, mu_r" if isinstance(material, Medium) else material


def abbe_number(material: Material) -> float:
    """0 for a material that has none."""
    if not (curve := curve_of(material)) or not (curve.serves(F_LINE) and curve.serves(C_LINE)):
        return 0.0
    blue, yellow, red = (complex(curve.at(line)).real for line in (F_LINE, D_LINE, C_LINE))
    return (yellow - 1) / (blue - red) if blue > red else 0.0


class OffsetGlass(Dispersion):
    """A surface's `mat2` with its offsets. Its dispersion is scaled about the d line, so the partial ones stay."""

    glass: Any
    index: float
    abbe: float

    @property
    def label(self) -> str:
        return f"{label_of(self.glass)}, offset"

    def curve(self) -> Curve:
        nominal = curve_of(self.glass) or Curve(lambda microns: self.glass, ANYWHERE)
        if not (abbe := abbe_number(self.glass)):
            return replace(nominal, at=lambda microns: nominal.at(microns) + self.index)
        yellow = complex(nominal.at(D_LINE)).real
        growth = (yellow + self.index - 1) / (yellow - 1) * abbe / (abbe + self.abbe) - 1

        def at(microns: float) -> complex:
            index = complex(nominal.at(microns))
            return index + self.index + growth * (index.real - yellow)

        return replace(nominal, at=at)
