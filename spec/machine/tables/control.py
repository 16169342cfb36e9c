"""The table `[axis.control]`."""

from itertools import pairwise
from typing import Annotated, Any, Literal, Self

from pydantic import BeforeValidator, model_validator

from ...laws import LONGEST_RUN, Law
from .fields import LawName, Switch, Table, whole, within

_Gain = Annotated[float, within(1e-12, 1e12)] | None
_Weight = Annotated[float, within(0, 2)]
_LINEAR = ("pd", "pid", "speed")

# Keys that only some laws have.
_BELONGS_TO = dict.fromkeys(("bandwidth_hz", "kp"), _LINEAR) | {
    "tuning": ("switching", *_LINEAR),
    "ki": ("pid", "speed"),
    "kd": ("pd", "pid"),
    "proportional_ratio": ("pid", "speed"),
}


class Control(Table):
    law: LawName = "switching"
    """The control law."""
    observer_rad_s: Annotated[float, within(0.1, 1e6)] | None = None
    """The observer's bandwidth. Derived by default."""

    learn_inertia: Switch | None = None
    """Whether the axis learns its acceleration while it moves, and scales its gains to suit. By
    default it does, except under the pulse law, whose chatter misleads it, and under a linear law
    that is given a rule, a bandwidth, a gain or sensor feedback."""
    ringing: Literal["back-off", "fault", "ignore"] = "back-off"
    """The response to ringing: lower the bandwidth until it stops, give the fault `oscillation` at
    once, or none."""
    winding_guard: Switch = True
    """Whether, with no current sensor, the current changes more slowly once the motion suggests
    that `motor.inductance_h` is too large. Switch it off only if you have measured that."""

    straight_rad_s: Annotated[float, within(0.1, 1e6)] | None = None
    """The slope of the switching curve's linear zone: speed error divided by position error.
    Derived by default."""
    look_ahead_s: Annotated[float, within(0, 1)] | None = None
    """The time for which the speed is predicted, to cover the current's lag. Derived by default."""
    acceleration_error: Switch = True
    """Whether the look-ahead also includes the current's slew time, which the inductance sets."""
    linear_zone_rad: Annotated[float, within(0, 1e3)] | None = None
    """The boundary layer: the distance from the switching curve at which the relay's output would
    reach the current limit. Derived by default."""
    braking_margin: Annotated[float, within(0.05, 1)] | None = None
    """The fraction of full deceleration that the switching curve assumes. By default 0.95; 0.6 for
    the pulse law, and 0.98² for a linear law."""
    braking_ratio: Annotated[float, within(0.25, 1 / 0.25)] = 1
    """The ratio of forward to reverse deceleration. `braking_margin` applies to the larger."""
    band_floor: Annotated[float, within(0.001, 1)] | None = None
    """The minimum relay amplitude, as a fraction of the current limit. At 1 the relay always
    switches at least full current. Derived by default."""
    return_function: Literal["computed", "parabola", "line", "back-emf"] = "computed"
    """The shape of the switching curve. All but `"computed"` are loaded as a table."""
    return_table: tuple[tuple[float, float], ...] | None = None
    """A switching curve of your own: rising pairs `[distance in rad, speed in rad/s]`."""

    order: Annotated[int, within(1, 3), BeforeValidator(whole)] = 2
    """The pulse law's order: 1 is a fixed relay, 2 adds an integrator on the equilibrium duty, and
    3 also adapts the relay amplitude."""
    centre_pulses: Literal["counted", "measured", "none"] = "counted"
    """When the pulse law's duty returns to its equilibrium value. `"counted"`: after `pulse_count`
    cycles. `"measured"`: while the state approaches the switching curve. `"none"`: never, for a
    current that decays within a cycle."""
    pulse_count: Annotated[int, within(1, LONGEST_RUN), BeforeValidator(whole)] = 3
    """The cycles for which the duty offset is applied after each crossing of the switching
    curve."""
    pulse_offset: Annotated[float, within(0.001, 2)] | None = None
    """The pulse law's duty offset from equilibrium, as a fraction of the period.
    Derived by default."""
    creep_per_s: Annotated[float, within(0, 1e6)] | None = None
    """The rate of the equilibrium duty's integrator, in duty per second. Derived by default."""
    creep_bias: Annotated[float, within(-0.9, 0.9)] = 0
    """That integrator's asymmetry: it rises at (1 + bias) and falls at (1 − bias) times its
    rate."""

    tuning: Literal["aperiodic", "double-ratios", "symmetrical-optimum", "stiff"] | None = None
    """The rule for the gains: `"stiff"` for the switching law on timed edges, and the others for a
    linear law. The default favours low current noise."""
    bandwidth_hz: Annotated[float, within(1e-3, 1e6)] | None = None
    """The closed-loop −3 dB bandwidth for the aperiodic rule."""
    kp: _Gain = None
    """Proportional gain, in Nm per rad (the speed law: per rad/s). By default the rule's."""
    ki: Annotated[float, within(0, 1e12)] | None = None
    """Integral gain, in the unit of `kp` per second. By default the rule's."""
    kd: _Gain = None
    """Derivative gain, in Nm per rad/s. By default the rule's."""
    proportional_ratio: _Weight | None = None
    """The proportional term's setpoint weight: 0 is PDF and 1 is PI. By default the rule's."""
    derivative_ratio: _Weight | None = None
    """The derivative term's weight on the path's speed. By default `speed_feedforward`."""
    feedback: Literal["observer", "sensor"] = "observer"
    """The linear laws' feedback. The observer filters the derivative and cancels the computation
    delay. The sensor needs no model of the machine."""
    derivative_s: Annotated[float, within(0, 10)] = 0
    """The time constant of the low-pass filter on the measured speed."""
    speed_feedforward: _Weight = 1
    """The position laws' speed feedforward gain. 1 removes the lag at constant speed."""
    acceleration_feedforward: _Weight = 1
    """The linear laws' acceleration feedforward gain."""
    friction_feedforward: _Weight = 1
    """The fraction of `motor.friction_nm` that a linear law feeds forward while the path moves."""
    anti_windup: Switch = True
    """Whether the speed law's integrator is clamped at the current limit."""
    braking_limit: Switch = True
    """Whether a position law limits its speed demand so that the axis can still stop in time."""

    filter: Literal["none", "notch", "fir", "low-pass"] = "none"
    """The filter on the current reference, under every law."""
    filter_hz: Annotated[float, within(0.01, 1e6)] | None = None
    """The resonance to remove, or the low-pass filter's corner."""
    notch_width: Annotated[float, within(0.01, 1)] = 0.5
    """The damping ratio of the notch's poles."""
    notch_depth: Annotated[float, within(0, 1)] = 0.02
    """The notch's gain at `filter_hz`."""

    @property
    def code(self) -> Law:
        return Law[self.law.upper()]

    @property
    def learns(self) -> bool:
        chosen = (self.tuning, self.bandwidth_hz, self.kp, self.ki, self.kd)
        by_hand = self.feedback == "sensor" or any(key is not None for key in chosen)
        if self.learn_inertia is None:
            return self.law != "pulse" and not (self.law in _LINEAR and by_hand)
        return self.learn_inertia

    @property
    def is_tabled(self) -> bool:
        return self.return_function != "computed" or self.return_table is not None

    @model_validator(mode="before")
    @classmethod
    def _table_rises(cls, keys: Any) -> Any:
        if isinstance(keys, dict) and keys.get("return_table") is not None:
            rows = keys["return_table"]
            if not isinstance(rows, list | tuple) or not rows or not all(map(_is_pair, rows)):
                raise ValueError("return_table: use pairs of numbers, as in [[0.1, 50], [1, 180]]")
            points = [(0, 0), *(row for n, row in enumerate(rows) if n or any(row))]
            if len(points) < 2 or any(b[0] <= a[0] or b[1] < a[1] for a, b in pairwise(points)):
                raise ValueError("return_table: distances must rise from 0, and speeds never fall")
        return keys

    @model_validator(mode="after")
    def _keys_agree(self) -> Self:
        for key, laws in _BELONGS_TO.items():
            if getattr(self, key) is not None and self.law not in laws:
                choices = " or ".join(f'"{law}"' for law in laws)
                raise ValueError(f"{key}: the {self.law} law has none; remove it or use {choices}")
        if self.tuning and (self.tuning == "stiff") != (self.law == "switching"):
            raise ValueError(
                f'tuning: "{self.tuning}" is no rule for the {self.law} law; remove it'
            )
        if self.tuning == "stiff" and self.filter != "none":
            raise ValueError('tuning: "stiff" would ring behind a filter; remove one key')
        if self.bandwidth_hz and self.tuning not in (None, "aperiodic"):
            raise ValueError(f"bandwidth_hz: the rule {self.tuning} sets its own; remove one key")
        if self.return_table and self.return_function != "computed":
            raise ValueError("return_table: it replaces return_function; remove one key")
        if self.derivative_s and self.feedback != "sensor":
            raise ValueError('derivative_s: it needs feedback = "sensor"; or use observer_rad_s')
        if self.filter != "none" and self.filter_hz is None:
            raise ValueError(f"filter_hz: missing; the {self.filter} filter needs its frequency")
        if self.filter == "none" and self.filter_hz and "filter" not in self.model_fields_set:
            raise ValueError('filter: missing; give "notch", "fir" or "low-pass" with filter_hz')
        if self.ki == 0 and self.law == "pid":
            raise ValueError('ki: 0 is out of range; use above 0, or law = "pd"')
        return self


def _is_pair(row: object) -> bool:
    return (
        isinstance(row, list | tuple)
        and len(row) == 2
        and all(type(number) in (int, float) and abs(number) < 1e100 for number in row)
    )
