"""An axis that is set up for an experiment, with the board guarding its travel and current."""

from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass

from ...spec.errors import ServoError
from ...spec.faults import Fault, State
from ...spec.formats import POSITION
from ...spec.machine.schema import Machine
from ...spec.machine.tables.control import Control
from ...spec.registers import AXIS
from ...spec.stages import Stage
from ..files.machine_edit import Changes, changed
from ..scope.recorder import Scope
from ..servo import FaultError, Servo
from ..session import Session

_POLL_S = 0.002
_TRIP = 1.5  # of the allowed current, if that is above the file's limit


@dataclass
class Bench:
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
