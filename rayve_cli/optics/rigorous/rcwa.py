"""Rigorous coupled-wave analysis of a lossless grating at conical incidence, with Li's rule for the field across walls.

A field is a column of Fourier terms: all those of its x part, and then those of its y part. Wavenumbers are in units of
the vacuum's, and H is in units of E.
"""

from dataclasses import dataclass

import numpy as np

from rayve_cli.optics.rigorous.grooves import Grooves

SPARE_ORDERS = 15  # evanescent ones, to each side
LEAST_SQUARE = 1e-10  # of a wavenumber along z; an order at exactly grazing incidence has no direction

Condition = tuple[float, float, float]


@dataclass(frozen=True)
class Scattering:
    """Matrices [order, 2, 2], for consecutive orders. They are 0 for one that is evanescent."""

    orders: np.ndarray
    transmitted: np.ndarray
    reflected: np.ndarray

    @property
    def imbalance(self) -> float:
        """The most power that is lost or gained, in any polarisation."""
        both = np.concatenate([self.transmitted, self.reflected]).reshape(-1, 2)
        return float(np.abs(both.conj().T @ both - np.eye(2)).max())


def _decaying_root(squares: np.ndarray) -> np.ndarray:
    return np.asarray(np.sqrt(np.where(np.abs(squares) < LEAST_SQUARE, LEAST_SQUARE, squares) + 0j).conj())


def _times(real: np.ndarray, other: np.ndarray) -> np.ndarray:
    """A real matrix times a complex one, in half the time."""
    return np.asarray((real @ np.ascontiguousarray(other).view(float)).view(complex))


class _HalfSpace:
    """Plane waves in one medium."""

    def __init__(self, index: float, across: np.ndarray, along: float) -> None:
        self.index, self.across, self.along = index, across, along
        self.normal = _decaying_root(index**2 - across**2 - along**2)

    @property
    def admittance(self) -> np.ndarray:
        """From the E to the H of waves that go along z."""
        u, v, w = self.across, self.along, self.normal
        blocks = [[-u * v, -(v * v + w * w)], [u * u + w * w, u * v]]
        return np.block([[np.diag(part / w) for part in row] for row in blocks])

    @property
    def bases(self) -> np.ndarray:
        """[order, 2, 2]: the tangential E of waves of unit power, in x and y turned onto their rays."""
        travels = self.normal.real > 0
        normal = np.where(travels, self.normal.real, self.index)
        sideways = np.column_stack([self.across, np.full(len(normal), self.along)]) * travels[:, None]
        turned = (
            np.eye(2) - sideways[:, :, None] * sideways[:, None] / (self.index * (self.index + normal))[:, None, None]
        )
        return np.asarray(turned / np.sqrt(normal)[:, None, None])

    def matrices(self, fields: np.ndarray, depth: float) -> np.ndarray:
        """From the tangential E of two columns, which lie `depth` along their way from the surface."""
        factors = np.exp(2j * np.pi * self.normal.real * depth) * (self.normal.real > 0)
        return np.asarray(np.linalg.solve(self.bases, fields.reshape(2, -1, 2).swapaxes(0, 1)) * factors[:, None, None])


class _Slice:
    """Its modes are those with no Ex, and then those with no Hx. With the ridge at x = 0, their matrices are real."""

    def __init__(self, grooves: Grooves, width: float, across: np.ndarray, along: float) -> None:
        count = len(across)
        unit, ridge = np.eye(count), width * np.sinc(width * np.arange(count))
        ridge = ridge[np.abs(np.subtract.outer(np.arange(count), np.arange(count)))]
        eps, of_inverse = (grooves.fill**power * (unit - ridge) + grooves.ridge**power * ridge for power in (2, -2))
        sloped = np.linalg.solve(eps, np.diag(across))
        whitening = np.linalg.inv(np.linalg.cholesky(of_inverse))
        e_squares, self._e_modes = np.linalg.eigh(eps - np.diag(across**2))
        h_squares, white = np.linalg.eigh(whitening @ (unit - across[:, None] * sloped) @ whitening.T)
        self._h_modes = whitening.T @ white
        self._h_partners = of_inverse @ self._h_modes
        self._ey_of_h, self._hy_of_e = -along * sloped @ self._h_modes, along * across[:, None] * self._e_modes
        self._e_squares, self._h_squares = e_squares[:, None], h_squares[:, None]
        self.rates = _decaying_root(np.append(e_squares, h_squares) - along**2)
        self._e_rates, self._h_rates = np.split(self.rates[:, None], 2)

    def electric(self, amplitudes: np.ndarray) -> np.ndarray:
        of_e, of_h = np.split(amplitudes, 2)
        along_y = _times(self._e_modes, self._e_rates * of_e) + _times(self._ey_of_h, of_h)
        return np.vstack([_times(self._h_partners, self._h_squares * of_h), along_y])

    def magnetic(self, amplitudes: np.ndarray) -> np.ndarray:
        of_e, of_h = np.split(amplitudes, 2)
        along_y = _times(self._hy_of_e, of_e) + _times(self._h_modes, self._h_rates * of_h)
        return np.vstack([_times(self._e_modes, -self._e_squares * of_e), along_y])

    def of_electric(self, field: np.ndarray) -> np.ndarray:
        """The reverse of `electric`."""
        along_x, along_y = np.split(field, 2)
        of_h = _times(self._h_modes.T, along_x) / self._h_squares
        return np.vstack([_times(self._e_modes.T, along_y - _times(self._ey_of_h, of_h)) / self._e_rates, of_h])

    def of_magnetic(self, field: np.ndarray) -> np.ndarray:
        along_x, along_y = np.split(field, 2)
        of_e = _times(self._e_modes.T, along_x) / -self._e_squares
        return np.vstack([of_e, _times(self._h_partners.T, along_y - _times(self._hy_of_e, of_e)) / self._h_rates])


def scatter(grooves: Grooves, condition: Condition, fineness: int = 1) -> Scattering:
    """`fineness` multiplies the slices and the evanescent orders."""
    frequency, incident_across, along = condition
    spare = fineness * SPARE_ORDERS
    lowest, highest = (round((sign * grooves.widest - incident_across) / frequency) + sign * spare for sign in (-1, 1))
    numbers, stairs = np.arange(lowest, highest + 1), grooves.staircase(fineness)
    across = incident_across + frequency * numbers
    entry, exit_ = (_HalfSpace(index, across, along) for index in grooves.ends)

    # From the far side back. The columns of these two span the fields that send nothing back from beyond.
    electric, magnetic, onward = np.eye(2 * len(numbers), dtype=complex), exit_.admittance, []
    unit, outwards = electric, list(zip(stairs.centers, stairs.widths))
    for center, width in outwards if grooves.faces_light else reversed(outwards):
        layer, shift = _Slice(grooves, width, across, along), np.tile(np.exp(2j * np.pi * numbers * center), 2)[:, None]
        total, difference = layer.of_electric(electric / shift), layer.of_magnetic(magnetic / shift)
        crossing = np.exp(-2j * np.pi * layer.rates * stairs.thickness)
        onward.append(np.linalg.inv(total + difference) * crossing)
        echo = crossing[:, None] * ((total - difference) @ onward[-1])
        electric, magnetic = shift * layer.electric(unit + echo) / 2, shift * layer.magnetic(unit - echo) / 2

    incident, admittance = np.kron(entry.bases[-lowest], numbers[:, None] == 0), entry.admittance
    passed = np.linalg.solve(magnetic + admittance @ electric, 2 * admittance @ incident)
    reflected = electric @ passed - incident
    for step in reversed(onward):
        passed = step @ passed

    top = stairs.base + stairs.thickness * len(outwards)
    first_z, last_z = (-top, -stairs.base) if grooves.faces_light else (stairs.base, top)
    arrival = np.exp(-2j * np.pi * entry.normal[-lowest] * first_z)
    return Scattering(numbers, exit_.matrices(passed * arrival, last_z), entry.matrices(reflected * arrival, -first_z))
