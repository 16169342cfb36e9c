"""Two conventional servos in floats, for the benchmark to measure the gateware against.

They are baselines, and model no product. Each quantity is an array with an element for each
*lane*: an independent motor and controller, so that a whole population is tried in one run.
"""

from .laws import Cascade, Law, Pid
from .planner import Trapezoid
from .rig import STEP_S, Lanes
from .run import Record, run

__all__ = ["STEP_S", "Cascade", "Lanes", "Law", "Pid", "Record", "Trapezoid", "run"]
