"""The switching law's fixed constants, and the design from which its settings derive.

Currents are fractions of the limit. docs/control.md explains the law.
"""

from dataclasses import dataclass

TABLE_ROWS = 16  # of the return function: one for each octave of distance
HISTORY_CYCLES = 256  # the longest delay of the FIR filter

LOAD_LIMIT = 4  # the observer's load estimate stays within this

LONG_RUN = 4  # this many cycles on one side of the return function widen the band
BAND_GROWTH = 1.5
BAND_DECAY = 0.9
BAND_CEILING = 2  # enough to reach either limit from any centre

LEAST_BRAKING = 0.25  # the law always counts on this share of the nominal deceleration
SHORTFALL_DECAY = 0.98  # per cycle, once back on the straight part of the return function

FULL_CURRENT = 0.95  # the stall and runaway checks take this for the limit
RUNAWAY_LOAD = 0.8  # a load estimate above this means that the current is not slowing the shaft
LIMIT_TRAVEL = 4  # counts into a limit that make a fault; less is jitter while holding there


@dataclass(frozen=True)
class SwitchingDesign:
    """One axis's tuning, in SI units."""

    current_a: float  # the limit, or the stall current if that is less
    acceleration_rad_s2: float  # at that current, with no friction
    braking_rad_s2: float  # that the return function counts on
    top_speed_rad_s: float
    observer_rad_s: float  # its three poles
    straight_rad_s: float  # speed error over position error, near the origin
    look_ahead_s: float  # beyond the next tick, for the current to reverse
    switch_gain_per_rad: float  # within the band
    reach_gain_per_rad: float  # beyond it
    band_floor: float

    @property
    def knee_rad_s(self) -> float:
        """The speed error at which the straight part meets the parabola, at a tangent."""
        return self.braking_rad_s2 / self.straight_rad_s

    def braking_distance(self, speed_error: float) -> float:
        """The return function: how far before the target this speed error calls for braking."""
        excess = max(abs(speed_error) - self.knee_rad_s, 0)
        distance = abs(speed_error) / self.straight_rad_s + excess**2 / (2 * self.braking_rad_s2)
        return distance if speed_error > 0 else -distance
