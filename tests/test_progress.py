"""A long run is never silent."""

import subprocess
import time

import pytest
from conftest import RAYVE, ROOT, lens

from rayve_cli.commands import watching
from rayve_cli.progress import Pace
from rayve_cli.studies.simulate import run


def test_stages_that_take_turns_each_have_their_own_pace():
    pace = Pace(last=0)
    for now, fraction, stage in [(5, 0, "rays"), (6, 0.25, "rays"), (6, 0, "waves"), (16, 0.25, "waves")]:
        pace.report(now, fraction, "", stage)
    assert pace.seconds_left(18) == pytest.approx(3 * 1 + 3 * 10 - 2)
    assert pace.seconds_left(60) is None


def test_step_that_reports_nothing_is_mentioned(capsys, monkeypatch):
    monkeypatch.setattr(watching, "QUIET", 0.1)
    monkeypatch.setattr(watching, "UNEXPLAINED", 0.1)
    with watching.progress_bar("optimizing"):
        while not (said := capsys.readouterr().err):
            time.sleep(0.05)
    assert said.startswith("optimizing: setting up")


@pytest.mark.parametrize("settings", [("solver.sum=direct", "sensor.pixels=100"), ("sensor.pixels=500",)])
def test_one_sum_reports_as_it_goes(settings):
    fractions = []
    run(
        lens("singlet", "sensor.pitch=2.7 um", *settings),
        lambda fraction, note="", stage="": fractions.append(fraction),
    )
    assert fractions == sorted(fractions) and fractions[-1] == 1
    assert len(set(fractions)) >= 3


def test_sum_of_minutes_gives_an_estimate_to_a_log():
    settings = ["--set", "solver={sum: direct, density: 0.5}", "--set", "sensor.pixels=600", "--no-save"]
    with subprocess.Popen([*RAYVE, "simulate", ROOT / "lenses/singlet.yaml", *settings], stderr=subprocess.PIPE) as job:
        line = next(line for line in job.stderr if b"left" in line)
        job.kill()
    assert line.startswith(b"simulating: ")
