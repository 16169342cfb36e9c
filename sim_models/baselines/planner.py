"""The baselines' planner."""

from dataclasses import dataclass

import numpy as np

from .rig import Lanes


@dataclass(frozen=True)
class Trapezoid:
    """A forward move from rest at 0, which starts at time 0."""

    distance_rad: Lanes
    speed_rad_s: Lanes
    acceleration_rad_s2: Lanes
    deceleration_rad_s2: Lanes

    def at(self, time_s: Lanes) -> tuple[Lanes, Lanes]:
        """Positions and speeds. `time_s` has a row for each instant."""
        up, down = self.acceleration_rad_s2, self.deceleration_rad_s2
        ramps = (1 / up + 1 / down) / 2  # their distance, over the square of the peak speed
        peak = np.minimum(self.speed_rad_s, np.sqrt(self.distance_rad / ramps))
        level = np.maximum(self.distance_rad - ramps * peak**2, 0)
        cruise_s = np.divide(level, peak, out=np.zeros_like(peak), where=peak > 0)

        rising = np.clip(time_s, 0, peak / up)
        cruising = np.clip(time_s - peak / up, 0, cruise_s)
        falling = np.clip(time_s - peak / up - cruise_s, 0, peak / down)
        position = up * rising**2 / 2 + peak * (cruising + falling) - down * falling**2 / 2
        return position, np.where(falling < peak / down, up * rising - down * falling, 0)
