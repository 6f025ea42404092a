"""What a case works with: shipped lens files, loaded and simulated as a user's would be, and a record."""

import json
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from rayve_cli import load_lens
from rayve_cli.examples import shipped
from rayve_cli.results.result import Result
from rayve_cli.studies.simulate import finish, set_up


@dataclass
class Bench:
    """Runs one case's simulations, and keeps its checks."""

    case: str
    scratch: Path
    plots: Path | None
    checks: list[dict[str, Any]] = field(default_factory=list)

    def simulate(self, name: str, *settings: str) -> Result:
        self.setup = set_up(load_lens(shipped(f"lenses/{name}.yaml"), settings))
        return finish(self.setup)

    def peak(self, name: str, *settings: str) -> float:
        return float(self.simulate(name, *settings).metrics["peak"][0, 0])

    def map_setting(self, surface: int, values: np.ndarray, size: float) -> str:
        path = self.scratch / f"{self.case}{surface}.npy"
        np.save(path, values)
        return f"surfaces.{surface}.phase=" + json.dumps({"model": "pixels", "file": str(path), "size": size})

    def record(self, figure: str, value: float, threshold: str | None = None, ok: bool = True, unit: str = "") -> None:
        verdict = "report" if threshold is None else "pass" if ok else "MISS"
        self.checks.append(
            {
                "case": self.case,
                "figure": figure,
                "value": float(value),
                "unit": unit,
                "threshold": threshold,
                "verdict": verdict,
                "ok": bool(ok),
            }
        )

    def skip(self, reason: str) -> None:
        self.record(reason, float("nan"))
        self.checks[-1]["verdict"] = "skipped"

    def psnr(self, figure: str, ours: np.ndarray, reference: np.ndarray, least: float | None) -> None:
        decibels = 10 * np.log10(reference.max() ** 2 / np.mean((ours - reference) ** 2))
        self.record(
            f"{figure}, PSNR in dB",
            decibels,
            None if least is None else f"≥ {least:g}",
            least is None or decibels >= least,
            "dB",
        )

    def close(self, figure: str, ours: Any, reference: Any, percent: float) -> None:
        """The relative error; for arrays, in the L2 norm."""
        error = 100 * np.linalg.norm(np.subtract(ours, reference)) / np.linalg.norm(reference)
        self.record(f"{figure}, error in %", error, f"≤ {percent:g}", bool(error <= percent), "%")

    def show(self, name: str, ours: np.ndarray, reference: np.ndarray) -> None:
        """Beside the spot diagram of the last simulation."""
        if self.plots:
            from rayve_cli.results.plot_check import draw_comparison

            spots = self.setup.spot_diagram(0)
            path = self.plots / f"{self.case}_{name}.png"
            draw_comparison(f"{self.case}: {name}", ours, reference, spots, self.setup.window.x.pitch, path)
