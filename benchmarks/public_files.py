"""Public prescriptions in ../shared/lens-files, each simulated with no flag that changes the work."""

import json

import numpy as np
from measure import ROOT, rayve, row


def prescriptions() -> None:
    for path in sorted((ROOT.parent / "shared" / "lens-files").glob("*/*")):
        if path.suffix.lower() not in (".zmx", ".json", ".yaml"):
            continue
        run = rayve("simulate", path, "--json", may_fail=True)
        if run.status:
            print(f"{path.name}: refused: {run.errors.split(': ', 2)[-1].strip()}")
            continue
        metrics = json.loads(run.output)["metrics"]
        row(f"{path.name}, {np.size(metrics['rays'])} PSFs", run.seconds, "s", most=30)
        row("  largest error estimate", np.max(metrics["error_estimate"]), most=1e-3)
        row("  least share of a PSF in the window", np.min(metrics["window_fraction"]))


ALL = [prescriptions]
