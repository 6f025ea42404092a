"""Jones matrices on the device. Each is the list xx, xy, yx, yy."""

import drjit as dr

from rayve_cli.engine.device.arrays import Complex, Real, Single, delayed
from rayve_cli.engine.physics import patterns
from rayve_cli.engine.physics.layout import PlacedPlate, PlacedPolarizer
from rayve_cli.engine.physics.tables import Numbers, Row

Matrix = list[Complex]

NO_AXIS = 1e-12  # keeps a plate finite at a point where its axis turns all round, as in the middle of a q-plate


def product(first: Matrix, second: Matrix) -> Matrix:
    return [first[row] * second[column] + first[row + 1] * second[column + 2] for row in (0, 2) for column in (0, 1)]


def adjoint(matrix: Matrix) -> Matrix:
    """Or of a single factor."""
    return [dr.conj(matrix[number]) for number in ((0, 2, 1, 3) if len(matrix) == 4 else (0,))]


def of_row(row: Row) -> Matrix:
    return [row.complex("jones", number) for number in range(4)]


def of_polarizer(polarizer: PlacedPolarizer, numbers: Numbers, row: Row, x: Real, y: Real) -> Matrix:
    """At a point of its surface."""
    matrix = of_row(row)
    for plate in reversed(polarizer.plates):
        matrix = product(matrix, _of_plate(plate, numbers, x, y))
    return matrix


def _of_plate(plate: PlacedPlate, numbers: Numbers, x: Real, y: Real) -> Matrix:
    cosine, sine = 1 + patterns.value(plate.cosine, numbers, x, y), patterns.value(plate.sine, numbers, x, y)
    size = dr.sqrt(cosine * cosine + sine * sine + NO_AXIS)
    across = Complex(0)  # its factor on the field across its axis
    if plate.retardance:
        across = delayed(dr.deg2rad(patterns.value(plate.retardance, numbers, x, y)))
    mean, along, askew = (1 + across) / 2, *((1 - across) * Single(part / size / 2) for part in (cosine, sine))
    return [mean + along, askew, askew, mean - along]
