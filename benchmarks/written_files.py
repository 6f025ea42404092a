"""Optiland reads the Zemax files that rayve writes, and traces the same rays through them."""

import json
from pathlib import Path
from typing import Any

import numpy as np
from against_peers import peers_python
from measure import ROOT, lens_file, python, row

import rayve_cli
from rayve_cli.optics import paraxial
from rayve_cli.optics.analysis import analyze
from rayve_cli.optics.sensor_surface import SensorSurface
from rayve_cli.optics.smooth_rays import trace_smooth
from rayve_cli.studies.export.zemax import zemax_text

SHIPPED = ("singlet", "triplet", "aplanat", "hyperbolic", "paraboloid", "newtonian", "validation/off_axis_paraboloid")
PUBLIC = ("deeplens/rf50mm_f1.8.json", "lsst/lens.yaml", "zemax/HoO-V2C18Ex27*", "zemax/JWST*", "zemax/WIYN*")
PLACES = np.array([[0, 0], [0.7, 0.1], [-0.2, -0.6]])  # in radii of the beam


def _written(source: Path) -> dict[str, Any]:
    lens, path = rayve_cli.load_lens(source), Path(f"{source.stem}.zmx").resolve()
    path.write_text(zemax_text(lens)[0])
    analysis, microns = analyze(lens), lens.source.wavelengths[0]
    prescription, fields = analysis.prescription, analysis.chiefs.fields
    starts = fields.sources.rays(fields.launch[:, None] + analysis.chiefs.beam_radius * PLACES)
    points, directions = (part.reshape(-1, 3) for part in starts)
    rays = trace_smooth(prescription, microns, points, directions)
    landings = SensorSurface.of(lens.sensor, prescription.arrangement.sensor).crossing(rays.point, rays.direction)
    return {
        "path": str(path),
        "microns": microns,
        "points": points.tolist(),
        "directions": directions.tolist(),
        "efl": paraxial.summary(lens)["efl"],
        "landings": landings.tolist(),
    }


def read_by_optiland() -> None:
    public = [path for pattern in PUBLIC for path in (ROOT.parent / "shared" / "lens-files").glob(pattern)]
    written = [_written(path) for path in (*map(lens_file, SHIPPED), *public)]
    Path("work.json").write_text(json.dumps(written))
    python(ROOT / "benchmarks" / "optiland_reads.py", "work.json", "read.json", program=peers_python())
    for ours, theirs in zip(written, json.loads(Path("read.json").read_text())):
        name = Path(ours["path"]).name
        if "failure" in theirs:
            print(theirs["failure"])
        row(
            f"{name}: Optiland's focal length, off by", abs(abs(theirs.get("efl", np.nan) / ours["efl"]) - 1), most=1e-4
        )
        apart = np.abs(np.subtract(theirs.get("landings", np.nan), ours["landings"])).max()
        row("  its rays' landings", apart * 1e3, "µm", most=0.1)


ALL = [read_by_optiland]
