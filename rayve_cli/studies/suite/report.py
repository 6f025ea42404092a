"""A few lines on a GPU and on how the suite went there, to paste into a bug report."""

import platform
from collections import Counter
from typing import Any

from rayve_cli.engine.device.state import GpuState
from rayve_cli.results.hdf5 import versions

SHOWN_MISSES = 4


def bug_report(gpu: GpuState, checks: list[dict[str, Any]], seconds: dict[str, float]) -> dict[str, str]:
    """`seconds` has the time of each case."""
    software = versions() | {"python": platform.python_version()}
    lines = {
        "software": ", ".join(f"{name} {version}" for name, version in software.items()),
        "system": f"{platform.system()} {platform.release()} {platform.machine()}",
        "device": gpu.gpu or gpu.cuda,
        "driver": gpu.driver,
        "optix": gpu.optix,
        "check": gpu.gpu_check,
        "suite": "not run",
    }
    if checks:
        verdicts = Counter(check["verdict"] for check in checks)
        misses = [check for check in checks if not check["ok"]]
        lines["suite"] = f"{verdicts['pass']} pass, {verdicts['MISS']} miss, {verdicts['skipped']} skipped"
        lines["figures"] = "; ".join(map(_figure, _first_of_each_case(checks)))
        lines["misses"] = "; ".join(map(_figure, misses[:SHOWN_MISSES]))
        each = ", ".join(f"{case} {time:.1f}" for case, time in seconds.items())
        lines["times"] = f"{sum(seconds.values()):.1f} s: {each}"
    return {name: text for name, text in lines.items() if text}


def _first_of_each_case(checks: list[dict[str, Any]]) -> list[dict[str, Any]]:
    firsts: dict[str, dict[str, Any]] = {}
    for check in checks:
        if check["threshold"] and check["unit"]:
            firsts.setdefault(check["case"], check)
    return list(firsts.values())


def _figure(check: dict[str, Any]) -> str:
    if not check["unit"]:
        return f"{check['case']}: {check['figure']}"
    return f"{check['case']} {check['value']:.3g} {check['unit']}"
