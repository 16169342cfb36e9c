"""The table `[axis.step_dir]`."""

from typing import Annotated

from .fields import Table, within


class StepDir(Table):
    """Gives the axis step, direction and enable pins, to be driven as a stepper is."""

    steps_per_turn: Annotated[float, within(1, 1e7)]
    """The electronic gear. It need not be whole."""
    smoothing_s: Annotated[float, within(0, 0.05)] = 0.002
    """The mean delay of the filter that turns steps into even motion."""
