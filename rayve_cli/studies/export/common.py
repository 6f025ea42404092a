"""What the writers share."""

from dataclasses import dataclass, field

from rayve_cli.errors import InputError
from rayve_cli.optics.prescribing import prescribe
from rayve_cli.spec.lens import Lens, as_data


@dataclass
class LeftOut:
    """What a format cannot hold of one lens."""

    lens: Lens
    format: str
    left_out: list[str] = field(default_factory=list)
    _refused: list[str] = field(default_factory=list)

    def __post_init__(self) -> None:
        for number, element in enumerate(self.lens.elements):
            if any(element.shift) or any(element.tilt):
                self.refuse("an element that is moved; write it with coordinate breaks", "elements", number)
        self.note_keys("sensor", "planes")

    def note(self, what: str) -> None:
        if what not in self.left_out:
            self.left_out.append(what)

    def note_keys(self, block: str, *keys: str) -> None:
        """Those of a block that are not at their defaults."""
        given = as_data(getattr(self.lens, block))
        for key in (key for key in keys or given if key in given):
            self.note(f"{block}.{key}")

    def refuse(self, what: str, *key: str | int) -> None:
        self._refused.append(self.lens.reading.origin.say(key, f"a {self.format} file cannot hold {what}"))

    def raise_refusals(self) -> None:
        if self._refused:
            raise InputError("\n".join(self._refused))


def sensor_offset(lens: Lens) -> list[float]:
    """From the end of the last gap to the sensor, in the last frame, with `focus` worked out."""
    prescription = prescribe(lens)
    sensor = prescription.arrangement.sensor
    sensor = prescription.focused(prescription.sensor_distance(sensor) + lens.sensor.defocus)
    if lens.sensor.is_focused_by_rays:
        from rayve_cli.studies.simulate import set_up

        sensor = set_up(lens).sensor
    x, y, z = prescription.arrangement.last_frame.local(sensor.origin) - (0, 0, lens.surfaces[-1].d_next)
    return [float(part) if abs(part) > 1e-11 else 0.0 for part in (x, y, z)]
