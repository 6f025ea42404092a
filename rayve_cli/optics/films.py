"""Thin films: each surface's layers as numbers, and the recursion that both the host and the device run on them."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from rayve_cli import limits
from rayve_cli.optics.materials import constants, index
from rayve_cli.spec.coatings import Film
from rayve_cli.spec.formula import Array
from rayve_cli.spec.lens import Lens
from rayve_cli.spec.surfaces.mesh import Mesh


@dataclass(frozen=True)
class Stack:
    """At one wavelength, in the order in which the light of the direct path meets them."""

    indices: tuple[complex, ...] = ()
    thicknesses: tuple[float, ...] = ()  # mm
    bulk: complex = 0j  # a mirror's index; 0 is a perfect conductor


def stacks(lens: Lens, microns: float) -> list[Stack]:
    """[surface]"""
    found, media, first = [], lens.media, lens.source.wavelengths[0]
    for number, (surface, films) in enumerate(zip(lens.surfaces, lens.films)):
        if not films:
            found.append(Stack())
            continue
        beyond = surface.inside if isinstance(surface, Mesh) else media[number + 1]
        layers = [film for film in films if not film.is_bulk]
        if index(media[number], first) > index(beyond, first):
            layers.reverse()
        indices = tuple(constants(film.material, microns)[0] for film in layers)
        thicknesses = tuple(map(_thickness, layers))
        for layer_index, thickness in zip(indices, thicknesses):
            is_opaque = -layer_index.imag * thickness * 1e3 / microns > 1
            if (waves := layer_index.real * thickness * 1e3 / microns) > limits.FILM_WAVES and not is_opaque:
                problem = f"a film of {thickness:g} mm is {waves:,.0f} waves thick; the limit is {limits.FILM_WAVES}"
                key = ("surfaces", number, "coating") if surface.coating else ("coating",)
                raise lens.error(key, f'{problem}. A bare thickness is in mm: write one such as "100 nm"')
        bulk = constants(films[-1].material, microns)[0] if films[-1].is_bulk else 0j
        found.append(Stack(indices, thicknesses, bulk))
    return found


def _thickness(film: Film) -> float:
    if film.quarter_wave:
        return film.quarter_wave * 1e-3 / (4 * index(film.material, film.quarter_wave))
    return film.thickness or 0.0


def through_films(
    admittances: Sequence[Array], crossings: Sequence[Array], of_last: Callable[[Array], Array]
) -> tuple[Array, Array]:
    """The tangential field's r and t, by Rouard's recursion from the back. It has no growing exponentials.

    `admittances` are those of the first medium and of each film; `crossings` are the films' exp(−j·k_z·d).
    `of_last` gives the last interface's r, from the admittance before it.
    """
    r = of_last(admittances[-1])
    t = 1 + r
    for before, film, crossing in reversed(list(zip(admittances, admittances[1:], crossings))):
        of_interface, echo = (before - film) / (before + film), r * crossing * crossing
        all_echoes = 1 / (1 + of_interface * echo)
        r, t = (of_interface + echo) * all_echoes, (1 + of_interface) * crossing * t * all_echoes
    return r, t
