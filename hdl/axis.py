"""The logic that each axis has to itself: feedback, supervisor, pulse and bridge."""

from typing import Any

from amaranth import Cat, Module, Mux, Signal
from amaranth.lib import cdc, wiring
from amaranth.lib.wiring import In, Out

from ..spec.axis_build import AxisBuild, Sensor
from ..spec.faults import AT_REST_BIT, COMPUTED, FAULT_BITS, Fault, Option, State, mask
from ..spec.formats import FINE, MOTION, PERIOD, UNIT
from ..spec.register_map import LOGIC, RAM
from .control.inputs import INPUTS
from .drive.bridge import HBridge
from .drive.pwm import Pwm
from .drive.supervisor import Supervisor
from .engine.engine import input_ports, write_port
from .feedback.quadrature import QuadratureFeedback
from .feedback.vernier import TimeVernier
from .register_bank import PAGE_PORT, RegisterBank

# From the core's side. The inputs are asynchronous.
AXIS_PINS = wiring.Signature(
    {
        "sensor": In(3),  # A and B; or reference, vernier and absolute
        "limits": In(2),  # at the low end, and at the high end
        "driver_fault": In(1),
        "gates": Out(4),  # A high, A low, B high, B low
    }
)

_FEEDBACK: dict[Sensor, Any] = {Sensor.QUADRATURE: QuadratureFeedback, Sensor.VERNIER: TimeVernier}


class Axis(wiring.Component):
    """Gives the engine its inputs at each tick, and acts on its results at the next.

    Members
    -------
    causes
        The faults that arise outside the axis, a bit each.
    results
        The engine's writes to this axis's RAM.
    stops_others
        A fault is latched, and the options say that it concerns the other axes.
    """

    pins: Out(AXIS_PINS)
    registers: In(PAGE_PORT)
    tick: In(1)
    carrier: In(PERIOD.bits)
    period: In(PERIOD.bits)
    causes: In(FAULT_BITS)
    inputs: Out(input_ports(INPUTS))
    results: In(write_port(axes=1))
    state: Out(range(len(State)))
    fault: Out(range(len(Fault)))
    stops_others: Out(1)

    def __init__(self, build: AxisBuild) -> None:
        self._build = build
        self._feedback = _FEEDBACK[build.sensor]()
        super().__init__()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.bank = bank = RegisterBank(LOGIC)
        m.submodules.feedback = feedback = self._feedback
        m.submodules.supervisor = supervisor = Supervisor()
        m.submodules.pwm = pwm = Pwm()
        m.submodules.bridge = bridge = HBridge()
        wiring.connect(m, wiring.flipped(self.registers), bank.port)

        # Each register meets the member of its name.
        for block in (feedback, supervisor, bridge):
            for register in LOGIC:
                if register.name in block.signature.members:
                    ours, theirs = getattr(bank, register.name), getattr(block, register.name)
                    m.d.comb += theirs.eq(ours) if register.writable else ours.eq(theirs)

        def has(option: Option) -> Signal:
            return bank.options[option.bit_length() - 1]

        def result(register: str) -> Signal:
            return self.results.en & (self.results.addr == RAM[register].offset)

        limits = Signal.like(self.pins.limits)
        driver_fault = Signal()
        m.submodules.synchroniser = cdc.FFSynchronizer(
            Cat(self.pins.limits, self.pins.driver_fault), Cat(limits, driver_fault)
        )
        alarms = Signal(FAULT_BITS)
        with m.If(result("alarms")):
            m.d.sync += alarms.eq(self.results.data)

        state = supervisor.state
        m.d.comb += [
            bank.hardware.eq(self._build.word),
            feedback.pins.eq(self.pins.sensor),
            feedback.tick.eq(self.tick),
            supervisor.tick.eq(self.tick),
            supervisor.at_rest.eq((alarms & AT_REST_BIT).any()),
            supervisor.causes.eq(
                self.causes
                | feedback.faults
                | alarms & mask(COMPUTED)
                | driver_fault << Fault.DRIVER.value
            ),
            pwm.tick.eq(self.tick),
            pwm.carrier.eq(self.carrier),
            pwm.width.eq(self.results.data),
            pwm.load.eq(result("width")),
            bridge.enable.eq(state != State.OFF),
            bridge.brake.eq(state == State.BRAKING),
            bridge.forward.eq(pwm.forward),
            bridge.reverse.eq(pwm.reverse),
            self.pins.gates.eq(bridge.gates),
            self.state.eq(state),
            self.fault.eq(supervisor.fault),
            self.stops_others.eq(supervisor.fault.any() & has(Option.STOPS_OTHERS)),
            self.inputs.sensed.eq(feedback.motion << FINE.fraction - MOTION.fraction),
            self.inputs.period.eq(self.period),
        ]

        at_low, at_high = (
            Mux(pin, has(Option.LIMITS_NORMALLY_CLOSED), has(Option.LIMITS_NORMALLY_OPEN))
            for pin in limits
        )
        flags = {
            "running": state == State.RUNNING,
            "powered": state.matches(State.RUNNING, State.STOPPING),
            "faulted": supervisor.fault.any(),
            "at_low_switch": at_low,
            "at_high_switch": at_high,
        }
        with m.If(self.tick):
            for name, flag in flags.items():
                m.d.sync += getattr(self.inputs, name).eq(flag << UNIT.fraction)
        return m
