"""The method: aim, trace, currents, radiate, refine."""

from collections.abc import Callable, Iterator, Sequence

import numpy as np

from rayve_cli.engine.beams.lazy_list import PAGE, pages
from rayve_cli.engine.beams.psf_beams import PsfBeams
from rayve_cli.engine.beams.window import Window
from rayve_cli.engine.lens.placed import PlacedLens
from rayve_cli.engine.preparation import Setup
from rayve_cli.engine.radiation import radiate
from rayve_cli.engine.refinement import Refinement, Solved
from rayve_cli.engine.sampling import check_rays, is_stratified, sample
from rayve_cli.engine.tracing import RayCounter, TracedCurrents

BATCH_PIXELS = 2**20  # of the PSFs that are refined together
FIRST_TWO_LEVELS = 1.7  # times the rays of the second
WAVE_RAYS = 4e6  # a guess, for the progress bar alone

Progress = Callable[[float], None]  # told the fraction that is done


def solve_together(lens: PlacedLens, psfs: list[PsfBeams], window: Window, count_rays: RayCounter) -> list[Solved]:
    refinement = Refinement(lens, psfs, window)
    while beams := refinement.next_beams():  # aim rays at each beam's outline
        currents = TracedCurrents(lens, beams, count_rays)  # trace them, and turn them into currents
        radiation = radiate(currents, window)  # radiate those to the window
        refinement.judge(radiation)  # refine where the PSF still changes
    return refinement.solved


def solve(setup: Setup, window: Window, progress: Progress | None = None) -> Iterator[Solved]:
    """Every PSF in turn. Refinement takes an unknown time, so `progress` is an estimate."""
    lens, psfs = setup.lens, setup.psfs
    if len(psfs) > PAGE:  # refuse now what a later page would
        for main in setup.mains:
            _expected_rays(lens, PsfBeams([main]), window)
    # A power of two, so that the batches of one page are alike.
    at_once = 1 if lens.compiled.has_waves else 2 ** int(np.log2(np.clip(BATCH_PIXELS / window.size, 1, PAGE)))
    done = 0
    for page in pages(psfs):
        expected = [_expected_rays(lens, psf, window) for psf in page]
        for batch, rays in zip(pages(page, at_once), pages(expected, at_once)):
            counter = _counter(progress, done / len(psfs), (done + len(batch)) / len(psfs), rays)
            yield from solve_together(lens, batch, window, counter)
            done += len(batch)


def fields_again(setup: Setup, number: int, solved: Solved, solved_on: Window, window: Window) -> np.ndarray:
    """The fields of the rays that met the tolerance for one PSF, at other points."""
    wider = window if window.x.reach > solved_on.x.reach else solved_on
    beams = sample(setup.lens, setup.psfs[number], wider, solved.level).beams
    return np.asarray(radiate(TracedCurrents(setup.lens, beams), window).fields.sum(0))


def _expected_rays(lens: PlacedLens, psf: PsfBeams, window: Window) -> float:
    """Roughly, over all levels. Refuses too many; a wave refuses its own grid."""
    if lens.compiled.has_waves:
        return WAVE_RAYS
    first = sample(lens, psf, window, 0 if is_stratified(lens) else 1)
    check_rays(lens, first)
    return first.rays * (1 if is_stratified(lens) else FIRST_TWO_LEVELS)


def _counter(progress: Progress | None, start: float, end: float, expected: Sequence[float]) -> RayCounter:
    """Goes from `start` towards `end`, more slowly if there are more rays than expected."""
    share = 0.0

    def count(rays: int) -> None:
        nonlocal share
        share += min(rays / sum(expected), (1 - share) / 2)
        if progress:
            progress(start + share * (end - start))

    return count
