"""The part of a leg's kernel that its transform does not hold.

It is exp(a polynomial) of the place u where the light arrives, and of what it leaves as, v: a place or a frequency.
If it does not depend on u it is one factor before the transform. Otherwise a few such transforms are blended.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import cycle, product

import drjit as dr
import numpy as np
from scipy import linalg

from rayve_cli.engine.device.arrays import Complex, Single, Tensor, delayed, opaque, upload

MOST_BLENDED, BLENDED_AT_ONCE = 24, 6
COMPARED = 240  # samples of u, and of v, on which the blend is chosen
MOST_LOG_AMPLITUDE = 0.3  # where the polynomial is extrapolated, it must not amplify
MOST_WEIGHT = 4  # nor must the blend

# Terms are rows of the powers of (ux, uy, vx, vy). These degrees follow real lenses to a few milliradians.
_U_DEGREE, _V_DEGREE, _TOTAL_DEGREE = 4, 6, 8
PURE_DEGREE = 10  # of the terms in u or v alone, which hold a lens's whole aberration


def mixed_terms(least_u: int, least_v: int) -> np.ndarray:
    each = product(range(_U_DEGREE + 1), range(_U_DEGREE + 1), range(_V_DEGREE + 1), range(_V_DEGREE + 1))
    powers = np.array(list(each))
    in_u, in_v = powers[:, :2].sum(1), powers[:, 2:].sum(1)
    allowed = (least_u <= in_u) & (in_u <= _U_DEGREE) & (least_v <= in_v) & (in_v <= _V_DEGREE)
    return powers[allowed & (in_u + in_v <= _TOTAL_DEGREE)]


def powers_of(values: np.ndarray, count: int) -> np.ndarray:
    return values[..., None] ** np.arange(count)


def fit_phase(u: np.ndarray, v: np.ndarray, phase: np.ndarray, terms: np.ndarray) -> tuple[np.ndarray, float]:
    """Coefficients [ux, uy, vx, vy], and the RMS that is left."""
    count = terms.max() + 1
    design = np.prod([powers_of(part, count)[:, terms[:, n]] for n, part in enumerate([*u.T, *v.T])], axis=0)
    normal = design.T @ design + 1e-13 * np.eye(len(terms))
    solution = linalg.cho_solve(linalg.cho_factor(normal), design.T @ phase)
    coefficients = np.zeros(terms.max(0) + 1)
    coefficients[tuple(terms.T)] = solution
    return coefficients, float(np.std(design @ solution - phase))


def with_amplitude(phase: np.ndarray, bilinear: np.ndarray) -> np.ndarray:
    """The exponent for a phase that adds to bilinear[0]·ux·vx + bilinear[1]·uy·vy.

    Where it makes rays crowd or spread, the amplitude follows: by ½ of ∂²/∂u∂v over that of the bilinear part.
    """
    exponent = 1j * phase
    ux, uy, vx, vy = np.indices(phase.shape)
    exponent[:-1, :, :-1, :] += (phase * ux * vx)[1:, :, 1:, :] / (2 * bilinear[0])
    exponent[:, :-1, :, :-1] += (phase * uy * vy)[:, 1:, :, 1:] / (2 * bilinear[1])
    return exponent


def exp_on(line: np.ndarray, exponent: np.ndarray) -> Complex:
    """A picture: exp of the polynomial with coefficients [x power, y power], on the square of a line."""
    along_x, along_y = (powers_of(line, count) for count in exponent.shape)
    columns = Tensor(upload(along_x), along_x.shape)
    size, phase = (
        dr.matmul(Tensor(upload(along_y @ part.T), along_x.shape), columns, Bt=True).array
        for part in (exponent.real, exponent.imag)
    )
    picture = delayed(-phase) * dr.exp(dr.clip(Single(size), -MOST_LOG_AMPLITUDE, MOST_LOG_AMPLITUDE))
    dr.eval(picture)
    return picture


@dataclass(frozen=True)
class SlowFactor:
    """The factor at any u is a blend of those at a few `places`, which is exact for a few `sources`."""

    exponent: np.ndarray  # [ux, uy, vx, vy], with no terms in u alone
    places: np.ndarray
    sources: np.ndarray
    blend: np.ndarray
    error: float  # RMS

    @staticmethod
    def separate(exponent: np.ndarray, u: np.ndarray, v: np.ndarray, accuracy: float) -> "SlowFactor":
        """By cross approximation with full pivoting, on samples of u and of v."""
        u, v = u[:COMPARED], v[:COMPARED]
        in_v = np.einsum("pm,pn->pmn", *(powers_of(part, count) for part, count in zip(v.T, exponent.shape[2:])))
        change = _at(exponent, u) - exponent[0, 0]
        table = np.exp(change.reshape(len(u), -1) @ in_v.reshape(len(v), -1).T)
        error = np.sqrt(np.mean(np.abs(table - 1) ** 2))
        if error <= accuracy:
            return SlowFactor(exponent, np.zeros((1, 2)), np.empty((0, 2)), np.ones((1, 1)), float(error))
        rest, rows, columns = table.copy(), list[int](), list[int]()
        while error > accuracy and len(rows) < MOST_BLENDED:
            row, column = divmod(int(np.abs(rest).argmax()), len(v))
            rest -= np.outer(rest[:, column], rest[row] / rest[row, column])
            rows.append(row)
            columns.append(column)
            error = np.sqrt(np.mean(np.abs(rest) ** 2))
        return SlowFactor(exponent, u[rows], v[columns], np.linalg.inv(table[np.ix_(rows, columns)]), float(error))

    def pairs(self, u_line: np.ndarray, v_line: np.ndarray) -> Iterator[tuple[Complex, Complex]]:
        """For each transform, two pictures: the factor before it, over v, and its weight after it, over u."""
        if not len(self.sources):
            yield exp_on(v_line, self.exponent[0, 0]), Complex(1)
            return
        shapes = []
        for source in self.sources:
            along = _at(self.exponent.transpose(2, 3, 0, 1), source)
            along[0, 0] = 0
            shapes.append(exp_on(u_line, along))
        for place, blend in zip(self.places, self.blend.T):
            weight = _blended(shapes, blend)
            weight *= MOST_WEIGHT / dr.maximum(abs(weight), MOST_WEIGHT)
            dr.eval(weight)
            yield exp_on(v_line, _at(self.exponent, place)), weight


def _blended(pictures: list[Complex], weights: np.ndarray) -> Complex:
    """Always BLENDED_AT_ONCE at a time, so that one kernel serves."""
    total = dr.zeros(Complex, dr.width(pictures[0]))
    padded = np.append(weights, np.zeros(-len(weights) % BLENDED_AT_ONCE))
    for number, (picture, weight) in enumerate(zip(cycle(pictures), padded.tolist()), 1):
        total += picture * Complex(opaque(weight.real, Single), opaque(weight.imag, Single))
        if number % BLENDED_AT_ONCE == 0:
            dr.eval(total)
    return total


def _at(exponent: np.ndarray, place: np.ndarray) -> np.ndarray:
    """The coefficients in the last two variables, at places [..., 2] of the first two."""
    along_x, along_y = (powers_of(place[..., n], exponent.shape[n]) for n in (0, 1))
    return np.asarray(np.einsum("...i,...j,ijmn->...mn", along_x, along_y, exponent))
