"""What all reliefs and screens have in common."""

from abc import abstractmethod
from dataclasses import dataclass
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from pydantic import Field, PrivateAttr, model_validator

from rayve_cli.spec.formula import Formula
from rayve_cli.spec.materials import Material
from rayve_cli.spec.model import Fault, Model
from rayve_cli.spec.units import Angle, Listed, Lower, Number, Size, Wavelength, Whole, between

Coefficients = Annotated[tuple[Number, ...], Listed, Field(min_length=1, max_length=66)]


@dataclass(frozen=True, kw_only=True)
class Detail:
    """How rough a fine pattern's delay is within the beam, in radians and mm."""

    slope: float = 0.0  # the steepest gradient
    wavenumber: float = 0.0  # of its typical feature
    bending: float = 0.0  # RMS Laplacian about its mean
    fourth: float = 0.0  # RMS squared Laplacian
    dimming: float = 0.0  # of a factor that bends no rays: its RMS Laplacian, over its own RMS

    def __add__(self, other: "Detail") -> "Detail":
        return Detail(
            slope=self.slope + other.slope,
            wavenumber=max(self.wavenumber, other.wavenumber),
            bending=self.bending + other.bending,
            fourth=self.fourth + other.fourth,
            dimming=self.dimming + other.dimming,
        )


class Pattern(Model):
    """A function of a surface's x and y."""

    model: str

    # A fine pattern has detail within the beam, which one ray says nothing about and which may need a wave.
    fine: ClassVar[bool] = False

    @model_validator(mode="before")
    @classmethod
    def _only_carriers_are_rigorous(cls, data: Any) -> Any:
        if isinstance(data, dict) and "rigorous" in data and "rigorous" not in cls.model_fields:
            way_out = "leave it out, or describe the DOE as a `phase` such as `grating` or `radial`"
            raise Fault(f"this pattern has no period to solve; {way_out}", "rigorous")
        return data

    @abstractmethod
    def formula(self) -> Formula:
        """A relief's height, or a screen's carrier phase."""

    def detail(self, delay_per_unit: float, radius: float) -> Detail:
        """Of a fine pattern, within `radius` of the vertex."""
        if self.fine:
            raise NotImplementedError(f"the fine pattern {self.model} must give its detail")
        return Detail()

    @property
    def least_period(self) -> float | None:
        """In mm, if it repeats."""
        return None


class Periodic(Pattern):
    """A pattern that varies along one direction, and repeats."""

    period: Size
    azimuth: Angle = 0.0
    """Direction in which the pattern varies; 0 is along x."""

    @property
    def least_period(self) -> float:
        return self.period

    @property
    def wave_vector(self) -> tuple[float, float]:
        """In radians per mm."""
        azimuth, wavenumber = np.radians(self.azimuth), 2 * np.pi / self.period
        return wavenumber * np.cos(azimuth), wavenumber * np.sin(azimuth)


class Screen(Pattern):
    """A thin element that delays the light."""

    wvln0: Wavelength = 0.55
    """The wavelength at which the delays are given."""
    material: Material | None = None
    """The delay scales as (n − 1)/λ of this glass; without one, as 1/λ."""

    @property
    def is_achromatic(self) -> bool:
        """Whether its delay is the same at every wavelength."""
        return False


class Carrier(Screen):
    """A screen that is a periodic profile of a smooth carrier phase."""

    profile: Annotated[Literal["blazed", "smooth", "sinusoid", "ideal"], Lower] = "blazed"
    """`ideal` sends all the light into one order at every wavelength, as ray tracers do."""
    levels: Annotated[Whole, between(2, 65536)] | None = None
    rounding: Annotated[Literal["down", "nearest"], Lower] = "down"
    depth: Number | None = None
    """Peak-to-valley delay of a sinusoid profile, in radians."""
    orders: Annotated[tuple[Whole, ...], Listed, Field(min_length=1, max_length=256)] | None = None
    """Trace only these orders. Default: all that matter at `tolerance`."""
    rigorous: bool = False
    """Takes it as a real relief, whose orders come from Maxwell's equations for its local period."""

    has_tip: ClassVar[bool] = False  # it is a cone at its vertex, as an axicon is

    _between: tuple[Material, Material] = PrivateAttr(("air", "air"))

    @property
    def between(self) -> tuple[Material, Material]:
        """The media before and after a rigorous one. Its lens sets them."""
        return self._between

    def lay_between(self, before: Material, after: Material) -> None:
        self._between = before, after

    @model_validator(mode="after")
    def _keys_suit_profile(self) -> "Carrier":
        if (self.depth is None) == (self.profile == "sinusoid"):
            raise Fault("goes with `profile: sinusoid`, which needs it", "depth")
        if self.levels and self.profile != "blazed":
            raise Fault("only a blazed profile has levels", "levels")
        if self.rigorous and self.profile in ("smooth", "ideal"):
            raise Fault(f"the {self.profile} profile has no grooves; choose `blazed` or `sinusoid`", "rigorous")
        if self.orders and self.profile == "smooth":
            raise Fault("a smooth profile has no orders", "orders")
        if self.orders and len(set(self.orders)) < len(self.orders):
            raise Fault("an order is named twice", "orders")
        if self.orders and self.profile == "ideal" and len(self.orders) > 1:
            raise Fault("an ideal profile has one order", "orders")
        return self
