"""Spots and wavefronts: their figures from Gauss points over the light that gets through, and their pictures."""

from dataclasses import dataclass

import numpy as np

from rayve_cli.engine.api import LitBeam
from rayve_cli.optics.aimed_rays import RayTable, on_stop
from rayve_cli.optics.first_order import IMAGE_SPACE, MOMENTUM, SHIFT
from rayve_cli.optics.frames import turned_towards, unit
from rayve_cli.optics.wavefront import without
from rayve_cli.results.ray_result import OF_BEAMS, Quantities
from rayve_cli.spec.patterns.zernike import zernike
from rayve_cli.studies.analyze.bench import Focused

ZERNIKE_TERMS = 37
WEAKEST_TERM = 1e-4  # a mix of terms that the lit part of the stop shows less of than this is left out of their fit
PUPIL_LINE = np.linspace(-1, 1, 41)
WITHIN_RIM = 1 - 1e-7
CHIEF = 0  # among the rays


@dataclass(frozen=True, kw_only=True)
class _Errors:
    """Of some rays of one field at one wavelength, [ray, …]. NaN for one that is lost."""

    landing: np.ndarray  # [2], from where its own chief ray lands
    lead: np.ndarray  # in waves, over the chief ray's, on the sphere through the exit pupil
    tilt: np.ndarray  # [2]: from there to the sphere's centre, along the sensor
    place: np.ndarray  # [2], on the stop, in its radii
    passes: np.ndarray


def _errors(lens: Focused, field: int, wavelength: int, launch: np.ndarray) -> _Errors:
    microns, chiefs, prescription = lens.wavelengths[wavelength], lens.chiefs[wavelength], lens.prescription
    rays = lens.traced(microns, np.vstack([chiefs.launch[field], launch])[None], [field])
    rays = RayTable(rays.numbers[0], rays.intact[0])
    center, across, stop = lens.centers[field, wavelength], lens.axes[field, :2].T, prescription.lens.stop
    radius = chiefs.pupil_distance(stop, lens.centers[:, wavelength])[field]
    leaving, rim = rays.leaving(lens.index(microns)), prescription.openings[stop].smallest
    paths, inwards = leaving.on_sphere(center, radius)
    paths = np.where(rays.intact, paths, np.nan)
    return _Errors(
        landing=(lens.landings(rays)[1:] - center) @ across * lens.per_mm,
        lead=(paths[CHIEF] - paths[1:]) / (microns * 1e-3),
        tilt=inwards[1:] @ across,
        place=(rays.hits[1:, stop] - rim.center) @ rim.to_unit.T / (np.sqrt(2) if rim.is_rectangle else 1),
        passes=lens.passes(rays)[1:],
    )


def _rms(values: np.ndarray, weights: np.ndarray) -> float:
    squares = (values**2).reshape(len(weights), -1).sum(1)
    return float(np.sqrt(max(squares @ weights / weights.sum(), 0)))


def _zernike_basis(places: np.ndarray) -> np.ndarray:
    """[ray, term]"""
    x, y = places.T[..., None] ** np.arange(9)
    terms = (zernike(number).items() for number in range(1, ZERNIKE_TERMS + 1))
    return np.column_stack([sum(weight * x[:, i] * y[:, j] for (i, j), weight in one) for one in terms])


def _figures(errors: _Errors, weights: np.ndarray, rim: _Errors) -> dict[str, float | np.ndarray]:
    """The extremes lie on the `rim`, which Gauss points do not reach."""
    centroid, lit = weights @ errors.landing / weights.sum(), errors.passes
    root = np.sqrt(np.abs(weights[lit]))
    basis = _zernike_basis(errors.place[lit])
    terms = np.linalg.lstsq(basis * root[:, None], errors.lead[lit] * root, rcond=WEAKEST_TERM)[0]
    landings, leads = (
        np.concatenate([vars(one)[name][one.passes] for one in (errors, rim)]) for name in ("landing", "lead")
    )
    return {
        "spot_rms": _rms(errors.landing - centroid, weights),
        "spot_rms_chief": _rms(errors.landing, weights),
        "spot_radius": float(np.linalg.norm(landings - centroid, axis=1).max()),
        "spot_centroid": centroid,
        "wavefront_rms": _rms(without(errors.lead, errors.tilt, weights), weights),
        "wavefront_rms_chief": _rms(errors.lead - weights @ errors.lead / weights.sum(), weights),
        "wavefront_pv": float(np.ptp(leads)),
        "zernike": terms,
        "zernike_misfit": _rms(basis @ terms - errors.lead[lit], root**2),
    }


def beam_figures(lens: Focused, beams: list[list[LitBeam | None]]) -> Quantities:
    """NaN for a beam that is dark, or has no chief ray."""
    shape = {"angle": len(beams), "wavelength": len(lens.wavelengths), "xy": 2, "term": ZERNIKE_TERMS}
    found = {name: np.full([shape[axis] for axis in axes], np.nan) for name, (axes, _) in OF_BEAMS.items()}
    for field, wavelength in np.ndindex(found["spot_rms"].shape):
        if (beam := beams[field][wavelength]) and not np.isnan(lens.centers[field, wavelength, 0]):
            errors, rim = (_errors(lens, field, wavelength, launch) for launch in (beam.launch, beam.rim))
            is_sound = np.isfinite(errors.lead) & np.isfinite(errors.landing[:, 0])
            errors = _Errors(**{name: part[is_sound] for name, part in vars(errors).items()})
            for name, value in _figures(errors, (beam.area * beam.brightness)[is_sound], rim).items():
                found[name][field, wavelength] = value
    spectrum = lens.prescription.lens.source.spectrum
    found["spot_centroid"] += _apart(lens)
    counted, spectrum = spectrum > 0, spectrum[spectrum > 0]
    centroids = found["spot_centroid"][:, counted]
    between = ((centroids - (spectrum @ centroids)[:, None]) ** 2).sum(2)
    found["spot_rms_polychromatic"] = np.sqrt((found["spot_rms"][:, counted] ** 2 + between) @ spectrum)
    return found


def _apart(lens: Focused) -> np.ndarray:
    """[field, wavelength, 2]: each chief ray from the first wavelength's."""
    return np.asarray((lens.centers - lens.centers[:, :1]) @ lens.axes[:, :2].swapaxes(1, 2) * lens.per_mm)


def pupil_pictures(lens: Focused) -> Quantities:
    """On a grid over the stop, and along two lines across it. NaN where a ray does not get through."""
    side, prescription = len(PUPIL_LINE), lens.prescription
    grid = np.stack(np.meshgrid(PUPIL_LINE, PUPIL_LINE), axis=-1).reshape(-1, 2)
    rim = prescription.openings[prescription.lens.stop].smallest
    is_within = np.linalg.norm(grid, np.inf if rim.is_rectangle else 2, axis=1) <= 1 + 1e-9
    sections = _sections(lens)
    to_stop = rim.to_unit @ lens.chiefs[0].growth[:, prescription.lens.stop]
    lines = (unit(sections @ to_stop.swapaxes(1, 2) + 1e-100)[:, :, None] * PUPIL_LINE[:, None]).reshape(
        len(sections), -1, 2
    )
    places = np.concatenate([np.tile(grid[is_within], (len(lines), 1, 1)), lines], axis=1)

    landings = np.full((len(lines), len(lens.wavelengths), side * side + 2 * side, 2), np.nan)
    leads, slots = landings[..., 0].copy(), np.append(is_within, np.ones(2 * side, bool))
    for wavelength, microns in enumerate(lens.wavelengths):
        for field, launch in enumerate(lens.aimed(microns, on_stop(prescription, WITHIN_RIM * places))):
            errors = _errors(lens, field, wavelength, launch)
            landings[field, wavelength, slots] = np.where(errors.passes[:, None], errors.landing, np.nan)
            leads[field, wavelength, slots] = np.where(errors.passes, errors.lead, np.nan)
    landings += _apart(lens)[:, :, None]
    beams = leads.shape[:2]
    fans = landings[:, :, side * side :].reshape(*beams, 2, side, 2)
    return {
        "spot": landings[:, :, : side * side].reshape(*beams, side, side, 2),
        "wavefront": leads[:, :, : side * side].reshape(*beams, side, side),
        "fan": np.einsum("fwspa,fsa->fwsp", fans, _on_sensor(lens, sections)),
        "wavefront_fan": leads[:, :, side * side :].reshape(*beams, 2, side),
    }


def _sections(lens: Focused) -> np.ndarray:
    """[field, (tangential, sagittal), 2], at launch."""
    return np.stack([lens.outwards, lens.outwards @ [[0, -1], [1, 0]]], axis=1)


def _on_sensor(lens: Focused, sections: np.ndarray) -> np.ndarray:
    """The same directions in the sensor's axes, with the sense that the beam has where it converges."""
    chiefs = lens.chiefs[0]
    turning = chiefs.matrices[:, IMAGE_SPACE, MOMENTUM, SHIFT]
    in_space = -np.einsum("fab,fsb,fac->fsc", turning, sections, turned_towards(chiefs.direction)[:, :2])
    return unit(in_space @ lens.axes[:, :2].swapaxes(1, 2) + 1e-100)
