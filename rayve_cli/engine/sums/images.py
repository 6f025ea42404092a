"""Adding up the fields of the beams that share an image: on the host for a result, and on the device for a loss."""

from collections.abc import Sequence
from functools import cache
from typing import Protocol

import drjit as dr
import numpy as np

from rayve_cli.engine.beams.survey import SampledBeam
from rayve_cli.engine.beams.window import Window
from rayve_cli.engine.device.arrays import Index, Single, read_fields, upload
from rayve_cli.engine.device.recording import Kernel, filling, frozen
from rayve_cli.engine.physics.columns import Columns
from rayve_cli.engine.physics.layout import VECTOR_PARTS
from rayve_cli.engine.sums.fast.threads import Threads, summed_over

_TARGET = Columns("image first count", block=1)  # its beams are so many of a list, from the first


class Images(Protocol):
    """Fields [image, state, y, x, 3] in the sensor's axes."""

    window: Window

    def add(self, beams: Sequence[SampledBeam], fields: Single) -> None:
        """`fields` are [beam, state, y, x, 3]."""


class HostImages:
    """`Images`."""

    def __init__(self, count: int, states: int, window: Window) -> None:
        self.window, self.fields = window, np.zeros((count, states, *window.shape, 3), np.complex64)

    def add(self, beams: Sequence[SampledBeam], fields: Single) -> None:
        for beam, field in zip(beams, read_fields(fields, (len(beams), *self.fields.shape[1:]))):
            self.fields[beam.image] += field * beam.mask(self.window)[..., None] if beam.mask else field


class DeviceImages:
    """`Images`."""

    def __init__(self, count: int, states: int, window: Window) -> None:
        self.window, self._each = window, states * window.size * VECTOR_PARTS
        self.fields = dr.zeros(Single, count * self._each)

    def add(self, beams: Sequence[SampledBeam], fields: Single) -> None:
        images = [beam.image for beam in beams]
        distinct, counts = np.unique(images, return_counts=True)
        targets = np.empty((len(distinct), _TARGET.width))
        _TARGET.write(targets, image=distinct, first=np.cumsum(counts) - counts, count=counts)
        tables = upload(targets, Index), upload(np.argsort(images, kind="stable"), Index)
        threads = Threads.over((len(distinct), self._each))
        self.fields = _image_adder()(self.fields, _masked(beams, self.window, fields), *tables, threads)


def of_beams(beams: Sequence[SampledBeam], states: int, window: Window, of_images: Single) -> Single:
    """The gradient of what was added for those beams, from that of the images."""
    threads = Threads.over((len(beams), states * window.size * VECTOR_PARTS))
    return _masked(beams, window, _picker()(of_images, upload([beam.image for beam in beams], Index), threads))


def _masked(beams: Sequence[SampledBeam], window: Window, fields: Single) -> Single:
    if not any(beam.mask for beam in beams):
        return fields
    masks = upload([beam.mask(window) if beam.mask else np.ones(window.shape) for beam in beams], Single)
    states = len(fields) // (len(beams) * window.size * VECTOR_PARTS)
    return _masker()(fields, masks, Threads.over((len(beams), states, window.size, VECTOR_PARTS)))


@cache
def _masker() -> Kernel:
    def mask(fields: Single, masks: Single, threads: Threads) -> Single:
        beam, _, pixel, _ = threads.place(4)
        return fields * dr.gather(Single, masks, beam * threads.size(2) + pixel)

    return frozen(mask)


@cache
def _image_adder() -> Kernel:
    """Threads run over [target, number]. Each adds its beams in their order, so that runs repeat exactly."""

    def add(images: Single, fields: Single, targets: Index, beams: Index, threads: Threads) -> Single:
        (row, number), each = threads.place(2), threads.size(1)
        target = _TARGET.unpack([dr.gather(Index, targets, _TARGET.width * row + n) for n in range(_TARGET.width)])

        def of_member(member: Index) -> list[Single]:
            return [dr.gather(Single, fields, dr.gather(Index, beams, target["first"] + member) * each + number)]

        (total,) = summed_over(target["count"], 1, of_member)
        dr.scatter_add(images, total, target["image"] * each + number, mode=dr.ReduceMode.Direct)
        dr.eval(images)
        return images

    return filling(add)


@cache
def _picker() -> Kernel:
    def pick(images: Single, wanted: Index, threads: Threads) -> Single:
        beam, number = threads.place(2)
        return dr.gather(Single, images, dr.gather(Index, wanted, beam) * threads.size(1) + number)

    return frozen(pick)
