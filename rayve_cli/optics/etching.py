"""What a rigorous screen's relief is made of."""

from dataclasses import dataclass

from rayve_cli.optics.materials import index
from rayve_cli.spec.materials import Material
from rayve_cli.spec.patterns.base import Carrier

SAME_INDEX = 1e-4


@dataclass(frozen=True, kw_only=True)
class Etching:
    """Its ridges stand on the denser side of the interface, and the rarer side fills its grooves."""

    substrate: Material
    ridge: Material
    fill: Material
    faces_light: bool  # it arrives through the fill

    @staticmethod
    def of(screen: Carrier) -> "Etching":
        """Within one medium it is the back of a plate of its `material`, whose front loses no light."""
        before, after = screen.between
        rise = index(after, screen.wvln0) - index(before, screen.wvln0)
        substrate, fill = (after, before) if rise > SAME_INDEX else (before, after)
        ridge = screen.material or substrate
        substrate = substrate if abs(rise) > SAME_INDEX else ridge
        return Etching(substrate=substrate, ridge=ridge, fill=fill, faces_light=rise > SAME_INDEX)

    def step(self, microns: float) -> float:
        return index(self.ridge, microns) - index(self.fill, microns)
