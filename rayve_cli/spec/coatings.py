"""How a coating is written."""

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, model_validator

from rayve_cli import limits
from rayve_cli.spec.materials import Material, Medium
from rayve_cli.spec.model import Fault, Model, either, suggest
from rayve_cli.spec.units import Length, Lower, Wavelength, between

COATING_WORDS = ("none", "ideal", "quarter_wave")


class Film(Model):
    """One layer. Without a thickness it is the bulk of a mirror."""

    material: Material
    thickness: Annotated[Length, between(0, 1e3)] | None = None
    quarter_wave: Wavelength | None = None
    """In place of `thickness`: the wavelength at which the layer is a quarter of a wave thick."""

    @model_validator(mode="after")
    def _is_a_layer(self) -> "Film":
        if self.thickness is not None and self.quarter_wave:
            raise Fault("give `thickness` or `quarter_wave`, not both", "thickness")
        if isinstance(self.material, Medium) and (self.material.textured or self.material.mu_r != 1):
            raise Fault("a film can have no texture and no `mu_r`", "material")
        return self

    @property
    def is_bulk(self) -> bool:
        return self.thickness is None and not self.quarter_wave


def _is_word(value: Any) -> bool:
    """A misspelt word is taken for one too, so that its error is not that of an unknown glass."""
    return isinstance(value, str) and suggest(value.strip(), COATING_WORDS).startswith("Did you") and len(value) > 3


def _as_films(value: Any) -> Any:
    """A lone material is a mirror's bulk."""
    if isinstance(value, list | tuple):
        return value
    return [value if isinstance(value, dict) and "material" in value else {"material": value}]


Coating: Any = either(
    {
        "word": Annotated[Literal["none", "ideal", "quarter_wave"], Lower],
        "films": Annotated[tuple[Film, ...], BeforeValidator(_as_films), Field(min_length=1, max_length=limits.FILMS)],
    },
    lambda value: "word" if _is_word(value) else "films",
)


def check_bulk(coating: Coating, is_mirror: bool) -> None:
    for number, film in enumerate(coating if isinstance(coating, tuple) else ()):
        if film.is_bulk and not (is_mirror and number == len(coating) - 1):
            raise Fault("is missing; only a mirror's last layer goes without", "coating", number, "thickness")


def films_of(coating: Coating) -> tuple[Film, ...]:
    if coating == "quarter_wave":
        return (Film(material="MgF2", quarter_wave=0.55),)
    return coating if isinstance(coating, tuple) else ()
