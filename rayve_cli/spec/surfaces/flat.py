"""Flat surfaces."""

from typing import Literal

from rayve_cli.spec.surfaces.base import Surface


class Aperture(Surface):
    """An iris. The first one is the stop, unless another surface has `is_aperture`."""

    type: Literal["Aperture"]


class Plane(Surface):
    """A flat interface."""

    type: Literal["Plane"]
