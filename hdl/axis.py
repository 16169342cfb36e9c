"""The logic that each axis has to itself: sensors, supervisor, pulse and output stage."""

from typing import Any

from amaranth import C, Cat, Module, Mux, Signal, Value
from amaranth.lib import cdc, wiring
from amaranth.lib.wiring import In, Out

from ..spec.build import AxisBuild
from ..spec.faults import AT_REST_BIT, COMPUTED, FAULT_BITS, Fault, Option, State, mask
from ..spec.formats import DENSITY, DITHER_BITS, PERIOD, UNIT
from ..spec.registers import RAM
from ..spec.registers.logic import built_logic
from ..spec.stages import STAGE_PINS, Stage
from .bus.register_bank import PAGE_PORT, RegisterBank, meet
from .control.ports import INPUTS
from .drive.modulators import Pwm, SigmaDelta
from .drive.stage import OutputStage
from .engine.engine import input_ports, write_port
from .feedback.sensors import SENSOR_PINS, Sensors
from .safety.enable_pin import EnablePin
from .safety.supervisor import Supervisor

# From the core's side. The inputs are asynchronous. A build ignores those that it has no use for,
# and leaves such outputs at rest.
AXIS_PINS = wiring.Signature(
    {
        **SENSOR_PINS,
        "limits": In(2),  # at the low end, and at the high end
        "driver_fault": In(1),
        "enable": In(1),
        "gates": Out(STAGE_PINS),  # the stage's signals; A high, A low, B high, B low by default
    }
)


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
        super().__init__()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.bank = bank = RegisterBank(built_logic(self._build))
        m.submodules.feedback = sensors = Sensors(self._build)
        wiring.connect(m, wiring.flipped(self.registers), bank.port)
        meet(m, sensors, bank, self, self.pins)
        with m.If(_has(bank, Option.SENSOR_REVERSED)):
            first, second, _ = self.pins.sensor
            swapped = self._build.sensor.has_reference
            m.d.comb += sensors.sensor[:2].eq(
                Cat(second, first) if swapped else Cat(first, ~second)
            )
        m.d.comb += [
            bank.hardware.eq(self._build.word),
            sensors.off.eq(self.state == State.OFF),
            self.inputs.period.eq(self.period << DITHER_BITS),
        ]
        for name in sensors.readings.signature.members:
            m.d.comb += getattr(self.inputs, name).eq(getattr(sensors.readings, name))
        self._supervise(m, bank, sensors.faults)
        self._sample_flags(m, bank)
        self._drive(m, bank, sensors.commutation)
        return m

    def _written(self, register: str) -> Value:
        return self.results.en & (self.results.addr == RAM[register].offset)

    def _supervise(self, m: Module, bank: RegisterBank, sensor_faults: Value) -> None:
        m.submodules.supervisor = supervisor = Supervisor()
        meet(m, supervisor, bank)
        causes = self.causes
        if self._build.step_dir:
            m.submodules.enable_pin = pin = EnablePin()
            m.d.comb += [
                pin.pin.eq(self.pins.enable),
                pin.filter.eq(bank.filter),
                pin.state.eq(self.state),
                pin.faulted.eq(self.fault.any()),
                pin.host.eq(bank.command),
                supervisor.command.eq(pin.command),
            ]
            causes &= ~Mux(pin.in_charge, Fault.WATCHDOG.bit, C(0, FAULT_BITS))

        driver_fault = Signal()
        m.submodules.driver_fault = cdc.FFSynchronizer(self.pins.driver_fault, driver_fault)
        alarms = Signal(FAULT_BITS)
        with m.If(self._written("alarms")):
            m.d.sync += alarms.eq(self.results.data)
        own = sensor_faults | alarms & mask(COMPUTED) | driver_fault << Fault.DRIVER.value
        m.d.comb += [
            supervisor.tick.eq(self.tick),
            supervisor.at_rest.eq((alarms & AT_REST_BIT).any()),
            supervisor.causes.eq(causes | own),
            self.state.eq(supervisor.state),
            self.fault.eq(supervisor.fault),
            self.stops_others.eq(self.fault.any() & _has(bank, Option.STOPS_OTHERS)),
        ]

    def _sample_flags(self, m: Module, bank: RegisterBank) -> None:
        limits = Signal.like(self.pins.limits)
        m.submodules.limits = cdc.FFSynchronizer(self.pins.limits, limits)
        closed = _has(bank, Option.LIMITS_NORMALLY_CLOSED)
        at_low, at_high = (
            Mux(pin, closed, _has(bank, Option.LIMITS_NORMALLY_OPEN)) for pin in limits
        )
        flags = {
            "running": self.state == State.RUNNING,
            "powered": self.state.matches(State.RUNNING, State.STOPPING),
            "faulted": self.fault.any(),
            "at_low_switch": at_low,
            "at_high_switch": at_high,
        }
        with m.If(self.tick):
            for name, flag in flags.items():
                m.d.sync += getattr(self.inputs, name).eq(flag << UNIT.fraction)
            m.d.sync += bank.switches.eq(Cat(at_low, at_high))

    def _drive(self, m: Module, bank: RegisterBank, halls: Value) -> None:
        build, result = self._build, self.results.data
        m.submodules.bridge = stage = OutputStage(build.stage)
        meet(m, stage, bank)
        m.d.comb += [
            stage.enable.eq(self.state != State.OFF),
            stage.brake.eq(self.state == State.BRAKING),
            stage.halls.eq(halls),
            self.pins.gates.eq(stage.gates),
        ]
        if build.stage is Stage.TORQUE:
            m.submodules.modulator = modulator = SigmaDelta()
            m.d.comb += [
                modulator.tick.eq(self.tick),
                modulator.level.eq(result[UNIT.fraction - DENSITY.fraction :]),
                modulator.load.eq(self._written("duty")),
                stage.forward.eq(modulator.o),
            ]
        else:
            m.submodules.pwm = pwm = Pwm(
                fraction_bits=DITHER_BITS,
                bipolar=build.stage.is_bipolar,
                limited=build.pulse_limits,
            )
            meet(m, pwm, bank, self, stage)
            m.d.comb += [pwm.width.eq(result), pwm.load.eq(self._written("width"))]


def _has(bank: RegisterBank, option: Option) -> Value:
    return bank.options[option.bit_length() - 1]
