"""Writing one DOE's masks or heights, with the report on them."""

from pathlib import Path
from typing import Any

from rayve_cli.optics.structure import is_stepped
from rayve_cli.progress import Progress
from rayve_cli.spec.patterns.base import Carrier
from rayve_cli.spec.patterns.pixels import Pixels
from rayve_cli.spec.patterns.vortex import Vortex
from rayve_cli.studies.masks import cells, layers, sectors, zones
from rayve_cli.studies.masks.doe import Doe
from rayve_cli.studies.masks.heights import NANOMETRE, height_map, write_heights


def as_masks(doe: Doe, output: Path, progress: Progress) -> dict[str, Any]:
    if isinstance(doe.pattern, Pixels):
        found = cells.masks_of_map(doe, doe.pattern)
    elif isinstance(doe.pattern, Carrier):
        found = zones.masks_of_carrier(doe, doe.pattern, progress)
    elif isinstance(doe.pattern, Vortex):
        found = sectors.masks_of_vortex(doe, doe.pattern)
    else:
        raise doe.lens.error(doe.place, "masks need a stepped DOE. Write this one's heights with -o NAME.tif")
    progress(0, stage="writing")
    layers.write_layout(found, f"SURFACE_{doe.number}", output)
    return _report(doe, output, {"levels": found.levels, "depths": found.depths, "least_feature": found.least_feature})


def as_heights(doe: Doe, output: Path, pitch: float | None) -> dict[str, Any]:
    write_heights(found := height_map(doe, pitch), output)
    samples = found.heights.shape[::-1]
    size = [count * step for count, step in zip(samples, found.pitch)]
    facts = {"samples": samples, "pitch": found.pitch, "size": size, "depth": found.heights.max() / NANOMETRE}
    return _report(doe, output, facts)


def _report(doe: Doe, output: Path, facts: dict[str, Any]) -> dict[str, Any]:
    left, low, right, high = doe.region.bounds
    about = {"surface": doe.number, "size": [right - left, high - low], "is_mirrored_on_its_face": doe.side < 0}
    return {"output": output} | about | facts | {"warnings": _warnings(doe, is_layout="depths" in facts)}


def _warnings(doe: Doe, is_layout: bool) -> list[str]:
    surface, lines = doe.lens.surfaces[doe.number], []
    if is_layout and isinstance(doe.pattern, Pixels) and not is_stepped(doe.lens, doe.number, doe.key):
        lines.append("the masks have flat cells, but `simulate` smooths this map; give it `interpolation: steps`")
    if doe.has_surround:
        lines.append("the opening is wider than the pattern, which is 0 out there; that counts as one of its heights")
    if surface.curvature or not surface.is_conic and not surface.relief:
        lines.append("the surface is curved; this is the relief on it, as seen along its axis")
    return lines
