"""From the core's pins to its gates, whatever the host writes and the control cycle computes."""

from amaranth import Value

from ...spec.axis_build import AxisBuild
from ...spec.build import Build
from ...spec.faults import Command, Fault, State
from ...spec.register_map import LOGIC
from ..core import Core
from .bridge import check_leg
from .harness import Harness, Inside, proof

PIN_TO_OFF = 4  # clocks


def _open_core(p: Harness, build: Build) -> tuple[Core, list[Inside]]:
    """The link, the engine and the sensors are cut out, so they may do anything at any time."""
    inside = p.add("core", core := Core(build))
    axes = [getattr(inside, f"axis_{index}") for index in range(len(build.axes))]
    p.cut_out(inside.link, inside.engine, *(axis.feedback for axis in axes))
    return core, axes


@proof(depth=PIN_TO_OFF + 1)
def safe_state(p: Harness) -> None:
    """Every gate is off 4 clocks after an emergency stop, a driver fault or a lost clock, and
    1 clock after reset, and stays off until the host clears the fault and enables the axis."""
    m, past = p.m, p.past
    core, axes = _open_core(p, Build(36_000_000, (AxisBuild(),) * 2))

    for index, axis in enumerate(axes):
        pins, state, fault = core.axes[index], core.probe.state[index], core.probe.fault[index]

        def told(command: Command, index: int = index) -> Value:
            bus = core.probe
            to_axis = bus.w_en & (bus.addr == LOGIC["command"].address(index))
            return past(to_axis & (bus.w_data[: LOGIC["command"].format.bits] == command), 2)

        alarm = core.emergency_stop | core.clock_lost | pins.driver_fault
        with m.If(past(alarm, PIN_TO_OFF) | past(p.reset) | (past(state) == State.OFF) & past(1)):
            p.check("the gates are off", pins.gates == 0)
        with m.If(past(alarm, PIN_TO_OFF - 1) & (past(state) != State.OFF) & ~past(p.reset)):
            p.check("the fault is latched", fault != Fault.NONE)
        with m.If((past(state) == State.OFF) & (state != State.OFF)):
            p.check("only the host enables", told(Command.ENABLE) & (past(fault) == Fault.NONE))
        with m.If((past(fault) != Fault.NONE) & (fault == Fault.NONE)):
            p.check("only the host clears", told(Command.CLEAR) | past(p.reset))

        for number, leg in enumerate((axis.bridge.a, axis.bridge.b)):
            check_leg(p, pins.gates.word_select(number, 2), axis.bank.block.dead_time, leg)
        p.cover(
            "an emergency stop of a driven axis",
            (past(fault) == Fault.EMERGENCY_STOP) & past(pins.gates).any(),
        )
