"""All that other packages use of the engine.

Importing this settles the back end, so choose a device first, with `engine.device.backend`.
"""

from rayve_cli.engine.beams.framing import needs
from rayve_cli.engine.beams.psf_beams import stray_beams
from rayve_cli.engine.beams.survey import SurveyedBeam
from rayve_cli.engine.beams.window import Axis, Window
from rayve_cli.engine.budget import PowerBudget, surveyed_budget
from rayve_cli.engine.device.arrays import DEVICE
from rayve_cli.engine.device.threads import engine_call
from rayve_cli.engine.differentiable import DifferentiableLens, ForwardPass
from rayve_cli.engine.fans import Fans, trace_fans
from rayve_cli.engine.lens_gradient import contributions, pistons
from rayve_cli.engine.lit_beams import LitBeam, lit_beams
from rayve_cli.engine.method import solve
from rayve_cli.engine.preparation import Setup, prepare
from rayve_cli.engine.refinement import Solved
from rayve_cli.engine.sensing import OfSensed, Readout, Sensed
from rayve_cli.engine.tensors import users_value
from rayve_cli.engine.through_focus import through_focus

__all__ = [
    "Axis",
    "DifferentiableLens",
    "Fans",
    "ForwardPass",
    "LitBeam",
    "PowerBudget",
    "Setup",
    "Solved",
    "SurveyedBeam",
    "Window",
    "contributions",
    "users_value",
    "DEVICE",
    "OfSensed",
    "Readout",
    "Sensed",
    "engine_call",
    "lit_beams",
    "needs",
    "pistons",
    "prepare",
    "solve",
    "stray_beams",
    "surveyed_budget",
    "through_focus",
    "trace_fans",
]
