"""What the fault benches share: a running board, and the time from a cause to the reaction."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Self
from unittest.mock import patch

import cocotb

from ...host.axis import Axis
from ...host.controller import Controller
from ...host.servo import Servo
from ...spec.faults import Fault, State
from ...spec.simulation.events import Event, Kind
from .board import CLOCK_HZ, Board


@dataclass(frozen=True)
class FaultTiming:
    """The reaction to a fault. `latched` and `off` are in clocks from its cause."""

    latched: int
    off: int  # from then on no gate drives: all are low, or in a brake the high ones are
    states: list[State]
    turned_rad: float


class FaultBench(Board):
    """`axes` are the host's, by index, and all are enabled at position 0."""

    controller: Controller
    axes: list[Axis]
    servos: list[Servo]  # the same, with bare steps that the soft limits do not hold back

    async def run(self) -> Self:
        await self.start()
        for index, rig in enumerate(self.rigs):
            self.drive(Kind.LIMITS, index, rig.limits)
        # The shafts are at rest, so the observers need no time to settle.
        with patch.object(self.port, "wait"):
            self.controller = controller = await self.connect()
        self.axes = list(controller.values())
        self.servos = [Servo(controller.session, index) for index in range(len(self.axes))]
        for axis in self.axes:
            await self.host(axis.set_position, 0)
            await self.host(axis.enable)
        return self

    async def cruise(self, axis: int, speed_rad_s: float) -> None:
        """Returns once the shaft has reached that speed."""
        await self.host(self.axes[axis].step_speed, speed_rad_s)
        await self.wait_for(lambda: self.rigs[axis].motor.speed / speed_rad_s > 1)
        await self.port.sleep(0.002)

    async def wait_for(self, condition: Callable[[], object], within_s: float = 0.05) -> None:
        deadline = self.now + within_s * CLOCK_HZ
        while not condition():
            assert self.now < deadline, f"it did not happen within {within_s} s"
            await self.clocks(self.rigs[0].slice_clocks)

    def rewire(self, axis: int, cable: Callable[[int], int]) -> None:
        """Pass the sensor's pins through `cable`, from this clock on."""
        self.cables[axis] = cable
        self.drive(Kind.SENSOR, axis, cable(self.rigs[axis].encoder.pins))

    def history(self, kind: Kind, axis: int, since: int = 0) -> list[Event]:
        return [e for e in self.outputs if (e.kind, e.where) == (kind, axis) and e.clock >= since]

    def state(self, axis: int) -> State:
        return State(self.history(Kind.STATE, axis)[-1].value)

    async def fault_timing(self, axis: int, fault: Fault, since: int | None = None) -> FaultTiming:
        """Time `fault` from the clock `since`, by default now. No other fault may occur."""
        cause, angle = self.now if since is None else since, self.rigs[axis].motor.angle
        assert self.history(Kind.GATES, axis), "the bridge was never on"
        await self.wait_for(lambda: self.state(axis) in (State.OFF, State.BRAKING))
        turned = self.rigs[axis].motor.angle - angle
        await self.port.sleep(0.0002)

        (latched,) = self.history(Kind.FAULT, axis, cause)
        assert Fault(latched.value) is fault, f"{Fault(latched.value)!r} after {turned} rad"
        last = self.history(Kind.GATES, axis)[-1]
        assert last.value == (0b1010 if self.state(axis) is State.BRAKING else 0)
        states = self.history(Kind.STATE, axis, cause)
        result = FaultTiming(
            latched=latched.clock - cause,
            off=max(last.clock, states[-1].clock) - cause,
            states=[State(event.value) for event in states],
            turned_rad=turned,
        )
        cocotb.log.info(f"{fault.label}: off after {result.off / CLOCK_HZ * 1e3:.4f} ms, {result}")

        status = await self.host(self.axes[axis].status)
        assert (status.fault, status.state) == (fault, result.states[-1])
        ticks = self.history(Kind.TICK, 0)
        assert status.fault_cycle == sum(tick.clock < latched.clock for tick in ticks)
        return result
