"""A motor and its encoder, between a controller's gates and its sensor pins."""

from ...spec.rig import Plant
from .encoder import Encoder
from .motor import Motor

_SLICE_S = 8e-6


class Rig:
    """Time goes in slices of at most `slice_clocks`.

    The controller needs a slice's edges before it can give that slice's gates. So `sense` takes
    the acceleration as constant over the slice, which is wrong by under a microradian even when
    a coreless motor reverses its current.
    """

    def __init__(self, plant: Plant, clock_hz: int) -> None:
        self.motor = Motor(plant)
        self.encoder = Encoder(plant, clock_hz)
        self.slice_clocks = round(_SLICE_S * clock_hz)
        self._clock_hz = clock_hz
        self._clock = 0
        self._gates = 0

    def sense(self, until: int) -> list[tuple[int, int]]:
        """The sensor's changes, as (clock, pins), after the present and up to clock `until`."""
        motor, seconds = self.motor, (until - self._clock) / self._clock_hz
        angle = motor.angle + (motor.speed + motor.acceleration * seconds / 2) * seconds
        return self.encoder.sweep(until, angle)

    def drive(self, until: int, gates: int | None = None) -> None:
        """Run the motor up to clock `until`, and change the gates there if they are given."""
        if until > self._clock:
            self.motor.advance((until - self._clock) / self._clock_hz, self._gates)
            self._clock = until
        if gates is not None:
            self._gates = gates
