"""The field behind a rigorous screen, from the table of one order's matrices. `optics.rigorous` has the terms."""

from itertools import product

import drjit as dr

from rayve_cli.engine.device.arrays import (
    DEVICE,
    Complex,
    Index,
    Phasor,
    Real,
    RealPacket,
    Single,
    SingleVector,
    Vector,
    packet,
)
from rayve_cli.engine.physics.jones import Matrix
from rayve_cli.engine.physics.rays import Ray, turned
from rayve_cli.engine.physics.tables import Numbers, Row
from rayve_cli.optics import laws
from rayve_cli.optics.rigorous.lattice import REACH, SPACINGS, spline_weights

MATRIX_PARTS = 8
ANY_WAY = 1e-9  # added to a gradient of path, so that the grooves have a direction even where they have no period


def behind_grooves(
    arriving: Ray, leaving: Ray, normal: Vector, push: Vector, row: Row, numbers: Numbers
) -> list[Phasor]:
    """`push` is the gradient of optical path of order 1, and `normal` points along the light."""
    push = laws.along_surface(DEVICE, push + Vector(ANY_WAY, ANY_WAY / 2, ANY_WAY / 3), normal)
    frequency = dr.norm(push)
    across = push / frequency
    along, momentum = dr.cross(normal, across), arriving.directions[0] * arriving.medium.index
    along *= dr.sign(dr.detach(dr.dot(momentum, along)))
    xx, xy, yx, yy = _looked_up([frequency, dr.dot(momentum, across), dr.dot(momentum, along)], row, numbers)
    (x_in, y_in), (x_out, y_out) = (
        [turned(*map(SingleVector, (axis, normal, ray.directions[0]))) for axis in (across, along)]
        for ray in (arriving, leaving)
    )
    parts = [(field.dot(x_in), field.dot(y_in)) for field in arriving.fields[: numbers.layout.states]]
    return [Phasor.along(x_out, xx * x + xy * y) + Phasor.along(y_out, yx * x + yy * y) for x, y in parts]


def _looked_up(condition: list[Real], row: Row, numbers: Numbers) -> Matrix:
    counts, corner, weights = dr.detach(row.each("table_counts")), Index(0), []
    for value, first, spacing, count in zip(condition, dr.detach(row.each("table_first")), SPACINGS, counts):
        nearest, some = spline_weights(DEVICE, (value - first) / spacing, count)
        corner = corner * Index(count + 2) + Index(dr.detach(nearest))
        weights.append(some)
    corner += Index(dr.detach(row["table_start"]))
    rows, columns = (Index(count + 2) for count in counts[1:])
    total = [Real(0)] * MATRIX_PARTS
    for i, j, k in product(range(REACH), repeat=3):
        matrix = packet(RealPacket, numbers.tables.maps, corner + (i * rows + j) * columns + k, MATRIX_PARTS)
        weight = weights[0][i] * weights[1][j] * weights[2][k]
        total = [dr.fma(weight, part, so_far) for part, so_far in zip(matrix, total)]
    return [Complex(Single(real), Single(imaginary)) for real, imaginary in zip(total[::2], total[1::2])]
