"""An image's stated error: that of the PSF of a point of the scene, at worst."""

from itertools import pairwise

import numpy as np

from rayve_cli.optics.omission import Omission
from rayve_cli.studies.image.arrays import NUMPY
from rayve_cli.studies.image.distortion import GOOD_ENOUGH
from rayve_cli.studies.image.field_table import distance
from rayve_cli.studies.image.view import View
from rayve_cli.studies.remarks import error_warnings

MIXED = 1 / 4  # of the distance between two layers' kernels, is about the error of their mean
ON_LAYER = 1e-3  # of the way between two layers


def image_errors(
    views: list[View], vergences: np.ndarray | None, tolerance: float
) -> tuple[dict[str, float], str, list[str]]:
    """Its figures, its largest cause, and the warnings."""
    errors = [one for view in views for one in view.plan.spreader.errors]
    of_psfs, cause = max(errors, key=lambda one: one[0])
    between = Omission(max(one.error for one in views), "interpolation over the field", "a smaller --width has less")
    layers = Omission(_of_layers(views, vergences), "interpolation between depths", "a map of a few depths has none")
    of_places = max(one.plan.chiefs.error for one in views)
    figures = {
        "stated_error": of_psfs + between.size + layers.size,
        "psf_error": of_psfs,
        "interpolation_error": between.size + layers.size,
        "position_error": of_places,
        "aliasing": max(one.plan.spreader.aliasing[one.phases] for one in views),
        "psfs": len(errors),
        "veil": max(float(np.max(_veil(one))) for one in views),
    }
    warnings = [line for one in views for line in one.plan.spreader.warnings]
    warnings += error_warnings([(size, one) for size, one in errors if size > tolerance])
    for one in (between, layers):
        warnings += [f"the {one.cause} errs by up to {one.size:.0%} of a PSF; {one.remedy}"] * (one.size > tolerance)
    warnings += [f"points may land {of_places:.2g} pixels from their rays"] * (of_places > 3 * GOOD_ENOUGH)
    return figures, max([cause, between, layers], key=lambda one: one.size).cause, list(dict.fromkeys(warnings))


def _veil(view: View) -> np.ndarray:
    """The share of each PSF's light that lies beyond its kernel."""
    kernel, *veils = (one[:, :, 0].sum((2, 3)) for one in view.start.whole_kernels)
    return np.asarray(sum(veils) / np.maximum(kernel + sum(veils), 1e-30))


def _of_layers(views: list[View], vergences: np.ndarray | None) -> float:
    """Judged on the axis, between the layers that have pixels between them."""
    worst, axis = 0.0, np.zeros((1, 2))
    if vergences is None:
        return worst
    for pair in pairwise(views):
        far, near = (1 / one.frame.lens.source.depth for one in pair)
        if (np.abs(vergences - (far + near) / 2) < (0.5 - ON_LAYER) * (near - far)).any():
            kernels = [one.plan.table.kernels_at(NUMPY, one.start.whole_kernels[0][:, 0], axis) for one in pair]
            side = max(one.shape[-1] for one in kernels)
            first, second = (NUMPY.padded(one, *[((side - one.shape[-1]) // 2,) * 2] * 2) for one in kernels)
            worst = max(worst, 2 * MIXED * float(distance((first + second) / 2, first)[0]))
    return worst
