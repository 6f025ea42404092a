"""A lens's images of scenes as a module."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np
import torch

from rayve_cli.errors import InputError
from rayve_cli.spec import scenes as scene_files
from rayve_cli.spec.lens import Lens
from rayve_cli.torch.tensors import Tensors
from rayve_cli.torch.trained import TrainedLens, Variables, checked


class _Look(torch.autograd.Function):
    """From the vector of variables to the arrays that a view is made of."""

    @staticmethod
    def forward(context: Any, vector: torch.Tensor, view: Any) -> tuple[torch.Tensor, ...]:
        context.view, context.like = view, vector
        context.done, arrays = view.forward(vector.detach().cpu().numpy().astype(float))
        return tuple(torch.tensor(one, device=vector.device) for one in arrays)

    @staticmethod
    @torch.autograd.function.once_differentiable
    def backward(context: Any, *of_arrays: torch.Tensor) -> tuple[torch.Tensor, None]:
        gradient = context.view.backward(context.done, [one.cpu().numpy() for one in of_arrays])
        return torch.tensor(gradient).to(context.like), None


class Imaging(TrainedLens):
    """What `rayve image` does, with gradients by the scenes and by the lens's `variables`.

    `shape` is the rows and columns of the whole sensor, and `width` its width in mm. `response` names a table of the
    channels' responses. `depths` are the distances of the layers, for scenes with depth maps. With `stokes`, scenes
    have four Stokes parameters after their channels. Without `distortion`, the first wavelength lands where the scene
    has it. `radius` is the least, in mm, to which PSFs are computed by diffraction.
    """

    def __init__(
        self,
        lens: Lens,
        variables: Variables,
        shape: tuple[int, int],
        width: float | None = None,
        *,
        channels: int = 3,
        response: str | Path | None = None,
        depths: Sequence[float] | None = None,
        stokes: bool = False,
        distortion: bool = True,
        tolerance: float = 0.05,
        radius: float = 0.0,
    ) -> None:
        from rayve_cli.engine.device import backend

        if not isinstance(lens, Lens):
            raise InputError("the lens must be what rayve_cli.load_lens gives")
        backend.select(needs_scene=lens.needs_scene)
        from rayve_cli.studies.image.colors import channel_weights
        from rayve_cli.studies.image.frame import SceneFrame
        from rayve_cli.studies.image.stated import image_errors
        from rayve_cli.studies.image.training import TrainedView, ViewOptions

        scene_files.check_size(shape)
        if not all(one > 0 for one in (1 if width is None else width, channels, tolerance, *(depths or ()))):
            raise InputError("width, channels, tolerance and depths must be above 0")
        curves = scene_files.read_response(Path(response), lens.source.wavelengths) if response else None
        weights, _ = channel_weights(lens, channels, curves)
        frame, views, units = SceneFrame.of(lens, (shape[0], shape[1]), width), [], None
        options = ViewOptions(is_polarized=stokes, distorts=distortion, tolerance=tolerance, radius=radius)
        for one in map(frame.at, sorted(set(depths), reverse=True)) if depths else [frame]:
            views.append(TrainedView(one, checked(one.lens, variables), options, units))
            units = np.array([slot.unit for slot in views[0].model.space.slots])
        super().__init__(views[0].model.space)
        self._given, self._frame, self._views, self._weights, self._is_polarized = lens, frame, views, weights, stokes
        self._kept: tuple[Any, list[Any]] = None, []
        figures, _, said = image_errors([one.view for one in views], None, tolerance)
        self.stated_error = figures["stated_error"]  # at the start
        for warning in said:
            warnings.warn(warning, stacklevel=2)

    def forward(self, scenes: torch.Tensor, at: Any = None, depth: torch.Tensor | None = None) -> torch.Tensor:
        """From scenes [scene, channel, row, column] in linear light to their images.

        Patches need `at`: the row and the column of their first pixel on the sensor, or such a pair for each. `depth`
        is [scene, row, column], in mm.
        """
        from rayve_cli.studies.image.photograph import photograph

        if not (torch.is_tensor(scenes) and scenes.is_floating_point()):
            raise InputError("scenes must be a tensor of floating-point numbers, in linear light")
        corners = self._corners(scenes, at)
        if (depth is None) == (len(self._views) > 1) or (depth is not None and not bool((depth > 0).all())):
            raise InputError("`depth` goes with two or more `depths`, which need it, and must be above 0")
        if depth is not None and depth.shape != (len(scenes), *scenes.shape[-2:]):
            raise InputError(f"`depth` must be {[len(scenes), *scenes.shape[-2:]]}, but is {list(depth.shape)}")
        light = (scenes if self._is_polarized else scenes[:, :, None]).to(self.waves)
        views, vergences = self._seen(), None if depth is None else 1 / depth.detach().cpu().numpy()
        each = [slice(None)] if len(corners) == 1 else [slice(n, n + 1) for n in range(len(corners))]
        return torch.cat(
            [
                photograph(
                    views, self._weights, light[some], None if vergences is None else vergences[some], (row, column)
                )
                for some, (row, column) in zip(each, corners)
            ]
        )

    def _corners(self, scenes: torch.Tensor, at: Any) -> list[list[int]]:
        inner, whole = (len(self._weights), *[scene_files.STOKES] * self._is_polarized), self._frame.shape
        if scenes.shape[1:-2] != inner or not len(scenes):
            raise InputError(
                f"scenes must be [scene, {', '.join(map(str, inner))}, row, column], but are {list(scenes.shape)}"
            )
        size = tuple(scenes.shape[-2:])
        if at is None and size != whole:
            raise InputError(f"the scenes have the shape {size}, and the sensor {whole}; a patch needs `at`")
        corners = np.atleast_2d(torch.as_tensor((0, 0) if at is None else at).cpu().numpy())
        if corners.shape not in ((1, 2), (len(scenes), 2)) or corners.dtype.kind not in "iu":
            raise InputError("`at` is a row and a column in whole pixels, or such a pair for each scene")
        if (corners < 0).any() or (corners + size > whole).any():
            raise InputError(f"a patch of the shape {size} reaches beyond the sensor's {whole} from where `at` puts it")
        return list(corners.tolist())

    def _seen(self) -> list[Any]:
        """Without gradients, the same lens is not simulated twice."""
        is_trained = self.waves.requires_grad and torch.is_grad_enabled()
        state = self._vector().tobytes(), self.waves.dtype, self.waves.device
        if not is_trained and self._kept[0] == state:
            return self._kept[1]
        views = [one.seen(Tensors(self.waves), _Look.apply(self._bounded(), one)) for one in self._views]
        self._kept = (None, []) if is_trained else (state, views)
        return views

    def lens(self) -> Lens:
        return self._views[0].lens(self._given, self._vector())
