"""One axis: its blocks, its registers, and when each of them acts."""

from collections.abc import Callable

from ...spec.axis_build import AxisBuild, Sensor
from ...spec.faults import AT_REST_BIT, Command, Fault, Option, State
from ...spec.formats import WORD_MASK
from ...spec.probe import Event, Kind
from ...spec.register_map import LOGIC as LOGIC_REGISTERS
from ...spec.register_map import RAM
from .arithmetic import Registers
from .control import control_cycle
from .drive import Bridge
from .feedback import Quadrature, TimeVernier
from .inputs import Inputs
from .supervisor import NO_VERDICT, POWERED, Supervisor, Verdict
from .timeline import INPUT, LOGIC, SYNCHRONISER, Timeline

_FEEDBACK = {Sensor.QUADRATURE: Quadrature, Sensor.VERNIER: TimeVernier}


class Axis:
    """Calls `report(clock, kind, value)` for each change of its gates, state or fault."""

    def __init__(
        self,
        timeline: Timeline,
        build: AxisBuild,
        pins: int,
        report: Callable[[int, Kind, int], None],
    ) -> None:
        self.ram = Registers(**{register.name: 0 for register in RAM})
        self.feedback = _FEEDBACK[build.sensor](timeline, pins)
        self._build = build
        self.supervisor = Supervisor()
        self.limits = 0  # the pins, as the logic sees them
        self._bridge = Bridge(timeline, lambda clock, gates: report(clock, Kind.GATES, gates))
        self._timeline = timeline
        self._report = report
        self._written = {register.name: register.init for register in LOGIC_REGISTERS}
        self._immediate = 0
        self._command: int = Command.NONE
        self._verdict = NO_VERDICT
        self._due = -1

    @property
    def stops_others(self) -> bool:
        return bool(self.supervisor.fault and self._written["options"] & Option.STOPS_OTHERS)

    def apply(self, event: Event) -> None:
        """Take a change of this axis's pins."""
        clock, kind, _, value = event
        at, seen = self._timeline.at, clock + SYNCHRONISER
        if kind == Kind.SENSOR:
            self.feedback.set_pins(clock, value)
        elif kind == Kind.LIMITS:
            at(seen, INPUT, setattr, self, "limits", value)
        elif kind == Kind.DRIVER_FAULT:
            at(seen, INPUT, self.set_immediate, Fault.DRIVER, value)

    def read(self, offset: int) -> int:
        if register := RAM.at(offset):
            words = register.format.split(getattr(self.ram, register.name))
            return words[offset - register.offset]
        if not (register := LOGIC_REGISTERS.at(offset)) or register.name == "command":
            return 0
        if register.name == "hardware":
            return self._build.word
        if register.writable:
            return self._written[register.name]
        owner = self.supervisor if hasattr(self.supervisor, register.name) else self.feedback
        return int(getattr(owner, register.name))

    def write(self, offset: int, word: int) -> None:
        """Call in the clock in which the word takes effect."""
        if register := RAM.at(offset):
            words = register.format.split(getattr(self.ram, register.name))
            words[offset - register.offset] = word & WORD_MASK
            setattr(self.ram, register.name, register.format.join(words))
        elif register := LOGIC_REGISTERS.at(offset):
            self._written[register.name] = word
            if register.name == "command":
                self._command = word
                self._wake()
            elif register.name == "filter":
                self.feedback.set_filter(word)
            for block in (self.feedback, self.supervisor, self._bridge):
                if hasattr(block, register.name):
                    setattr(block, register.name, word)

    def set_immediate(self, fault: Fault, present: int) -> None:
        self._immediate = self._immediate & ~fault.bit | fault.bit * present
        self._wake()

    def tick(self, period: int, causes: int) -> None:
        """`causes` are the faults from outside the axis."""
        supervisor, options = self.supervisor, self._written["options"]
        motion, sensor_faults = self.feedback.tick()
        self._bridge.start_period(self.ram.width, period)
        alarms = self.ram.alarms
        verdict = supervisor.sample(causes | sensor_faults | alarms, alarms & AT_REST_BIT > 0)
        self._timeline.at(self._timeline.now + 1, INPUT, self._deliver, verdict)

        def at_switch(pin: int) -> bool:
            kind = Option.LIMITS_NORMALLY_CLOSED if pin else Option.LIMITS_NORMALLY_OPEN
            return options & kind.value > 0

        inputs = Inputs(
            motion=motion,
            period=period,
            running=supervisor.state is State.RUNNING,
            powered=supervisor.state in POWERED,
            faulted=supervisor.fault is not Fault.NONE,
            at_low_switch=at_switch(self.limits & 1),
            at_high_switch=at_switch(self.limits & 2),
        )
        control_cycle(self.ram, inputs)

    def _deliver(self, verdict: Verdict) -> None:
        self._verdict = verdict
        self._wake()

    def _wake(self) -> None:
        """Step the supervisor in this clock, once, when all its inputs are known."""
        if self._due != self._timeline.now:
            self._due = self._timeline.now
            self._timeline.at(self._due, LOGIC, self._supervise)

    def _supervise(self) -> None:
        supervisor, clock = self.supervisor, self._timeline.now + 1
        state, fault = supervisor.state, supervisor.fault
        supervisor.step(self._command, self._immediate, self._verdict)
        self._command, self._verdict = Command.NONE, NO_VERDICT
        if supervisor.state is not state:
            self._report(clock, Kind.STATE, supervisor.state)
            enable, brake = supervisor.state is not State.OFF, supervisor.state is State.BRAKING
            self._timeline.at(clock, INPUT, self._bridge.permit, enable, brake)
        if supervisor.fault is not fault:
            self._report(clock, Kind.FAULT, supervisor.fault)
