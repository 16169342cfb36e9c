"""The tables of an axis's motion: `limits`, `home`, `brake`, `gantry` and `step_dir`."""

from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from .fields import Angle, BrakeDelay, Table, within


class Limits(Table):
    speed_rad_s: Annotated[float, within(1e-3, 1e6)] | None = None
    """The top speed of steps, moves and paths. By default, what the supply and the sensor allow;
    moves and paths also reserve the voltage that their acceleration needs."""
    acceleration_rad_s2: Annotated[float, within(1e-3, 1e9)] | None = None
    """For moves and paths. By default, half of what the current limit gives after friction."""
    jerk_rad_s3: Annotated[float, within(1e-3, 1e15)] | None = None
    """For S-curves and, if it is given, for splines. By default, the acceleration builds up in
    5 ms, or more slowly if the inductance requires it."""
    lowest_rad: Angle | None = None
    """The lower soft limit."""
    highest_rad: Angle | None = None
    """The upper soft limit."""
    wrap_turns: Annotated[float, within(1e-3, 1e6)] | None = None
    """Makes the axis rotary: its position repeats after this many turns, and it takes the short
    way to a target. Such an axis has no soft limits."""

    @model_validator(mode="after")
    def _in_order(self) -> Self:
        low, high = self.lowest_rad, self.highest_rad
        if (low is None) != (high is None):
            missing = "lowest_rad" if low is None else "highest_rad"
            raise ValueError(f"{missing}: missing; soft limits come as a pair")
        if low is not None and high is not None and low >= high:
            raise ValueError(f"highest_rad: {high:g} is out of range; use more than {low:g}")
        if low is not None and self.wrap_turns is not None:
            raise ValueError("wrap_turns: an axis that wraps has no ends; remove it or the limits")
        return self


class Home(Table):
    to: Literal["switch", "index", "both"] | None = None
    """What marks the home point. By default, all that the axis has."""
    towards: Literal["low", "high"] = "low"
    """The end whose limit switch is sought, or the direction of the search for an index alone."""
    position_rad: Angle = 0
    """The position that is assigned to the home point."""
    speed_rad_s: Annotated[float, within(1e-3, 1e6)] | None = None
    """The speed of the search. By default 10, or a quarter of the top speed if that is less."""
    travel_rad: Annotated[float, within(1e-3, 1e9)] | None = None
    """The longest search for the switch. By default 1.25 times the span of the soft limits, or
    else 100 turns."""


class Brake(Table):
    """Gives the axis the pin `brake_release`, for a spring-applied holding brake."""

    release_s: BrakeDelay
    """From power on the coil until the shaft is free. An enable waits this long."""
    engage_s: BrakeDelay
    """From power off until the brake holds. A controlled stop holds the shaft this long."""
    load_nm: Annotated[float, within(-1e4, 1e4)] = 0
    """The weight that the motor takes up before the brake lets go. Positive pushes backwards."""


class Gantry(Table):
    """Makes this motor the second side of a gantry. The two are then one axis, the first's."""

    follows: Annotated[str, Field(strict=True)]
    """The name of the first side, which must be the axis just before this one."""
    twist_rad: Annotated[float, within(1e-6, 1e6)] | None = None
    """The difference between the sides that raises the fault `twist`. By default, the first's
    `faults.following_error_rad`."""


class StepDir(Table):
    """Gives the axis step, direction and enable pins, to be driven as a stepper is."""

    steps_per_turn: Annotated[float, within(1, 1e7)]
    """The electronic gear ratio. It need not be an integer."""
    smoothing_s: Annotated[float, within(0, 0.05)] = 0.002
    """The mean delay of the filter that smooths the steps."""
    edges: Literal["rising", "both"] = "rising"
    """The edges of `step` that count."""
    when_disabled: Literal["stop", "hold"] = "stop"
    """What the axis does when the sender releases `enable`. If it holds, it keeps its place
    between moves, and the pin clears no fault."""
