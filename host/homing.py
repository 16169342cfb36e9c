"""Finding an axis's home point: a limit switch, an index pulse, or the first index after one."""

import math
from collections.abc import Callable
from contextlib import suppress

from ..spec.errors import InputError, ServoError
from ..spec.faults import Fault, Option
from ..spec.formats import POSITION
from ..spec.machine import schema as machine
from .servo import Servo

_POLL_S = 0.001
_CREEP = 0.1  # of the search speed, while leaving the switch
_INDEX_TRAVEL_RAD = 1.05 * math.tau  # of the motor
_ATTEMPTS = 20  # at presetting the position while the shaft stays in one count


def marks(description: machine.Axis) -> tuple[bool, bool]:
    """Whether homing uses the switch, and the index. Raises `InputError` if it cannot."""
    to = description.home.to
    switch, index = description.faults.limit_switches != "none", description.encoder.index
    if to in ("switch", "both") and not switch:
        raise InputError(f"axis {description.name}: homing to a switch needs faults.limit_switches")
    if to in ("index", "both") and not index:
        raise InputError(f"axis {description.name}: homing to an index needs encoder.index = true")
    if not (switch or index):
        raise InputError(
            f"axis {description.name}: has nothing to home to; "
            "set faults.limit_switches or encoder.index"
        )
    return switch and to != "index", index and to != "switch"


def home(servo: Servo) -> None:
    """Enable the axis, set its position from its home point, and hold it a little way from there.

    The limit switch stays in force, so it is the board and not the host that stops the search.
    The switch's point is where it lets go.
    """
    _Homing(servo).run()


class _Homing:
    def __init__(self, servo: Servo) -> None:
        self._servo, self._read = servo, servo.read_one
        self._home = table = servo.description.home

        top, limits = servo.design.top_speed_rad_s, servo.description.limits
        self._speed = (table.speed_rad_s or min(10, top / 4)) * (
            -1 if table.towards == "low" else 1
        )
        span = (limits.highest_rad or 0) - (limits.lowest_rad or 0)
        self._travel = table.travel_rad or 1.25 * span or 100 * math.tau

    def run(self) -> None:
        switch, index = marks(self._servo.description)
        with self._servo.overriding(checks_soft_limits=0):
            self._servo.enable()
            try:
                point = self._find_switch() if switch else 0
                if index:
                    self._find_index(-self._speed if switch else self._speed)
            finally:
                with suppress(ServoError):
                    self._servo.step_speed(0)
            self._servo.wait()
            if index:
                self._preset_at_index()
            else:
                self._preset(self._read("position"), point)

    def _find_switch(self) -> int:
        bit = 1 << (self._home.towards == "high")

        def pressed() -> bool:
            return bool(self._read("switches") & bit)

        options = self._read("options") & ~Option.STOPS_OTHERS.value
        with self._servo.overriding(
            options=options, stop_on=self._read("stop_on") | Fault.LIMIT_SWITCH.bit
        ):
            if not pressed():
                self._search("the limit switch", self._speed, self._travel, pressed)
            with suppress(ServoError):
                self._servo.step_speed(0)
                self._servo.wait()
            if self._servo.status().fault is Fault.LIMIT_SWITCH:
                self._servo.clear()
            self._servo.enable()
        creep = -_CREEP * self._speed
        return self._search(
            "the end of the limit switch", creep, self._travel, lambda: not pressed()
        )

    def _find_index(self, speed: float) -> None:
        before = self._read("indexes")
        travel = _INDEX_TRAVEL_RAD / self._servo.description.encoder.gearing
        self._search("the index", speed, travel, lambda: self._read("indexes") != before)

    def _search(self, what: str, speed: float, travel: float, found: Callable[[], bool]) -> int:
        """Move until `found`. Returns the position halfway between the last two looks."""
        start = last = self._read("position")
        while not found():
            last = self._read("position")
            if abs(last - start) > self._servo.raw_position(travel):
                raise ServoError(
                    f"axis {self._servo.name}: did not find {what} within {travel:g} rad; "
                    "check its wiring, and the table [axis.home]"
                )
            try:
                self._servo.step_speed(speed)  # which also reports a fault
            except ServoError:
                if not found():
                    raise
            self._servo.session.sleep(_POLL_S)
        return (last + self._read("position")) // 2

    def _preset_at_index(self) -> None:
        """The shaft may move between a read and a write, but the index's position shows that."""
        home_point = self._servo.raw_position(self._home.position_rad)
        for _ in range(_ATTEMPTS):
            raw = self._servo.read("position", "fraction", "past_index")
            point = raw["position"] - raw["fraction"] - raw["past_index"] * POSITION.one
            if abs(point - home_point) < POSITION.one // 16:
                return
            self._preset(raw["position"], point)
        raise ServoError(f"axis {self._servo.name}: does not hold still enough to be homed")

    def _preset(self, position: int, point: int) -> None:
        """Shift the raw `position` so that `point` becomes the home position."""
        self._servo.preset(position + self._servo.raw_position(self._home.position_rad) - point)
