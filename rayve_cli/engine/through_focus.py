"""The same lens with its sensor in other planes. A smooth beam is fitted once, and serves them all."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from rayve_cli.engine.beams.main_beams import surveyed_again
from rayve_cli.engine.beams.placement import defocused
from rayve_cli.engine.beams.psf_beams import PsfBeams, psf_beams
from rayve_cli.engine.beams.pupil import FittedPupil
from rayve_cli.engine.beams.window import Window
from rayve_cli.engine.lens.keys import BeamKey
from rayve_cli.engine.lens.placed import PlacedLens
from rayve_cli.engine.preparation import Setup
from rayve_cli.engine.sampling import with_pupils
from rayve_cli.optics.frames import Pose

Fitted = dict[BeamKey, tuple[FittedPupil, Pose]]  # each with the window that it was fitted for


def through_focus(setup: Setup, shifts: Sequence[float], window: Window) -> Iterator[Setup]:
    """The orders and the ghosts that matter are judged anew in each plane."""
    fitted: Fitted = {}
    for shift in shifts:
        lens = defocused(setup.lens, shift)
        mains = surveyed_again(lens, setup.mains)
        psfs = [_with_known(psf, lens, fitted) for psf in psf_beams(lens, mains, setup.window)]
        psfs = with_pupils(lens, psfs, window, uses=len(shifts))
        fitted = {
            key: (pupil, lens.placement.window(key)) for psf in psfs for key, pupil in psf.pupils.items()
        } | fitted
        yield replace(setup, lens=lens, mains=mains, psfs=psfs)


def _with_known(psf: PsfBeams, lens: PlacedLens, fitted: Fitted) -> PsfBeams:
    pupils = {}
    for key in (beam.key for beam in psf.beams if beam.key in fitted):
        (pupil, old), new = fitted[key], lens.placement.window(key)
        moved = pupil.seen_from(old.local(new.origin))
        if np.array_equal(old.axes, new.axes) and moved.central.error < moved.accuracy:
            pupils[key] = moved
    return replace(psf, pupils=pupils)
