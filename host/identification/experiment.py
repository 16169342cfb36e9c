"""An axis that is set up for an experiment, with the board guarding its travel and current."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from ...spec.errors import InputError, ServoError
from ...spec.faults import Fault, State
from ...spec.formats import POSITION
from ...spec.machine.schema import Axis, Machine
from ...spec.machine.tables.control import Control
from ...spec.registers import AXIS
from ...spec.stages import Stage
from ..files.machine_edit import Changes, changed
from ..scope.recorder import Scope
from ..servo import FaultError, Servo
from ..session import Session

DEFAULT_TRAVEL_RAD = math.pi
_CURRENT_FRACTION = 0.5  # of the limit, by default
_LEAST_CURRENT_FRACTION = 0.01
_LEAST_COUNTS = 20  # from one end of the travel to the other
_POLL_S = 0.002
_TRIP = 1.5  # of the allowed current, if that is above the file's limit


@dataclass(frozen=True)
class Envelope:
    """How far an axis may move, and how much current it may take, while it is measured."""

    travel_rad: float  # to either side of the start
    current_a: float

    @classmethod
    def of(
        cls, axis: Axis, travel_rad: float | None = None, current_a: float | None = None
    ) -> "Envelope":
        """Raises `InputError` for what the axis cannot be measured with."""
        limit, least = axis.drive.current_limit_a, _LEAST_COUNTS / 2 / axis.encoder.counts_per_rad
        if current_a is None:
            current_a = min(_CURRENT_FRACTION * limit, axis.motor.continuous_current_a or limit)
        elif not _LEAST_CURRENT_FRACTION * limit <= current_a <= limit:
            raise InputError(
                f"--current: {current_a:g} A is out of range for axis {axis.name}; "
                f"use {_LEAST_CURRENT_FRACTION * limit:g} to {limit:g}"
            )
        travel_rad = DEFAULT_TRAVEL_RAD if travel_rad is None else travel_rad
        if not least <= travel_rad < math.inf:
            raise InputError(
                f"--travel: {travel_rad:g} rad is out of range for axis {axis.name}; "
                f"use {least * 1.01:.3g} or more"
            )
        return cls(travel_rad, current_a)

    def window(self, axis: Axis, start_rad: float) -> tuple[float, float]:
        """The lowest and the highest position, within the soft limits."""
        low, high, limits = start_rad - self.travel_rad, start_rad + self.travel_rad, axis.limits
        if limits.lowest_rad is None or limits.highest_rad is None:
            return low, high
        low, high = max(low, limits.lowest_rad), min(high, limits.highest_rad)
        count = 1 / axis.encoder.counts_per_rad
        if not low - count <= start_rad <= high + count:
            raise ServoError(
                f"axis {axis.name} is at {start_rad:g} rad, outside its soft limits; "
                "home it, or move it between them"
            )
        if high - low < _LEAST_COUNTS * count:
            raise ServoError(
                f"axis {axis.name} has less than {_LEAST_COUNTS} counts of room; "
                "widen its soft limits or --travel"
            )
        return low, high


@dataclass
class Experiment:
    """One axis under test. `servo`, `scope` and `design` are those of the latest `set_up`."""

    session: Session
    index: int
    current_a: float
    low_rad: float
    high_rad: float

    def __post_init__(self) -> None:
        self.description = self.session.machine.axis[self.index]
        self.count_rad = 1 / self.description.encoder.counts_per_rad
        self.cycle_s = self.session.clock.cycle_s
        self.is_amplifier = self.description.drive.stage is Stage.TORQUE

    @contextmanager
    def set_up(self, changes: Changes) -> Iterator[None]:
        """The file's machine with a plain law and `changes`. The axis is off before and after."""
        drive = self.description.drive
        with self.session.trying(self._machine(changes)):
            self.servo, self.scope = Servo(self.session, self.index), Scope(self.session)
            self.design = self.session.settings.designs[self.index]
            if self.is_amplifier:  # its limit is its full scale, so the demand is cut instead
                most = self.current_a / drive.current_limit_a
                self.write(longest_duty=most, per_longest_duty=1 / most, per_rise=1 / most)
            try:
                yield
            except FaultError as error:
                if error.fault is not Fault.SOFT_LIMIT:
                    raise
                raise ServoError(
                    f"axis {self.servo.name}: left its travel of {self.low_rad:.4g} to "
                    f"{self.high_rad:.4g} rad, and was stopped; run `vservo clear`, take off any "
                    "load that moves it, and start it further from the ends"
                ) from None
            finally:
                with suppress(ServoError):  # with no link, the watchdog does this
                    self.servo.disable()

    @contextmanager
    def mirrored(self, changes: Changes, about_rad: float) -> Iterator[None]:
        """Under `changes` that turn the sensor round, with `about_rad` still the same place."""

        def preset(position_rad: float) -> None:
            self.session.sleep(self.session.settings.settling_s)  # the count jumps as it turns
            Servo(self.session, self.index).set_position(2 * about_rad - position_rad)

        here = self.position_rad()
        try:
            with self.session.trying(changed(self.session.machine, self.index, changes)):
                preset(here)
                try:
                    yield
                finally:
                    here = self.position_rad()
        finally:
            with suppress(ServoError):
                preset(here)

    def write(self, **values: float) -> None:
        self.write_raw({name: AXIS[name].format.encode(value) for name, value in values.items()})

    def write_raw(self, values: Mapping[str, int]) -> None:
        self.session.device.write(self.index, values)

    def read(self, name: str) -> int:
        return self.session.device.read(self.index, name)[name]

    def position_rad(self) -> float:
        return POSITION.decode(self.read("position")) * self.count_rad

    def signal(self, name: str) -> str:
        return f"{self.servo.name}.{name}"

    def finish_wave(self) -> None:
        while self.read("chirp_cycles") and self.read("state") == State.RUNNING:
            self.session.sleep(_POLL_S)

    def _machine(self, changes: Changes) -> Machine:
        plain: dict[str, float | bool | str | None] = {
            **{f"control.{key}": value for key, value in Control()},
            "limits.lowest_rad": self.low_rad,
            "limits.highest_rad": self.high_rad,
            "faults.following_error_rad": min(self.high_rad - self.low_rad, 4e5 * self.count_rad),
        }
        if not self.is_amplifier:
            plain["drive.current_limit_a"] = self.current_a
        if (sensor := self.description.current_sensor) and not sensor.trip_a:
            limit = self.description.drive.current_limit_a
            plain["current_sensor.trip_a"] = max(limit, _TRIP * self.current_a)
        return changed(self.session.machine, self.index, {**plain, **changes})
