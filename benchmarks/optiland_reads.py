"""Optiland's reading of some Zemax files. Runs in the peers' own environment: optiland_reads.py WORK.json OUT.json"""

import json
import sys
from pathlib import Path
from typing import Any

import numpy as np
from optiland.fileio import load_zemax_file
from optiland.rays import RealRays


def traced(work: dict[str, Any]) -> dict[str, Any]:
    lens, ones = load_zemax_file(work["path"]), np.ones(len(work["points"]))
    rays = RealRays(*np.transpose(work["points"]), *np.transpose(work["directions"]), ones, work["microns"] * ones)
    lens.surfaces.trace(rays, skip=1)
    return {"efl": np.asarray(lens.paraxial.f2()).item(), "landings": np.transpose([rays.x, rays.y, rays.z]).tolist()}


if __name__ == "__main__":
    found = []
    for one in json.loads(Path(sys.argv[1]).read_text()):
        try:
            found.append(traced(one))
        except Exception as error:  # whatever the peer raises is its answer
            found.append({"failure": repr(error)})
    Path(sys.argv[2]).write_text(json.dumps(found))
