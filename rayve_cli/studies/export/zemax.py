"""A lens as a sequential Zemax file."""

import math
from dataclasses import dataclass, field

import numpy as np

from rayve_cli.optics import orders, paraxial
from rayve_cli.optics.arrangement import arrange, own_pose
from rayve_cli.optics.chief_rays import field_sources
from rayve_cli.optics.frames import Pose
from rayve_cli.optics.prescribing import prescribe
from rayve_cli.spec import glass
from rayve_cli.spec.dispersion import normal_partial_dispersion
from rayve_cli.spec.lens import Lens
from rayve_cli.spec.materials import Material
from rayve_cli.spec.patterns.base import Carrier
from rayve_cli.spec.surfaces.base import Surface, curvature_of
from rayve_cli.spec.surfaces.conic import Aspheric
from rayve_cli.spec.surfaces.coordinate_break import CoordinateBreak
from rayve_cli.spec.zemax import light
from rayve_cli.spec.zemax.media import FLAT_VD
from rayve_cli.studies.export import glasses
from rayve_cli.studies.export.common import LeftOut, sensor_offset
from rayve_cli.studies.export.zemax_shapes import CannotHold, ZemaxShape, edges_of, shape_of

MOST_WAVELENGTHS, MOST_FIELDS = 24, 50


@dataclass
class _Entry:
    """One SURF block."""

    shape: ZemaxShape = field(default_factory=lambda: ZemaxShape("STANDARD"))
    conic: tuple[float, float] = (0.0, 0.0)
    gap: float = 0.0
    glass: list[str] = field(default_factory=list)
    others: list[str] = field(default_factory=list)

    def lines(self) -> list[str]:
        (curvature, k), gap = self.conic, "INFINITY" if math.isinf(self.gap) else repr(float(self.gap))
        return [
            f"TYPE {self.shape.kind}",
            f"CURV {_number(curvature)} 0 0 0 0",
            *(f"PARM {number} {_number(value)}" for number, value in self.shape.parameters.items()),
            *(f"XDAT {number} {_number(value)} 0 0 1 0 0" for number, value in enumerate(self.shape.extra, 1)),
            f"DISZ {gap}",
            *self.glass,
            *[f"CONI {_number(k)}"] * bool(k),
            *self.others,
        ]


def _number(value: float) -> str:
    return str(value) if isinstance(value, int) else repr(float(value))


def _break(shift: list[float], rotate: list[float], rotate_first: bool = False) -> _Entry:
    values = [*(float(value) + 0.0 for value in (*shift, *rotate)), int(rotate_first)]
    return _Entry(ZemaxShape("COORDBRK", dict(enumerate(values, 1))))


def _there_and_back(pose: Pose) -> tuple[_Entry, _Entry]:
    """The break to a frame whose origin lies in this one's xy plane, and the break that undoes it."""
    turn = pose.axes.T
    tilts = np.degrees(
        [np.arctan2(-turn[1, 2], turn[2, 2]), np.arcsin(turn[0, 2]), np.arctan2(-turn[0, 1], turn[0, 0])]
    )
    return _break(list(pose.origin[:2]), list(tilts)), _break(list(-pose.origin[:2]), list(-tilts), rotate_first=True)


def zemax_text(lens: Lens) -> tuple[str, list[str]]:
    """The file, and what it leaves out."""
    writer = _Writer(lens)
    return writer.text(), writer.left_out.left_out


class _Writer:
    """Collects the catalogues that the glasses come from, and what cannot be written."""

    def __init__(self, lens: Lens) -> None:
        self.lens, self.left_out, self.catalogues = lens, LeftOut(lens, "Zemax"), list[str]()

    def text(self) -> str:
        lens, entries = self.lens, [_Entry(gap=self.lens.source.depth, glass=self._glass(self.lens.source.medium))]
        for number in range(len(lens.surfaces)):
            try:
                entries += self._entries(number)
            except CannotHold as error:
                self.left_out.refuse(str(error), "surfaces", number)
        self.left_out.raise_refusals()
        entries += self._image(entries[-1])
        system = [*self._aperture(), *self._light()]
        self.left_out.raise_refusals()
        self._note_the_rest()

        head = ["MODE SEQ", f"NAME {' '.join(lens.info.split())}", "UNIT MM X W X CM MR CPMM"]
        lines = [*head, *system, f"GCAT {' '.join(self.catalogues or ['SCHOTT'])}"]
        for number, entry in enumerate(entries):
            lines += [f"SURF {number}", *(f"  {line}" for line in entry.lines())]
        return "\n".join([*lines, "BLNK", "MNUM 1 1"]) + "\n"

    def _entries(self, number: int) -> list[_Entry]:
        surface, medium = self.lens.surfaces[number], self.lens.media[number + 1]
        if isinstance(surface, CoordinateBreak):
            entries = [_break(list(surface.shift), list(surface.rotate), surface.rotate_first)]
        else:
            entries = self._with_edges(number, self._own(number, medium))
            if surface.tilt or surface.vec_local or any(surface.pos_xy):
                there, back = _there_and_back(own_pose(surface))
                entries = [there, *entries, back]
        entries[-1].gap = surface.d_next
        return entries

    def _own(self, number: int, medium: Material) -> _Entry:
        surface = self.lens.surfaces[number]
        own = _Entry(shape_of(self._in_one_order(number)), (surface.curvature, surface.k))
        own.glass = ["GLAS MIRROR 0 0 1.5 40 0 0 0 0 0 0"] if surface.mirror else self._glass(medium)
        if number == self.lens.stop:
            own.others.append("STOP")
        if radius := self._semi_diameter(number):
            own.others.append(f"DIAM {radius!r} 1 0 0 1")
        if surface.amplitude:
            self.left_out.note(f"the amplitude map on surface {number}")
        if surface.polarizes:
            self.left_out.note(f"the polarising element on surface {number}")
        return own

    def _semi_diameter(self, number: int) -> float | None:
        surface = self.lens.surfaces[number]
        if surface.opening:
            return math.hypot(*surface.opening.center) + (surface.size or 0)
        return surface.r

    def _in_one_order(self, number: int) -> Surface:
        surface = self.lens.surfaces[number]
        if not isinstance(screen := surface.phase, Carrier) or screen.profile == "ideal":
            return surface
        order = orders.main_order(screen, self.lens.source.wavelengths[0])
        self.left_out.note(f"the profile of the screen on surface {number}: all its light goes into order {order:.6g}")
        return surface.model_copy(update={"phase": screen.model_copy(update={"orders": (order,)})})

    def _with_edges(self, number: int, own: _Entry) -> list[_Entry]:
        """Further edges go on copies of the bare shape, just before it."""
        surface, entries = self.lens.surfaces[number], []
        edges = edges_of(surface)
        if edges and not edges[0][1]:
            own.others += edges.pop(0)[0]
        for lines, degrees in edges:
            bare = shape_of(surface.model_copy(update={"phase": None})) if not surface.thin_power else _Entry().shape
            if degrees and bare.kind not in ("STANDARD", "EVENASPH", "XASPHERE", "ODDASPHE", "XOSPHERE", "QED_TYPE"):
                raise CannotHold("a turned opening or obscuration on a surface that is not round")
            copy = _Entry(bare, own.conic, glass=self._glass(self.lens.media[number]), others=lines)
            entries += [_break([0, 0], [0, 0, degrees]), copy, _break([0, 0], [0, 0, -degrees])] if degrees else [copy]
        return [*entries, own]

    def _glass(self, material: Material) -> list[str]:
        if material == "air":
            return []
        wavelengths = self.lens.source.wavelengths
        if (found := glasses.zemax_name(material)) and self._can_name(*found):
            nd, vd = glasses.abbe_pair(material, (0.55,))
            return [f"GLAS {found[1]} 0 0 {nd!r} {vd!r} 0 0 0 0 0 0"]
        model = glasses.as_model_glass(material, wavelengths)
        glasses.note_difference(self.left_out, material, model)
        # Zemax takes a Vd of 0 for no dispersion, but other readers divide by it.
        vd, dpgf = (model.vd, model.dpgf) if model.vd else (FLAT_VD, -normal_partial_dispersion(FLAT_VD))
        return [f"GLAS ___BLANK 1 0 {model.nd!r} {vd!r} {dpgf!r} 0 0 0 0 0"]

    def _can_name(self, catalogue: str, name: str) -> bool:
        """Zemax takes a name from the first catalogue that has it, so none before this one may."""
        order = [*self.catalogues, *[catalogue] * (catalogue not in self.catalogues)]
        earlier = [glass.COMMON if one == "INFRARED" else one for one in order[: order.index(catalogue)]]
        rivals = [one for one in earlier if one != glass.COMMON or catalogue in glass.MAKERS]
        if any(glass.in_catalogue(one, name) for one in rivals):
            return False
        self.catalogues = order
        return True

    def _image(self, last: _Entry) -> list[_Entry]:
        sensor, (x, y, z) = self.lens.sensor, sensor_offset(self.lens)
        last.gap += z
        shape = shape_of(Aspheric(type="Aspheric", roc=sensor.roc, ai=sensor.ai, d_next=0))
        image = _Entry(shape, (curvature_of(sensor.roc), sensor.k), glass=self._glass(self.lens.media[-1]))
        arrangement = arrange(self.lens)
        pose = Pose(np.array([x, y, 0]), arrangement.last_frame.inward(arrangement.sensor.axes).round(15))
        return [image] if pose.is_upright and not (x or y) else [_there_and_back(pose)[0], image]

    def _aperture(self) -> list[str]:
        pupil = self.lens.pupil
        if not pupil:
            return ["FLOA", "RAIM 0 2 1 1 0 0 0 0"]
        lines = {
            "diameter": "ENPD {!r}",
            "f_number": "FNUM {!r} 0",
            "working_f_number": "FNUM {!r} 1",
            "object_na": "OBNA {!r} 0",
            "object_angle": "OBNA {!r} 1",
        }
        (size,) = (line.format(getattr(pupil, key)) for key, line in lines.items() if getattr(pupil, key))
        return [size, f"RAIM 0 {0 if pupil.telecentric else light.SIZING.index(pupil.sizing)} 1 1 0 0 0 0"]

    def _light(self) -> list[str]:
        lens, source = self.lens, self.lens.source
        kind, places = self._fields()
        for name, count, most in (
            ("fields", len(places), MOST_FIELDS),
            ("wavelengths", len(source.wavelengths), MOST_WAVELENGTHS),
        ):
            if count > most:
                self.left_out.note(f"all but the first {most} {name}")
        places, waves = places[:MOST_FIELDS], list(zip(source.wavelengths, source.weights or [1.0] * MOST_WAVELENGTHS))
        waves, telecentric = waves[:MOST_WAVELENGTHS], int(bool(lens.pupil and lens.pupil.telecentric))
        apodization = f"{source.apodization!r} {light.GAUSSIAN}"
        if isinstance(source.apodization, str):
            apodization = f"0 {light.COSINE_CUBED if math.isfinite(source.depth) else light.UNIFORM}"
        return [
            f"GFAC {apodization}",
            f"FTYP {kind} {telecentric} {len(places)} {len(waves)} 0 0 {int(lens.sensor.afocal)}",
            *(
                f"{word} {' '.join(repr(float(part) + 0.0) for part in parts)}"
                for word, parts in zip(("XFLN", "YFLN"), places.T)
            ),
            f"FWGN {' '.join('1' * len(places))}",
            *(f"WAVM {number} {microns!r} {weight!r}" for number, (microns, weight) in enumerate(waves, 1)),
            "PWAV 1",
        ]

    def _fields(self) -> tuple[int, np.ndarray]:
        source = self.lens.source
        if source.heights:
            return light.REAL_HEIGHT if source.heights_are == "real" else light.PARAXIAL_HEIGHT, np.array(
                source.heights
            )
        if source.points:
            if any(z != source.points[0][2] for *_, z in source.points):
                self.left_out.refuse("points at several distances", "source", "points")
            return light.OBJECT_HEIGHT, np.array(source.points)[:, :2]
        sources = field_sources(prescribe(self.lens), None)
        if paraxial.model(self.lens).vergence:
            return light.OBJECT_HEIGHT, (-sources.direction[:, :2] / sources.vergence[:, None]).round(12)
        across, along_z = sources.direction[:, :2].round(15), sources.direction[:, 2:]
        angles = np.where(across == 0, 0, np.degrees(np.arctan2(across, along_z)))
        if ((across != 0).all(1) & (np.abs(along_z[:, 0]) < 1e-9)).any():
            self.left_out.refuse("a field of 90° that is neither along x nor along y", "source", "angles")
        return light.ANGLE, angles.round(12)

    def _note_the_rest(self) -> None:
        lens, left_out = self.lens, self.left_out
        coated = [
            str(n) for n, (one, films) in enumerate(zip(lens.surfaces, lens.films)) if films or one.coating == "ideal"
        ]
        if coated or lens.coating == "ideal":
            left_out.note(
                f"the coatings of surfaces {', '.join(coated)}" if lens.coating != "ideal" else "the ideal coating"
            )
        left_out.note_keys("source", "polarization", "beam")
        left_out.note_keys("sensor", "pixels", "pitch", "center", "integrate", "analyzer", "stokes")
        left_out.note_keys("solver")
