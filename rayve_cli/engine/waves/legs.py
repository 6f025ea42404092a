"""Diffraction from one station to the next, through whatever lies between. Real rays measure both kinds of leg.

A near leg keeps its guides. The part exp(jκ·s) of the envelope is itself a family of rays, the guides pushed aside,
and arrives as exp(jκ·s + jΦ(s, κ)). Across a plain gap Φ does not depend on s, and this is the angular spectrum.

A far leg is Huygens' sum: the label s sends exp(jΦ(s′, s)) to the new label s′, where Φ is the path of the ray that
joins them, less that of the guide at s′. Φ is nearly s·s′ and a chirp in each, so this is nearly a Fourier transform.
"""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from functools import partial
from itertools import product

import drjit as dr
import numpy as np
from numpy.polynomial.polynomial import polyval2d

from rayve_cli.engine.device.arrays import Complex, Single, upload
from rayve_cli.engine.device.pictures import Separable, fourier, side_of
from rayve_cli.engine.kernels.bare_rays import Push
from rayve_cli.engine.lens.placed import PlacedLens
from rayve_cli.engine.waves.grid import Grid, fade
from rayve_cli.engine.waves.guides import CannotFollow, GuideRays
from rayve_cli.engine.waves.operators import Applied, Envelope, Factors
from rayve_cli.engine.waves.slow_factor import (
    PURE_DEGREE,
    SlowFactor,
    exp_on,
    fit_phase,
    mixed_terms,
    with_amplitude,
)

SAMPLES = 1200  # rays; about four for each term of the fit
STEEPEST_PUSH = 0.5  # index × sine; the pushed rays must still get through

_NEAR_TERMS = mixed_terms(least_u=0, least_v=2)  # a push that is 0 changes nothing, to first order
_PURE = [(i, j) for i, j in product(range(PURE_DEGREE + 1), repeat=2) if i + j <= PURE_DEGREE]
_FIRST_ORDER_TERMS = np.array([(*one, *push) for one in _PURE for push in ((1, 0), (0, 1))])
_FAR_TERMS = np.unique([*mixed_terms(1, 1), *((*one, 0, 0) for one in _PURE), *((0, 0, *one) for one in _PURE)], axis=0)

Pairs = Callable[[], Iterable[tuple[Complex, Complex]]]


def _in_disc(random: np.random.Generator, power: float) -> np.ndarray:
    """A `power` of ½ is uniform; a higher one favours the middle."""
    azimuth = 2 * np.pi * random.random(SAMPLES)
    return random.random((SAMPLES, 1)) ** power * np.column_stack([np.cos(azimuth), np.sin(azimuth)])


@dataclass(frozen=True, kw_only=True)
class NearKernel:
    """Φ of a near leg, with frequencies in units of `band`."""

    factor: SlowFactor
    band: float
    error: float  # in radians, RMS
    strength: float  # Φ at the band's edge

    @staticmethod
    def measure(
        guides: GuideRays,
        start: int,
        end: int,
        k0: float,
        half: float,
        band: float,
        lit: float,
        accuracy: float,
        ideal_share: float | None = None,
    ) -> "NearKernel":
        """The envelope's frequencies matter up to `band`, and its places within `lit`.

        An ideal lens is no real one: a push does change its delay to first order, as if it moved the light across.
        With an `ideal_share` that is left out, and only that share of it counts as an error.
        """
        random = np.random.default_rng(0)
        places, frequencies = lit * _in_disc(random, 0.5), _in_disc(random, 1.5)
        stretch = guides.hits(start).jacobian(places).transpose(0, 2, 1) / half
        pushes = -np.linalg.solve(stretch, frequencies[..., None])[..., 0] / k0
        band = min(band, STEEPEST_PUSH / np.abs(pushes).max())
        pushed = guides.trace(places, end, Push(start, pushes * band))
        arrivals, paths, sound = guides.landing_on(end, pushed.local, places)
        phase = k0 * (paths - pushed.path) + band * half * (frequencies * (places - arrivals)).sum(1)
        sound &= guides.reaches(start, *places.T)
        if sound.sum() < 2 * len(_NEAR_TERMS):
            raise CannotFollow
        arrivals, frequencies, phase = arrivals[sound], frequencies[sound], phase[sound]
        of_ideal = np.zeros(len(phase))
        if ideal_share is not None:
            slopes = fit_phase(arrivals, frequencies, phase, np.vstack([_NEAR_TERMS, _FIRST_ORDER_TERMS]))[0]
            along_x, along_y = (
                polyval2d(arrivals[:, 0], arrivals[:, 1], slopes[:, :, i, j]) for i, j in ((1, 0), (0, 1))
            )
            of_ideal = along_x * frequencies[:, 0] + along_y * frequencies[:, 1]
        phase = phase - of_ideal
        coefficients, misfit = fit_phase(arrivals, frequencies, phase, _NEAR_TERMS)
        misfit = np.hypot(misfit, (ideal_share or 0) * of_ideal.std())
        exponent = with_amplitude(coefficients, np.full(2, band * half))
        factor = SlowFactor.separate(exponent, arrivals, frequencies, accuracy)
        return NearKernel(
            factor=factor, band=band, error=float(np.hypot(misfit, factor.error)), strength=abs(phase).max()
        )


def _total(envelopes: Iterable[Envelope]) -> Envelope:
    """One at a time is in memory."""
    total: Envelope = []
    for envelope in envelopes:
        total = [old + new for old, new in zip(total, envelope)] if total else envelope
        dr.eval(total)
    return total


@dataclass(frozen=True)
class NearLeg:
    """An `Operator`."""

    pairs: Pairs  # transfer functions, and their weights over the grid

    @staticmethod
    def transfers(kernel: NearKernel, grid: Grid, cutoff: float) -> Iterable[tuple[Complex, Complex]]:
        """Frequencies beyond `cutoff` are faded out: they would leave the grid, and come back on its other side."""
        frequencies, passed = grid.frequencies, Single(1)
        if cutoff < np.sqrt(2) * grid.nyquist:
            passed = upload(fade(np.hypot(frequencies, frequencies[:, None]) / cutoff - 1), Single)
        return ((one * passed, weight) for one, weight in kernel.factor.pairs(grid.line, frequencies / kernel.band))

    def apply(self, envelope: Envelope, lens: PlacedLens) -> Applied:
        forward, inverse = fourier(side_of(envelope[0]))

        def back(gradient: Envelope, _: Factors | None) -> tuple[Envelope, None]:
            terms = (
                [dr.conj(one) * forward(part * dr.conj(weight)) for part in gradient] for one, weight in self.pairs()
            )
            return list(map(inverse, _total(terms))), None

        spectra = list(map(forward, envelope))
        terms = ([weight * inverse(part * transfer) for part in spectra] for transfer, weight in self.pairs())
        return Applied(_total(terms), back)


@dataclass(frozen=True, kw_only=True)
class FarKernel:
    """Φ of a far leg, between the places v of the old grid and u of the new one."""

    bilinear: np.ndarray  # the coefficients of ux·vx and uy·vy
    arriving: np.ndarray  # the exponent in u alone
    factor: SlowFactor
    error: float  # in radians, RMS
    band: float  # the highest frequency of the old envelope that it takes in, per unit of place

    @staticmethod
    def measure(
        old: GuideRays,
        new: GuideRays,
        start: int,
        end: int,
        lever: np.ndarray,
        k0: float,
        lit: tuple[float, float],
        accuracy: float,
    ) -> "FarKernel":
        """`lever` is the first-order one. The light that matters is within `lit` on the old grid and on the new."""
        random = np.random.default_rng(0)
        v, u = (radius * _in_disc(random, 0.45) for radius in lit)
        targets, pushes = new.hits(end).at(u), np.zeros((SAMPLES, 2))
        for _ in range(4):  # they need only land near their targets
            miss = targets - old.trace(v, end, Push(start, pushes)).local
            pushes = pushes + np.nan_to_num(miss) @ np.linalg.inv(lever).T
        pushed = old.trace(v, end, Push(start, pushes))
        u, paths, sound = new.landing_on(end, pushed.local, u)
        sound &= old.reaches(start, *v.T)
        if sound.sum() < 2 * len(_FAR_TERMS):
            raise CannotFollow
        u, v, phase = u[sound], v[sound], k0 * (paths - pushed.path)[sound]
        frequencies = k0 * np.einsum("pij,pi->pj", old.hits(start).jacobian(v), pushes[sound])

        piston = phase.mean()
        coefficients, misfit = fit_phase(u, v, phase - piston, _FAR_TERMS)
        bilinear = np.array([coefficients[1, 0, 1, 0], coefficients[0, 1, 0, 1]])
        coefficients[1, 0, 1, 0] = coefficients[0, 1, 0, 1] = 0
        exponent = with_amplitude(coefficients, bilinear)
        arriving = exponent[:, :, 0, 0].copy()
        arriving[0, 0] += 1j * piston
        exponent[:, :, 0, 0] = 0
        factor = SlowFactor.separate(exponent, u, v, accuracy)
        return FarKernel(
            bilinear=bilinear,
            arriving=arriving,
            factor=factor,
            error=float(np.hypot(misfit, factor.error)),
            band=float(np.linalg.norm(frequencies, axis=1).max()),
        )


@dataclass(frozen=True)
class FarLeg:
    """An `Operator`."""

    pairs: Pairs  # factors over the old grid, and weights over the new one
    transform: Separable

    @staticmethod
    def factors(kernel: FarKernel, old: Grid, new: Grid) -> Iterable[tuple[Complex, Complex]]:
        arriving = exp_on(new.line, kernel.arriving) * Complex(0, 1)  # the j of Huygens' wavelets
        return ((one, weight * arriving) for one, weight in kernel.factor.pairs(new.line, old.line))

    @staticmethod
    def transform_for(kernel: FarKernel, old: Grid, new: Grid) -> Separable:
        """Scaled so that it conserves power."""
        scales = np.sqrt(np.abs(kernel.bilinear) / (2 * np.pi) * (2 / old.side) * (2 / new.side))
        phases = np.outer(new.line, old.line)
        along_x, along_y = (scale * np.exp(1j * slope * phases) for scale, slope in zip(scales, kernel.bilinear))
        return Separable.of(along_y, along_x)

    def apply(self, envelope: Envelope, lens: PlacedLens) -> Applied:
        def back(gradient: Envelope, _: Factors | None) -> tuple[Envelope, None]:
            reverse = partial(self.transform, adjoint=True)
            terms = (
                [dr.conj(one) * reverse(part * dr.conj(weight)) for part in gradient] for one, weight in self.pairs()
            )
            return _total(terms), None

        terms = ([weight * self.transform(part * one) for part in envelope] for one, weight in self.pairs())
        return Applied(_total(terms), back)
