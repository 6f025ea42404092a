"""From the text of a .zmx file to a lens's data, its configurations, and what had to be assumed."""

import math
from pathlib import Path

from rayve_cli import limits
from rayve_cli.errors import InputError
from rayve_cli.spec import units
from rayve_cli.spec.configurations import Configuration, differences
from rayve_cli.spec.document import Origin
from rayve_cli.spec.preamble import Translation
from rayve_cli.spec.zemax import apertures, light, media, operands
from rayve_cli.spec.zemax.lines import VIGNETTING_WORDS, Block, ZemaxFile, split
from rayve_cli.spec.zemax.shapes import Keys, as_break, shape_of

BEFORE, AFTER = 1, 2  # the first value of a line SCBD
NOTICEABLE_NA = 0.12  # from which a point source's amplitude at the pupil's rim is 1% below its centre's


def read(text: str, path: Path) -> Translation:
    file = split(text, path)
    if (mode := "".join(file.system.words("MODE")[:1]).upper()) not in ("", "SEQ"):
        raise file.system.refuse("MODE", f"non-sequential mode (MODE {mode:.20}) is not supported")
    if len(file.blocks) < 3:
        raise InputError(f"{path}: a Zemax file needs an object, a surface and an image; found {len(file.blocks)} SURF")
    found = _Translator(file).translation()
    found.catalogues = file.system.words("GCAT")
    if (count := operands.count(file)) > limits.CONFIGURATIONS:
        raise file.system.refuse("MNUM", f"{count} configurations are beyond the limit of {limits.CONFIGURATIONS}")
    found.open_configuration = operands.open_one(file)
    found.configurations = [
        Configuration() if number == found.open_configuration else _configuration(file, number, found.data)
        for number in range(1, count + 1)
    ]
    return found


def _configuration(file: ZemaxFile, number: int, open_one: Keys) -> Configuration:
    try:
        changed, unsolved = operands.configured(file, number)
        data = _Translator(changed).translation().data
    except InputError as error:
        return Configuration(refusal=str(error))
    if operands.is_focused_paraxially(file) and "afocal" not in data["sensor"]:
        data["sensor"]["focus"] = "paraxial"
    remark = None
    if unsolved:
        remark = f"the solves on surfaces {', '.join(map(str, unsolved))} keep the values of the open configuration"
    return Configuration(differences(open_one, data), remark)


class _Translator:
    """Of one configuration."""

    def __init__(self, file: ZemaxFile) -> None:
        self.file, self.mm, self.assumed = file, file.mm, dict[str, str]()
        self.source = light.wavelengths(file.system) | light.fields(file) | light.apodization(file.system)
        self.coatings = media.CoatingFile(file, units.microns(self.source.get("wavelengths", [0.55])[0]))
        self.placed: list[tuple[Keys, Block]] = []  # each surface, and where it comes from
        self.uncoated: list[str] = []

    def translation(self) -> Translation:
        file, system = self.file, self.file.system
        first, *inner, last = file.blocks
        if (medium := media.glass_of(first, file)) != "air":
            self.source["medium"] = medium
        if self._tilt(first, BEFORE) or self._tilt(first, AFTER):
            raise first.refuse("SCBD", "a tilt or decentre of the object (SCBD) is not supported")
        pupil, sensor = light.pupil(file), light.sensor(file)
        own = [self._add(block, may_be_endless=block is inner[-1] and "afocal" in sensor) for block in inner]
        self.placed += [(tilt, last) for tilt in self._tilt(last, BEFORE)]
        self._mark_stop(own, inner, pupil)
        for (front, one), (back, other) in zip(self.placed, self.placed[1:]):
            apertures.end_glass_at_its_edge(front, back, max(one.number("DIAM"), other.number("DIAM")) * self.mm)
        self._remark(pupil, is_renumbered=len(self.placed) != len(inner))

        surfaces = [surface for surface, _ in self.placed]
        data = {"info": " ".join(system.words("NAME")), "surfaces": surfaces, "source": self.source, "sensor": sensor}
        weights = self.source.get("weights", ())
        return Translation(
            data | ({"pupil": pupil} if pupil else {}), self._origin(), self.assumed, has_idle_wavelengths=0 in weights
        )

    def _origin(self) -> Origin:
        origin = Origin(self.file.system.path, {("source", "medium"): self.file.blocks[0].line_of("GLAS")})
        for number, (_, block) in enumerate(self.placed):
            origin.lines["surfaces", number] = block.start
            origin.lines["surfaces", number, "mat2"] = block.line_of("GLAS")
        return origin

    def _tilt(self, block: Block, which: int) -> list[Keys]:
        """The break that stands for a surface's own tilt and decentre, if it has one."""
        rows = [row for row in block.each("SCBD") if row.number("SCBD") == which]
        values = [rows[-1].number("SCBD", position) for position in range(3, 8)] if rows else []
        return [as_break(values, rows[-1].number("SCBD", 1), self.mm)] if any(values) else []

    def _add(self, block: Block, may_be_endless: bool) -> Keys:
        """Gives the surface itself, which may come between two breaks."""
        if block.number("SCAT"):
            raise block.refuse("SCAT", "scattering (SCAT) is not supported")
        if not math.isfinite(gap := block.number("DISZ") * self.mm) and not may_be_endless:
            raise block.refuse("DISZ", "an infinite gap inside the lens is not supported")
        surface = shape_of(block, self.mm)
        if block.kind != "COORDBRK":
            surface |= apertures.edges_of(block, self.mm) | self._material(block)
            apertures.keep_within_conic(surface)
        entries = [*self._tilt(block, BEFORE), surface, *self._tilt(block, AFTER)]
        for entry in entries:
            entry["d_next"] = gap if entry is entries[-1] and math.isfinite(gap) else 0.0
        self.placed += [(entry, block) for entry in entries]
        return surface

    def _material(self, block: Block) -> Keys:
        is_mirror = media.is_mirror(block)
        keys: Keys = {"mirror": True} if is_mirror else {"mat2": media.glass_of(block, self.file)}
        for name in block.words("COAT")[:1]:
            if (coated := self.coatings.keys(name, is_mirror)) is None:
                self.uncoated.append(f"{name:.40}")
            elif name.upper() == "AR" and not self.coatings.path.is_file():
                self.assumed["AR"] = "the coating AR is a quarter wave of index 1.38 at the primary wavelength"
            keys |= coated or {}
        return keys

    def _mark_stop(self, own: list[Keys], blocks: list[Block], pupil: Keys) -> None:
        if pupil.get("telecentric"):
            self._start_with_bare_stop()
            return
        number = next((n for n, block in enumerate(blocks) if "STOP" in block), 0)
        stop, block = own[number], blocks[number]
        if stop["type"] == "CoordinateBreak":  # the stop is the plane of its new frame
            place = next(n for n, (surface, _) in enumerate(self.placed) if surface is stop)
            before = [one["mat2"] for one, _ in self.placed[:place] if "mat2" in one]
            medium = before[-1] if before else self.source.get("medium", "air")
            plane = {"type": "Plane", "mat2": medium, "d_next": stop["d_next"]}
            stop["d_next"], stop = 0.0, plane
            self.placed.insert(place + 1, (stop, block))
        stop["is_aperture"] = True
        if stop["type"] == "Plane" and "mirror" not in stop:
            stop["type"] = "Aperture"
        if not pupil:
            if not (radius := block.number("DIAM") * self.mm):
                raise block.refuse("DIAM", "the file has no ENPD, FNUM or OBNA, and the stop has no DIAM")
            stop["r"] = min(radius, stop.get("r", math.inf))
            apertures.keep_within_conic(stop)

    def _start_with_bare_stop(self) -> None:
        (first, block), medium = self.placed[0], self.source.get("medium", "air")
        if first != {"type": "Plane", "mat2": medium, "d_next": first["d_next"]}:
            first = {"mat2": medium, "d_next": 0.0}
            self.placed.insert(0, (first, block))
        first |= {"type": "Aperture", "is_aperture": True}

    def _remark(self, pupil: Keys, is_renumbered: bool) -> None:
        file, system, assumed = self.file, self.file.system, self.assumed
        if self.uncoated:
            names, path = ", ".join(dict.fromkeys(self.uncoated)), self.coatings.path
            why = (
                f"{path.name} has no plain layers for them" if path.is_file() else f"{path.name} is not beside the file"
            )
            remedy = "--set coating=quarter_wave or coating=ideal"
            assumed["coating"] = f"bare glass and perfect mirrors for the coatings {names}, as {why} ({remedy})"
        if any(any(system.numbers(word)) for word in VIGNETTING_WORDS):
            assumed["vignetting"] = "the apertures decide the vignetting, not the file's vignetting factors"
        is_usual = (system.number("ENVD", 0, 20), system.number("ENVD", 1, 1)) == (20, 1)
        if not is_usual or file.operands.lines.keys() & set(operands.ENVIRONMENT):
            assumed["environment"] = "catalogue indices, not those at the file's temperature and pressure"
        if is_renumbered:
            assumed["numbers"] = (
                "entries for the surfaces' own tilts or for the stop are added; `validate` numbers them"
            )
        aperture = pupil.get("object_na") or math.sin(math.radians(pupil.get("object_angle", 0)))
        if aperture > NOTICEABLE_NA and system.number("GFAC", 1) == light.UNIFORM:
            assumed["apodization"] = (
                "a point source, whose light falls as cos³ over the pupil (--set source.apodization=0 makes it even)"
            )
