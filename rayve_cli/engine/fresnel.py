"""Snell's law and Fresnel's equations on the vector field, for any ε and μ."""

from dataclasses import dataclass
from typing import Any

import drjit as dr

from rayve_cli.engine.device.arrays import Complex, Mask, Phasor, Real, Single, SingleVector, Vector, root
from rayve_cli.engine.rays import Medium, turned


def refract(direction: Vector, normal: Vector, index_ratio: Real) -> tuple[Vector, Mask]:
    """Snell's law. `normal` points along the light; the mask is false on total reflection."""
    return with_tangent((direction - normal * dr.dot(direction, normal)) * index_ratio, normal)


def with_tangent(tangent: Vector, normal: Vector) -> tuple[Vector, Mask]:
    """The unit vector on the side of `normal` with this tangential part, if there is one."""
    rest = 1 - dr.squared_norm(tangent)
    real = rest > 1e-12
    return dr.select(real, dr.fma(normal, root(rest), tangent), normal), real


def reflect(vector: Any, normal: Any) -> Any:
    return vector - normal * (2 * dr.dot(vector, normal))


@dataclass
class Coefficients:
    """Amplitude factors, scaled so that their squares are fractions of power."""

    t_s: Any
    t_p: Any
    r_s: Any
    r_p: Any  # signed so that it equals r_s at normal incidence


def coefficients(cosine: Real, first: Medium, second: Medium, complex_valued: bool) -> Coefficients:
    """From the admittances k_z/μ (s) and the impedances k_z/ε (p) of the two sides."""
    tangential = first.index * first.index * (1 - cosine * cosine)
    admittances, impedances = [], []
    for medium in (first, second):
        square, rest = Single(medium.index * medium.index), Single(medium.index * medium.index - tangential)
        if complex_valued:
            lossy = Complex(-medium.loss * medium.loss, -2 * Single(medium.index) * medium.loss)
            normal, square, mu = _decaying_root(rest + lossy), square + lossy, medium.mu
        else:
            normal, mu = root(rest), medium.mu.real
        admittances.append(normal / mu)
        impedances.append(normal * mu / square)
    (y1, y2), (z1, z2) = admittances, impedances
    radical = principal_root if complex_valued else root
    t_s, t_p = 2 * radical(y1 * y2) / (y1 + y2), 2 * radical(z1 * z2) / (z1 + z2)
    return Coefficients(t_s, t_p, (y1 - y2) / (y1 + y2), (z2 - z1) / (z1 + z2))


def principal_root(value: Complex) -> Complex:
    """Written out, since dr.sqrt has no finite gradient on the real axis, and uses an instruction, `copysign`,
    that older drivers are reported to abort on in OptiX kernels."""
    larger = root((root(value.real * value.real + value.imag * value.imag) + dr.abs(value.real)) / 2)
    smaller = value.imag / (2 * larger)
    flipped = Complex(dr.abs(smaller), dr.select(value.imag > 0, larger, -larger))
    return dr.select(value.real >= 0, Complex(larger, smaller), flipped)


def _decaying_root(value: Complex) -> Complex:
    return principal_root(Complex(value.real, dr.minimum(value.imag, 0)))


def _split(carried: Phasor, field: Phasor, s: SingleVector, for_s: Any, for_p: Any) -> Phasor:
    """`carried` × for_p, with the s part × for_s instead. No basis is needed at normal incidence."""
    s_part = field.map(lambda part: s * (dr.dot(part, s) / (dr.squared_norm(s) + 1e-9)))
    return carried * for_p + s_part * (for_s - for_p)


def transmitted(
    field: Phasor, incoming: SingleVector, outgoing: SingleVector, s: SingleVector, factors: Coefficients
) -> Phasor:
    """`s` is incoming × normal, not normalised."""
    return _split(field.map(lambda part: turned(part, incoming, outgoing)), field, s, factors.t_s, factors.t_p)


def reflected(field: Phasor, normal: SingleVector, s: SingleVector, factors: Coefficients) -> Phasor:
    return _split(field.map(lambda part: reflect(part, normal)), field, s, factors.r_s, factors.r_p)
