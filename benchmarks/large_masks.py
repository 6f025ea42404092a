"""The masks of a large DOE."""

import json
from pathlib import Path

import numpy as np
from measure import rayve, row


def masks() -> None:
    np.save("levels.npy", np.random.default_rng(0).integers(8, size=(2048, 2048)))
    phase = {"model": "pixels", "file": "levels.npy", "size": 4.096, "scale": np.pi / 4, "material": 1.46}
    Path("doe.json").write_text(json.dumps({"surfaces": [{"type": "Plane", "r": 2.048, "d_next": 9, "phase": phase}]}))
    for name in ("doe.gds", "doe.oas"):
        run = rayve("masks", "doe.json", "-o", name)
        row(f"2048² random cells of 8 levels, as {name}", run.seconds, "s", most=10)
        row("  memory", run.megabytes, "MB", most=1500)
        row("  file", Path(name).stat().st_size / 1e6, "MB")


ALL = [masks]
