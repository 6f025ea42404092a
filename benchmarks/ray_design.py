"""Analysis and design by rays, beside Optiland."""

import json
from pathlib import Path
from typing import Any

import numpy as np
from against_peers import peers_python
from measure import ROOT, lens_file, python, rayve, row

import rayve_cli
from rayve_cli.optics.materials import index
from rayve_cli.spec.lens import as_data
from rayve_cli.studies.export.zemax import zemax_text

PUBLIC = ROOT.parent / "shared" / "lens-files"
# With fields in degrees. Every opening but the stop is taken away, as Optiland's figures ignore them.
PRESCRIPTIONS = {
    lens_file("triplet"): [0, 14, 20],
    PUBLIC / "deeplens" / "ef35mm_f2.0.json": [0, 5, 10],
    PUBLIC / "deeplens" / "cellphone80deg.json": [0, 10, 20],
    **{path: [0, 0.05, 0.1] for path in PUBLIC.glob("zemax/WIYN*")},
}
OPENINGS = ("r", "r_inner", "opening", "obscurations")


def _optiland(task: str, work: dict[str, Any]) -> dict[str, Any]:
    Path("work.json").write_text(json.dumps(work))
    python(ROOT / "benchmarks" / "optiland_rays.py", task, "work.json", "peer.json", program=peers_python())
    return json.loads(Path("peer.json").read_text())


def _unclipped(source: Path, degrees: list[float]) -> Path:
    lens = rayve_cli.load_lens(source)
    data, path = as_data(lens), Path(f"{source.stem}.json")
    for number, surface in enumerate(data["surfaces"]):
        for key in OPENINGS[number == lens.stop :]:
            surface.pop(key, None)
    data["surfaces"][lens.stop]["is_aperture"] = True
    data["source"] = {"wavelengths": [lens.source.wavelengths[0]], "angles": [[one, 90] for one in degrees]}
    path.write_text(json.dumps(data | {"sensor": {}}))
    return path


def ray_figures() -> None:
    for source, degrees in PRESCRIPTIONS.items():
        lens = rayve_cli.load_lens(path := _unclipped(source, degrees))
        Path("lens.zmx").write_text(zemax_text(lens)[0])
        ours = json.loads(rayve("analyze", path, "--json", "--no-save").output)
        (microns,) = lens.source.wavelengths
        indices = [index(medium, microns) for medium in lens.media[1:]]
        theirs = _optiland("figures", {"path": "lens.zmx", "microns": microns, "degrees": degrees, "indices": indices})
        for name, values in theirs.items():
            apart = np.abs(np.ravel(ours[name]) - values) / np.maximum(np.abs(values), 1e-30)
            row(f"{source.name}: {name} from Optiland's, at the worst field", 100 * apart.max(), "%", most=1)


def triplet_design() -> None:
    runs = [rayve("optimize", ROOT / "jobs" / "triplet.yaml", "--overwrite", "--json") for _ in range(3)]
    outcome = json.loads(runs[-1].output)
    row("jobs/triplet.yaml: the whole command, with its pictures", min(run.seconds for run in runs), "s", most=10)
    row("  RMS spot", outcome["figures"]["rms_spot (µm)"][1], "µm", most=11.8)
    row("  focal length, off by", abs(outcome["constraints"][0]["value"] - 50), "mm", most=0.01)


def triplet_by_optiland() -> None:
    glasses = [["N-SK16"], [], ["F2", "schott"], [], ["N-SK16"], []]
    start = rayve_cli.load_lens(lens_file("three_plates")).surfaces
    theirs = _optiland("triplet", {"surfaces": [[one.roc, glass, one.d_next] for one, glass in zip(start, glasses)]})
    row("Optiland, with a residual for each ray: the descent alone", theirs["seconds"], "s")
    row("  RMS spot", theirs["spot"], "µm")
    row("  focal length, off by", abs(theirs["efl"] - 50), "mm")


ALL = [ray_figures, triplet_design, triplet_by_optiland]
