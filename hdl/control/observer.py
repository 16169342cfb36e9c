"""The observer: a Luenberger predictor of motion, speed and load, from the sensor and the current.

With T one cycle, Δx the measured motion, ī the mean current and b `accel_per_current`:

    ν = Δx − Δx̂                  the innovation
    Δv = b·(ī − d̂)               the speed gained in this cycle
    Δx̂ ← (v̂ + Δv/2)·T − (1 − l₁)·ν
    v̂ ← v̂ + Δv + l₂·ν
    d̂ ← d̂ − l₃·ν

It keeps no position, only the motion that it expects, so distance from zero costs no precision.
"""

from typing import NamedTuple

from ...spec.formats import FINE, UNIT
from ...spec.laws import LOAD_LIMIT
from ..compiler.expression import Flag, Value, clamp, sign
from ..compiler.program import Registers


class Previous(NamedTuple):
    """The last cycle's estimates. What changes slowly need not wait for the sensor."""

    error: Value
    speed_error: Value
    heading: Value  # its sign
    load: Value
    current: Value

    @classmethod
    def of(cls, r: Registers) -> "Previous":
        speed_error = r.speed - r.path_speed
        return cls(r.error, speed_error, sign(speed_error), r.load, r.current)


class Estimate(NamedTuple):
    """What a law is given besides the registers."""

    previous: Previous
    error: Value  # at this tick
    path_lead: Value  # how much farther than the shaft the target moves by the next tick
    mean_speed: Value  # up to the next tick
    same_law: Flag  # it also ran in the last cycle

    @property
    def next_error(self) -> Value:
        return self.error - self.path_lead


def observe(r: Registers, motion: Value) -> Value:
    """Returns the mean speed up to the next tick."""
    innovation = motion - r.expected
    gain = ((r.mean_current - r.load) * r.accel_per_current).to(UNIT)
    coasting = r.speed + gain * 0.5
    r.expected = (coasting * r.speed_unit).to(FINE) - innovation * r.observer_keep
    r.speed = (r.speed + gain) + innovation * r.observer_speed
    r.load = clamp(r.load - innovation * r.observer_load, (r.powered * LOAD_LIMIT).to(UNIT))
    return coasting + innovation * r.observer_speed
