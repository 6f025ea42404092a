"""Fresnel's equations on the vector field, for any ε and μ, bare or through thin films."""

from dataclasses import dataclass

import drjit as dr

from rayve_cli.engine.device.arrays import DEVICE, Complex, Factor, Mask, Phasor, Real, Single, SingleVector, root
from rayve_cli.engine.physics.rays import RayMedium, turned
from rayve_cli.optics.films import through_films
from rayve_cli.optics.laws import reflect

NEARLY_NORMAL = 1e-9  # sin² of an incidence at which s and p no longer differ in Float32


@dataclass
class FresnelFactors:
    """Amplitude factors, scaled so that their squares are fractions of power."""

    t_s: Factor
    t_p: Factor
    r_s: Factor
    r_p: Factor  # signed so that it equals r_s at normal incidence


@dataclass(frozen=True)
class Layer:
    """A thin film."""

    medium: RayMedium
    radians: Single  # its thickness, times the wavenumber in a vacuum


@dataclass(frozen=True)
class _Wave:
    """In one medium, in units of the vacuum's."""

    normal: Factor  # k_z
    admittance: Factor  # k_z/μ, for s
    impedance: Factor  # k_z/ε, for p: it plays the admittance's part for H


def _waves(cosine: Real, media: list[RayMedium], complex_valued: bool) -> list[_Wave]:
    """`cosine` is that of the incidence in the first."""
    tangential, found = media[0].index * media[0].index * (1 - cosine * cosine), []
    for medium in media:
        square = Single(medium.index * medium.index)
        rest = Single(medium.index * medium.index - tangential)
        if complex_valued:
            lossy = Complex(-medium.loss * medium.loss, -2 * Single(medium.index) * medium.loss)
            normal, square, mu = _decaying_root(rest + lossy), square + lossy, medium.mu
        else:
            normal, mu = root(rest), medium.mu.real
        found.append(_Wave(normal, normal / mu, normal * mu / square))
    return found


def factors(cosine: Real, first: RayMedium, second: RayMedium, complex_valued: bool) -> FresnelFactors:
    """Of a bare interface."""
    before, after = _waves(cosine, [first, second], complex_valued)
    y1, y2, z1, z2 = before.admittance, after.admittance, before.impedance, after.impedance
    radical = principal_root if complex_valued else root
    return FresnelFactors(
        t_s=2 * radical(y1 * y2) / (y1 + y2),
        t_p=2 * radical(z1 * z2) / (z1 + z2),
        r_s=(y1 - y2) / (y1 + y2),
        r_p=(z2 - z1) / (z1 + z2),
    )


def coated_factors(
    cosine: Real, first: RayMedium, layers: list[Layer], last: RayMedium, is_conductor: Mask
) -> FresnelFactors:
    """Where `is_conductor`, a perfect one takes the place of the `last` medium."""
    *waves, beyond = _waves(cosine, [first, *(layer.medium for layer in layers), last], complex_valued=True)
    crossings = []
    for wave, layer in zip(waves[1:], layers):
        sine, cosine = dr.sincos(wave.normal.real * layer.radians)
        crossings.append(Complex(cosine, -sine) * dr.exp(wave.normal.imag * layer.radians))

    def solve(admittances: list[Complex], of_last: Complex, of_conductor: float) -> tuple[Complex, Complex]:
        def last_reflection(before: Complex) -> Complex:
            return dr.select(is_conductor, Complex(of_conductor), (before - of_last) / (before + of_last))

        r, t = through_films(admittances, crossings, last_reflection)
        return r, t * principal_root(admittances[0] * of_last) / admittances[0]

    r_s, t_s = solve([wave.admittance for wave in waves], beyond.admittance, of_conductor=-1)
    r_of_h, t_p = solve([wave.impedance for wave in waves], beyond.impedance, of_conductor=1)
    return FresnelFactors(t_s=t_s, t_p=t_p, r_s=r_s, r_p=-r_of_h)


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
