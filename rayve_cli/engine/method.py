"""The method: aim, trace, currents, radiate, refine."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from rayve_cli.engine.beams.lazy_list import PAGE, pages
from rayve_cli.engine.beams.psf_beams import PsfBeams
from rayve_cli.engine.beams.window import Window
from rayve_cli.engine.device.sizes import SIZES
from rayve_cli.engine.evanescent import Interface
from rayve_cli.engine.lens.placed import PlacedLens
from rayve_cli.engine.omissions import with_omissions
from rayve_cli.engine.preparation import Setup
from rayve_cli.engine.radiation import radiate
from rayve_cli.engine.refinement import Refinement, Solved
from rayve_cli.engine.sampling import FIRST_TWO_LEVELS, check_rays, is_stratified, sample, with_pupils
from rayve_cli.engine.sums.protocol import RayCounter, uncounted
from rayve_cli.engine.tracing import TracedCurrents
from rayve_cli.engine.wave_worth import WaveWorth, edges_cost_much
from rayve_cli.errors import InputError
from rayve_cli.progress import Progress, unseen

WAVE_RAYS = 4e6  # a guess, for the progress bar alone
EDGES = "following edges as waves"


def solve_together(
    lens: PlacedLens, psfs: list[PsfBeams], window: Window, count_rays: RayCounter = uncounted
) -> list[Solved]:
    refinement = Refinement(lens, with_pupils(lens, psfs, window), window)  # a smooth beam needs only a few rays
    while beams := refinement.next_beams():  # aim rays at each beam's outline
        currents = TracedCurrents(lens, beams, count_rays)  # trace them, and turn them into currents
        radiation = radiate(currents, window)  # radiate those to the window
        refinement.judge(radiation)  # refine where the PSF still changes
    return refinement.solved


def solve(setup: Setup, window: Window, progress: Progress = unseen, is_quick: bool = False) -> Iterator[Solved]:
    """Every PSF in turn. Refinement takes an unknown time, so `progress` is an estimate.

    If `is_quick`, the model stays as it was set up, whatever it leaves out.
    """
    lens, psfs = setup.lens, setup.psfs
    if len(psfs) > PAGE:  # refuse now what a later page would
        for main in setup.mains:
            _expected_rays(lens, PsfBeams([main]), window)
    # A power of two, so that the batches of one page are alike.
    at_once = 1 if lens.compiled.has_waves else 2 ** int(np.log2(np.clip(SIZES.pixels / window.size, 1, PAGE)))
    done, worth = 0, WaveWorth(window)
    for page in pages(psfs):
        expected = [_expected_rays(lens, psf, window) for psf in page]
        for batch, rays in zip(pages(page, at_once), pages(expected, at_once)):
            counter = _counter(progress, done / len(psfs), (done + len(batch)) / len(psfs), rays)
            as_set_up = with_omissions(solve_together(lens, batch, window, counter), window)
            progress((done + len(batch)) / len(psfs))
            for number, solved in enumerate(as_set_up, done):
                if (solved.psf.main.outline.limiters < 0).any() and setup.interface:
                    yield _with_evanescent_light(setup.interface, number, solved, window, is_quick)
                elif is_quick or not edges_cost_much(solved):
                    yield solved
                else:
                    progress(number / len(psfs), stage=EDGES)
                    yield again_as_wave(setup, number, solved, worth)
                    progress((number + 1) / len(psfs), stage=EDGES)
            done += len(batch)


def _with_evanescent_light(interface: Interface, number: int, solved: Solved, window: Window, is_quick: bool) -> Solved:
    without, with_it = interface.cost(number), interface.model_error(number)
    if is_quick or without.size < max(with_it.size, interface.lens.spec.solver.tolerance):
        return replace(solved, omissions=(*solved.omissions, without))
    (again,) = with_omissions([interface.solve(number, window)], window)
    return replace(again, omissions=(*again.omissions, with_it))


def again_as_wave(setup: Setup, number: int, solved: Solved, worth: WaveWorth) -> Solved:
    """If the edges cost too much as rays, and that can be afforded."""
    window = worth.window
    if not edges_cost_much(solved):
        return solved
    try:
        if not (as_wave := setup.with_edge_waves) or not worth.pays(as_wave, number, solved):
            return solved
        (again,) = with_omissions(solve_together(as_wave.lens, [as_wave.psfs[number]], window), window)
    except InputError:  # the wave is refused
        edges, *others = solved.omissions
        remedy = "their waves cannot be followed through this lens; a smaller window or coarser patterns may help"
        return replace(solved, omissions=(replace(edges, remedy=remedy), *others))
    return min(again, solved, key=lambda one: one.stated_error)


def _expected_rays(lens: PlacedLens, psf: PsfBeams, window: Window) -> float:
    """Roughly, over all levels. Refuses too many; a wave refuses its own grid."""
    if lens.compiled.has_waves:
        return WAVE_RAYS
    first = sample(lens, psf, window, 0 if is_stratified(lens) else 1)
    check_rays(lens, first)
    return first.rays * (1 if is_stratified(lens) else FIRST_TWO_LEVELS)


def _counter(progress: Progress, start: float, end: float, expected: Sequence[float]) -> RayCounter:
    """Goes from `start` towards `end`, more slowly if there are more rays than expected."""
    share = 0.0
    progress(start)

    def count(rays: float) -> None:
        nonlocal share
        share += min(rays / sum(expected), (1 - share) / 2)
        progress(start + share * (end - start))

    return count
