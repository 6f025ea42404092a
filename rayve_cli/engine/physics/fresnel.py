"""Fresnel's equations on the vector field, for any ε and μ."""

from dataclasses import dataclass

import drjit as dr

from rayve_cli.engine.device.arrays import DEVICE, Complex, Factor, Phasor, Real, Single, SingleVector, root
from rayve_cli.engine.physics.rays import RayMedium, turned
from rayve_cli.optics.laws import reflect

NEARLY_NORMAL = 1e-9  # sin² of an incidence at which s and p no longer differ in Float32


@dataclass
class FresnelFactors:
    """Amplitude factors, scaled so that their squares are fractions of power."""

    t_s: Factor
    t_p: Factor
    r_s: Factor
    r_p: Factor  # signed so that it equals r_s at normal incidence


def factors(cosine: Real, first: RayMedium, second: RayMedium, complex_valued: bool) -> FresnelFactors:
    """From the admittances k_z/μ (s) and the impedances k_z/ε (p) of the two sides."""
    tangential = first.index * first.index * (1 - cosine * cosine)
    admittances, impedances = [], []
    for medium in (first, second):
        square = Single(medium.index * medium.index)
        rest = Single(medium.index * medium.index - tangential)
        if complex_valued:
            lossy = Complex(-medium.loss * medium.loss, -2 * Single(medium.index) * medium.loss)
            normal, square, mu = _decaying_root(rest + lossy), square + lossy, medium.mu
        else:
            normal, mu = root(rest), medium.mu.real
        admittances.append(normal / mu)
        impedances.append(normal * mu / square)
    (y1, y2), (z1, z2) = admittances, impedances
    radical = principal_root if complex_valued else root
    return FresnelFactors(
        t_s=2 * radical(y1 * y2) / (y1 + y2),
        t_p=2 * radical(z1 * z2) / (z1 + z2),
        r_s=(y1 - y2) / (y1 + y2),
        r_p=(z2 - z1) / (z1 + z2),
    )


def principal_root(value: Complex) -> Complex:
    """Written out: dr.sqrt has no finite gradient on the real axis, and uses an instruction, `copysign`, that older
    drivers are reported to abort on in OptiX kernels."""
    larger = root((root(value.real * value.real + value.imag * value.imag) + dr.abs(value.real)) / 2)
    smaller = value.imag / (2 * larger)
    flipped = Complex(dr.abs(smaller), dr.select(value.imag > 0, larger, -larger))
    return dr.select(value.real >= 0, Complex(larger, smaller), flipped)


def _decaying_root(value: Complex) -> Complex:
    return principal_root(Complex(value.real, dr.minimum(value.imag, 0)))


def _split(carried: Phasor, field: Phasor, s: SingleVector, for_s: Factor, for_p: Factor) -> Phasor:
    """`carried` × for_p, with the s part × for_s instead. No basis is needed at normal incidence."""
    s_part = field.map(lambda part: s * (dr.dot(part, s) / (dr.squared_norm(s) + NEARLY_NORMAL)))
    return carried * for_p + s_part * (for_s - for_p)


def transmitted(
    field: Phasor, incoming: SingleVector, outgoing: SingleVector, s: SingleVector, by: FresnelFactors
) -> Phasor:
    """`s` is incoming × normal, not normalised."""
    return _split(field.map(lambda part: turned(part, incoming, outgoing)), field, s, by.t_s, by.t_p)


def reflected(field: Phasor, normal: SingleVector, s: SingleVector, by: FresnelFactors) -> Phasor:
    return _split(field.map(lambda part: reflect(DEVICE, part, normal)), field, s, by.r_s, by.r_p)


def mirrored(field: Phasor, normal: SingleVector) -> Phasor:
    """By a perfect conductor, on which the tangential field vanishes."""
    return field.map(lambda part: -reflect(DEVICE, part, normal))
