"""From a lens and a scene to the image."""

from dataclasses import dataclass
from functools import partial

import numpy as np
from scipy import ndimage

from rayve_cli.engine import api as engine
from rayve_cli.engine.device import backend
from rayve_cli.progress import Progress, unseen
from rayve_cli.results.image_result import FieldMap, ImageResult
from rayve_cli.spec.lens import ASSUMED_FIELD, Lens
from rayve_cli.spec.scenes import SceneLight
from rayve_cli.studies.image import depths
from rayve_cli.studies.image.colors import channel_weights
from rayve_cli.studies.image.distortion import lattice
from rayve_cli.studies.image.frame import SceneFrame
from rayve_cli.studies.image.photograph import photograph
from rayve_cli.studies.image.spreads import Spreader
from rayve_cli.studies.image.stated import image_errors
from rayve_cli.studies.image.view import View, ViewPlan

MAP_POINTS = 5  # along a side
USUAL_TOLERANCE = 0.02
NORMAL_FROM = 1e9  # electrons, from which shot noise is drawn as a normal distribution


@dataclass(frozen=True)
class Noise:
    """In electrons."""

    full: float  # in a pixel of 1
    read: float  # RMS

    def added(self, image: np.ndarray, seed: int) -> np.ndarray:
        random, electrons = np.random.default_rng(seed), image.astype(float) * self.full
        counted = random.poisson(np.minimum(electrons, NORMAL_FROM)) + np.maximum(electrons - NORMAL_FROM, 0)
        spread = np.sqrt(self.read**2 + np.maximum(electrons - NORMAL_FROM, 0))
        return np.asarray((counted + spread * random.standard_normal(image.shape)) / self.full, np.float32)


@engine.engine_call
def run(
    lens: Lens,
    scene: SceneLight,
    width: float | None = None,
    *,
    depth_map: np.ndarray | None = None,
    response: np.ndarray | None = None,
    noise: Noise | None = None,
    tolerance: float = USUAL_TOLERANCE,
    progress: Progress = unseen,
) -> ImageResult:
    """A grey scene gives a channel for each curve of a `response`."""
    light = scene.light if response is None else np.broadcast_to(scene.light, (len(response), *scene.light.shape[1:]))
    weights, of_colors = channel_weights(lens, len(light), response)
    frame = SceneFrame.of(lens, scene.shape, width)
    vergences = None if depth_map is None else 1 / depth_map
    frames = [frame] if vergences is None else depths.layer_frames(frame, vergences)
    views = []
    for number, one in enumerate(frames, 1):
        report = partial(progress, stage=f"PSFs of layer {number} of {len(frames)}" if len(frames) > 1 else "PSFs")
        views.append(View(ViewPlan.of(Spreader(one, light.shape[1] > 1, tolerance), tolerance, report), tolerance))

    progress(0, stage="rendering")
    starts, batch = [one.start for one in views], None if vergences is None else vergences[None]
    image = photograph(starts, weights, light[None], batch, done=partial(progress, stage="rendering"))
    image = np.moveaxis(np.maximum(image[0], 0), 0, 2)
    figures, cause, warnings = image_errors(views, vergences, tolerance)
    of_file = [one for one in lens.reading.assumed if one != ASSUMED_FIELD]
    return ImageResult(
        lens=lens,
        scene=np.moveaxis(scene.light[:, 0], 0, 2),
        image=noise.added(image, lens.solver.seed) if noise else image,
        noiseless=image if noise else None,
        pixel=frame.pixel,
        weights=weights,
        field_map=_field_map(views, weights, vergences),
        distances=np.array([one.lens.source.depth for one in frames]),
        figures={"width": frame.pixel * scene.shape[1], "pixel": frame.pixel} | figures,
        error_cause=cause,
        backend=backend.select(),
        assumed=[*of_file, *scene.assumed, *frame.assumed, *of_colors],
        warnings=warnings,
    )


def _field_map(views: list[View], weights: np.ndarray, vergences: np.ndarray | None) -> FieldMap:
    """With depths, it is that of the layer nearest to their median."""
    layers = np.array([1 / one.frame.lens.source.depth for one in views])
    view = views[0 if vergences is None else int(np.abs(layers - np.median(vergences)).argmin())]
    frame, lens = view.frame, view.start
    across, down = (np.linspace(-end, end, MAP_POINTS) for end in frame.half)
    places, psfs, illumination = lattice(across, down), [], []
    landings, slopes = map(np.array, zip(*(one.forward(places) for one in lens.distortions)))
    for number, (landing, slope) in enumerate(zip(landings, slopes)):
        kernels = view.plan.table.kernels_at(lens.arrays, lens.whole_kernels[0][:, number], places)[:, 0]
        psfs.append([ndimage.shift(one, shift[::-1], order=1) for one, shift in zip(kernels, landing - landings[0])])
        seen = sum(
            view.plan.table.kernels_at(lens.arrays, one[:, number], places)[:, 0].sum((1, 2))
            for one in lens.whole_kernels
        )
        illumination.append(seen * lens.gains(number, places) / np.linalg.det(slope))

    def by_point(values: np.ndarray) -> np.ndarray:
        return values.reshape(MAP_POINTS, MAP_POINTS, *values.shape[1:])

    return FieldMap(
        x=across * frame.pixel,
        y=-down * frame.pixel,
        psf=by_point(np.tensordot(psfs, weights, (0, 1)).astype(np.float32)),
        landing=by_point(landings.swapaxes(0, 1) * (frame.pixel, -frame.pixel)),
        illumination=by_point(np.tensordot(illumination, weights, (0, 1))),
    )
