"""An axis that is set up for an experiment, with the board guarding its travel and current."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import astuple, dataclass, replace

from ...spec.errors import InputError, ServoError
from ...spec.faults import Fault, State
from ...spec.formats import POSITION, UNIT
from ...spec.laws import Law
from ...spec.machine.schema import Axis
from ...spec.machine.tables.control import Control
from ...spec.registers import AXIS
from ...spec.stages import Stage
from ..files.machine_edit import Changes, changed
from ..group import ServoGroup
from ..motion import plan_move
from ..scope.recorder import Scope
from ..servo import FaultError, Servo
from ..session import Session
from ..settings.encoding import settings_for

DEFAULT_TRAVEL_RAD = math.pi
HEADROOM = 0.9  # of the allowed current: the real one differs a little from the modelled one
_CURRENT_FRACTION = 0.5  # of the limit, by default
_LEAST_CURRENT_FRACTION = 0.01
_LEAST_COUNTS = 20  # from one end of the travel to the other
_POLL_S = 0.002
_TRIP = 1.5  # of the allowed current, if that is above the file's limit
_HEAVIEST = 0.8  # of the ceiling: a larger load leaves too little current to measure with
_EDGE = 0.05  # of the travel: a law's overshoot must not pass a soft limit that it started on

# The current stage. Its registers are adjacent, so one frame changes them between two cycles.
_STAGE = [
    r.name for r in AXIS if AXIS["has_adc"].offset <= r.offset <= AXIS["per_longest_duty"].offset
]

# While it measures, the axis keeps the gains that it was given.
_PLAIN: Changes = {
    **{f"control.{key}": value for key, value in Control()},
    "control.learn_inertia": False,
    "control.ringing": "ignore",
}


@dataclass(frozen=True)
class Envelope:
    """How far an axis may move, and how much current it may take, while it is measured."""

    travel_rad: float  # to either side of the start
    current_a: float  # while an axis with no steady load is measured
    ceiling_a: float  # for holding a load, and for the trial

    @classmethod
    def of(
        cls, axis: Axis, travel_rad: float | None = None, current_a: float | None = None
    ) -> "Envelope":
        """Raises `InputError` for what the axis cannot be measured with."""
        limit = axis.drive.current_limit_a
        least = _LEAST_COUNTS / 2 * axis.encoder.blur_counts / axis.encoder.counts_per_rad
        ceiling_a = limit if current_a is None else current_a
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
        return cls(travel_rad, current_a, ceiling_a)

    def window(self, axis: Axis, start_rad: float) -> tuple[float, float]:
        """The lowest and the highest position, within the soft limits."""
        low, high, limits = start_rad - self.travel_rad, start_rad + self.travel_rad, axis.limits
        if limits.lowest_rad is None or limits.highest_rad is None:
            return low, high
        low, high = max(low, limits.lowest_rad), min(high, limits.highest_rad)
        count = axis.encoder.blur_counts / axis.encoder.counts_per_rad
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


class Experiment:
    """One axis under test. It stays on from the first measurement to the last, so that a weight
    does not fall. `servo`, `scope` and `design` are those of the latest settings."""

    def __init__(self, session: Session, index: int, envelope: Envelope) -> None:
        self.session, self.index, self.envelope = session, index, envelope
        axis = session.machine.axis[index]
        self.is_field = axis.drive.stage.is_field_oriented
        self.description = axis = _as_amplifier(axis) if self.is_field else axis
        # What the sensor resolves. With a noisy one, every threshold in counts grows with it.
        self.count_rad = axis.encoder.blur_counts / axis.encoder.counts_per_rad
        self.cycle_s = session.clock.cycle_s
        self.is_amplifier = axis.drive.stage is Stage.TORQUE
        self.start_rad = self.position_rad()
        self.low_rad, self.high_rad = envelope.window(axis, self.start_rad)
        self.width_rad = self.high_rad - self.low_rad
        self.falls = False  # it moves by itself, so a law must hold it
        self.load_a = 0.0  # the current that balances its steady load

    @property
    def spare_a(self) -> float:
        """The current to measure with, beyond the load's: the same fraction of what that leaves."""
        _, current_a, ceiling_a = astuple(self.envelope)
        if abs(self.load_a) > _HEAVIEST * ceiling_a:
            raise ServoError(
                f"axis {self.description.name}: its steady load takes {abs(self.load_a):.3g} A of "
                f"{ceiling_a:.3g}; allow more --current, or lighten it"
            )
        if self.falls:
            return float(current_a * (1 - abs(self.load_a) / ceiling_a))
        return float(max(current_a - abs(self.load_a), (1 - _HEAVIEST) * current_a))

    @contextmanager
    def powered(self) -> Iterator[None]:
        """Within this, `use` may change the settings. The axis is off after it."""
        session = self.session
        with session.trying(machine := session.machine):
            self._machine, self.servo = machine, Servo(session, self.index)
            try:
                yield
            except FaultError as error:
                if error.fault is not Fault.SOFT_LIMIT:
                    raise
                raise ServoError(
                    f"axis {self.servo.name}: left its travel of {self.low_rad:.4g} to "
                    f"{self.high_rad:.4g} rad, and was stopped; run `vservo clear`, and start it "
                    "further from the ends or allow more --travel"
                ) from None
            finally:
                with suppress(ServoError):  # with no link, the watchdog does this
                    if self.read("law") == Law.TORQUE and not self.falls:
                        self.servo.disable()  # a stop would close a loop that may be reversed
                    else:
                        self.servo.stop()

    def use_plain(self, changes: Changes, limit_a: float | None = None) -> None:
        """`use`, with the file's own tuning left out and adaptation off."""
        if limit_a is None:
            limit_a = self.envelope.ceiling_a if self.falls else HEADROOM * self.envelope.current_a
        farthest = 4e5 / self.description.encoder.counts_per_rad
        following = {"faults.following_error_rad": min(self.width_rad, farthest)}
        self.use({**_PLAIN, **following, **changes}, limit_a)

    def use(self, changes: Changes, limit_a: float) -> None:
        """Change to the file's machine with `changes`. A running axis must be at rest; its loop is
        open until `close_loop`, with the current that balances its load."""
        session, axis = self.session, self.description
        guards = {"limits.lowest_rad": self.low_rad, "limits.highest_rad": self.high_rad}
        if not self.is_amplifier:
            guards["drive.current_limit_a"] = limit_a
        sensor, full_a = axis.current_sensor, axis.drive.current_limit_a
        if sensor and not sensor.trip_a and limit_a < full_a:
            guards["current_sensor.trip_a"] = max(full_a, _TRIP * limit_a)
        machine = changed(self._machine, self.index, {**changes, **guards})
        session.machine, session.settings = machine, settings_for(machine, session.board)
        self.servo, self.scope = Servo(session, self.index), Scope(session)
        self.design = self.servo.design

        values = dict(session.settings.axes[self.index])
        if self.is_amplifier and not self.is_field:
            # Its limit is its full scale, so the demand is cut instead.
            most = limit_a / axis.drive.current_limit_a
            values |= _encoded(longest_duty=most, per_longest_duty=1 / most, per_rise=1 / most)
        self._stage = {name: values.pop(name) for name in _STAGE if name in values}
        self._law = values.pop("law")
        load = self.load_a / self.design.current_a
        values |= _encoded(load=load)
        self.write(law=Law.TORQUE, torque=load)
        self.write_raw(self._stage)
        self.write_raw(values)

    def open_loop(self, full_duty: float, duty: float) -> None:
        """The current reference becomes a voltage, of `full_duty` at 1, and stays at `duty`."""
        self.write(law=Law.TORQUE, torque=duty / full_duty)
        if not self.is_amplifier:
            resistor = _encoded(
                **dict.fromkeys(("has_adc", "back_emf", "dead_duty", "decay"), 0),
                rise=1 / full_duty,
                mean_fraction=1,
                per_rise=full_duty / self.description.drive.max_voltage_share,
            )
            self.write_raw(self._stage | resistor)

    def close_loop(self) -> None:
        """The law holds the shaft where it now is."""
        self.write_raw(self._stage)
        self.write_raw({"law": self._law})

    def start_move(
        self, position_rad: float, acceleration_rad_s2: float, speed_rad_s: float
    ) -> None:
        own = self.servo.limits
        limits = replace(
            own,
            speed_rad_s=min(speed_rad_s, own.speed_rad_s),
            acceleration_rad_s2=min(acceleration_rad_s2, own.acceleration_rad_s2),
        )
        ServoGroup([self.servo]).start(
            lambda _, starts: plan_move([limits], starts, [position_rad], self.cycle_s)
        )

    def finish_move(self) -> None:
        self.session.sleep(self.session.streamer.cycles_left(self.index) * self.cycle_s)
        self.servo.require_running()

    @property
    def home_rad(self) -> float:
        edge = _EDGE * self.width_rad
        return min(max(self.start_rad, self.low_rad + edge), self.high_rad - edge)

    @contextmanager
    def mirrored(self, changes: Changes) -> Iterator[None]:
        """Under `changes` that turn the sensor round, with the start still the same place."""

        def preset(position_rad: float) -> None:
            self.session.sleep(self.session.settings.settling_s)  # the count jumps as it turns
            Servo(self.session, self.index).set_position(2 * self.start_rad - position_rad)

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
        self.write_raw(_encoded(**values))

    def write_raw(self, values: Mapping[str, int]) -> None:
        self.session.device.write(self.index, values)

    def read(self, name: str) -> int:
        if self.is_field and name == "resistance":
            return UNIT.one
        name = "current" if self.is_field and name == "duty" else name
        return self.session.device.read(self.index, name)[name]

    def position_rad(self) -> float:
        return POSITION.decode(self.read("position")) / self.description.encoder.counts_per_rad

    def signal(self, name: str) -> str:
        name = "current_fraction" if self.is_field and name == "duty" else name
        return f"{self.servo.name}.{name}"

    def finish_wave(self) -> None:
        while self.read("chirp_cycles") and self.read("state") == State.RUNNING:
            self.session.sleep(_POLL_S)


def _as_amplifier(axis: Axis) -> Axis:
    """Field-oriented control gives the current that it is asked for, as a torque amplifier does.
    So it is measured as one, whose duty is that current."""
    drive = axis.drive.model_copy(update={"stage": Stage.TORQUE})
    return axis.model_copy(update={"drive": drive, "current_sensor": None})


def _encoded(**values: float) -> dict[str, int]:
    return {name: AXIS[name].format.encode(value) for name, value in values.items()}
