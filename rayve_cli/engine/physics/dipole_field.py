"""The field that one current radiates to a point of the window."""

from dataclasses import dataclass

import drjit as dr

from rayve_cli.engine.device.arrays import Complex, Phasor, Single, SingleVector

# sin(πt)/t and cos(πt) as polynomials in t², to 1e-7 for |t| ≤ ½. Doubling that angle costs half of dr.sincos.
_SINE = (0.0772173075, -0.598043655, 2.55003111, -5.16770686, 3.14159258)
_COSINE = (0.219681967, -1.33187274, 4.05841072, -4.93479279, 0.999999953)


@dataclass
class Sight:
    """A source as seen from the point (x, y) of the window, in terms that stay exact in Float32."""

    direction: SingleVector
    shrink: Single  # R₀/R
    straight: Single  # the plane-wave part of R − R₀
    curved: Single  # the rest of R − R₀


def sight(direction: SingleVector, nearness: Single, x: Single, y: Single) -> Sight:
    straight, square = dr.fma(direction.x, x, direction.y * y), dr.fma(x, x, y * y)
    stretch = dr.fma(nearness, square, 2 * straight)
    squared_ratio = dr.fma(nearness, stretch, 1)
    shrink = dr.rsqrt(squared_ratio)
    half = dr.rcp(dr.fma(squared_ratio, shrink, 1))
    turned = SingleVector(dr.fma(nearness, x, direction.x), dr.fma(nearness, y, direction.y), direction.z)
    return Sight(turned * shrink, shrink, straight, nearness * half * (square - straight * stretch * half))


def falloff(seen: Sight, radians: Single) -> Complex:
    """(R₀/R)·exp(−j·radians)."""
    turns = radians * dr.inv_two_pi
    turns -= dr.round(dr.detach(turns))
    square, sine, cosine = turns * turns, Single(_SINE[0]), Single(_COSINE[0])
    for for_sine, for_cosine in zip(_SINE[1:], _COSINE[1:]):
        sine, cosine = dr.fma(sine, square, for_sine), dr.fma(cosine, square, for_cosine)
    sine *= turns
    twice = -2 * seen.shrink * sine
    return Complex(dr.fma(twice, sine, seen.shrink), twice * cosine)


def radiated(moments: list[Phasor], direction: SingleVector) -> list[Phasor]:
    """r̂ × (r̂ × ηJ) + r̂ × M, for each polarisation."""

    def around(part: SingleVector) -> SingleVector:
        return dr.cross(direction, part)

    return [(j.map(around) + m).map(around) for j, m in zip(moments[::2], moments[1::2])]
