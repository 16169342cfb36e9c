"""The electronic gear and the smoothing of the step input."""

from ...spec.formats import DISTANCE, q
from ..engine.expression import Value
from ..engine.program import Registers


def follow_steps(r: Registers) -> Value:
    """Counts for the target to move in this cycle.

    Each stage passes on exactly what it does not keep, so no step is lost to rounding.
    Steps that come while the axis is not running are dropped.
    """
    geared = r.step_residue + r.steps.to(q(8)) * r.step_gear
    whole = geared.to(DISTANCE)
    r.step_residue = geared - whole

    keep = r.step_keep & r.running
    first = r.step_input + whole
    r.step_input = (first * keep).to(DISTANCE)
    second = r.step_backlog + (first - r.step_input)
    r.step_backlog = (second * keep).to(DISTANCE)
    r.step_rate = (second - r.step_backlog) & r.running
    return r.step_rate
