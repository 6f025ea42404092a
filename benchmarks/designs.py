"""The shipped jobs, each from an empty kernel cache, scored by their own fresh simulations."""

import json
from typing import Any

from measure import ROOT, python, rayve, row


def _optimize(name: str, seconds: float | None, *settings: str, title: str = "") -> dict[str, Any]:
    changes = [f"--set={one}" for one in settings]
    run = rayve("optimize", ROOT / "jobs" / f"{name}.yaml", "--overwrite", "--json", *changes, empty_cache=True)
    row(f"jobs/{name}.yaml{title}", run.seconds, "s", most=seconds)
    row("  memory", run.megabytes, "MB", most=2000)
    return json.loads(run.output)["figures"]


def _fall(pair: list[float]) -> float:
    return 100 * (1 - pair[1] / pair[0])


def asphere() -> None:
    row("  Strehl ratio", _optimize("asphere", None)["strehl"][1], least=0.99)


def multi_doe_paper() -> None:
    row("  fall of the loss", _fall(_optimize("multi_doe_paper", 60)["loss"]), "%", least=37.5)


def multi_doe() -> None:
    figures = _optimize("multi_doe", 300)
    row("  fall of the paper's loss", _fall(figures["loss 0: moments"]), "%", least=85)
    row(
        "  light in the windows, of what was there at the start", 100 - _fall(figures["window_fraction"]), "%", least=85
    )
    row("  light in the windows, of all that reaches the sensor", 100 * figures["window_fraction"][1], "%", least=85)
    row(
        "  least fall of the paper's loss at an untrained angle",
        min(_fall(pair) for name, pair in figures.items() if "moments at" in name),
        "%",
        least=0,
    )


def vector_field() -> None:
    figures = _optimize("vector_field", 60)
    row("  loss", figures["loss"][1], most=5e-4)
    for stage, share in zip(("before", "after"), figures["share of the power in Ey"]):
        row(f"  share of the window's power in Ey, {stage}", share)


def cascade() -> None:
    for title, alone in (("", None), (", the first map alone", 0), (", the second map alone", 1)):
        settings = [] if alone is None else [f"variables=[{{path: surfaces.{alone}.phase, noise: 0.02}}]"]
        settings += ["surfaces.0.propagation=wave"] * (alone == 0)  # rays would do here, but take longer
        figures = _optimize("cascade", None, *settings, title=title)
        row("  mismatch with the two pictures", figures["loss 0: match"][1] + figures["loss 1: match"][1])
        row("  light in the window", 100 * (1 - figures["loss 2: light"][1]), "%")


def achromat() -> None:
    row("  Strehl ratio", _optimize("achromat", None)["strehl"][1])


def depth_of_focus() -> None:
    for stage, loss in zip(("before", "after"), _optimize("depth_of_focus", None)["loss"]):
        row(f"  MTF at 100 cycles/mm, as a mean over the planes, {stage}", 1 - loss)


def splitter() -> None:
    figures = _optimize("splitter", None)
    row("  light in the spots", 100 * figures["light in the spots"][1], "%", least=75)
    row("  farthest spot from their mean", 100 * figures["farthest spot from their mean"][1], "%", most=5)


def flat_top() -> None:
    row("  mismatch with the disc", _optimize("flat_top", None)["loss"][1])


def codesign() -> None:
    for name, scores in json.loads(python(ROOT / "jobs" / "codesign.py", "--json").output).items():
        row(
            f"Co-design, DOE {name}: mean of {[round(100 * score, 1) for score in scores]}",
            100 * sum(scores) / len(scores),
            "%",
        )


def restoration() -> None:
    run = python(ROOT / "jobs" / "restoration.py", "--json")
    row("jobs/restoration.py", run.seconds, "s")
    for name, scores in json.loads(run.output).items():
        row(f"  lens {name}: mean of {[round(score, 2) for score in scores]}", sum(scores) / len(scores), "dB")


ALL = [
    asphere,
    multi_doe_paper,
    multi_doe,
    vector_field,
    cascade,
    achromat,
    depth_of_focus,
    splitter,
    flat_top,
    codesign,
    restoration,
]
