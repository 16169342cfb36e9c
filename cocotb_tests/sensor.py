"""A feedback block beside its golden model. Both get the same pins, and must agree at each tick."""

from collections.abc import Iterable
from typing import Any, Self

import cocotb

from ..hdl.feedback.interface import LATENCY
from ..sim_models.golden.timeline import TICK, Timeline
from .clocked import Clocked


class SensorBench(Clocked):
    """`motions` and `faults` have an entry for each tick so far, and `ticks` its clock."""

    def __init__(self, dut: Any, model: Any, period: int, pins: int = 0) -> None:
        super().__init__(dut)
        self.ticks: list[int] = []
        self.motions: list[int] = []
        self.faults: list[int] = []
        self._timeline = Timeline()
        self.model = model(self._timeline, pins)
        self._period = period
        self._pins = pins

    async def start(self, **registers: int) -> Self:
        await super().start(pins=self._pins, tick=0, filter=0)
        self.set(**registers)
        self.model.set_filter(registers.pop("filter", 0))
        vars(self.model).update(registers)
        cocotb.start_soon(self._tick())
        return self

    async def send(self, changes: Iterable[tuple[int, int]]) -> None:
        """Drive the pins, by (clock, pins)."""
        for clock, pins in changes:
            await self.until(clock)
            self.set(pins=pins)
            self.model.set_pins(clock, pins)

    async def _tick(self) -> None:
        expected: list[tuple[int, int, int]] = []
        while True:
            clock = self._period * (len(self.ticks) + 1)
            await self.until(clock)
            faults, illegal = self.get("faults"), self.get("illegal")
            self._timeline.at(
                clock, TICK, lambda: expected.append((self.model.illegal, *self.model.tick()))
            )
            await self.strobe(tick=1)
            await self.until(clock + LATENCY)
            motion = self.get("motion", signed=True)
            await self.clocks(6)
            self._timeline.run_until(clock + 1)
            assert (illegal, motion, faults) == expected.pop(), f"at the tick in clock {clock}"
            assert self.get("on_absolute") == self.model.on_absolute
            self.ticks.append(clock)
            self.motions.append(motion)
            self.faults.append(faults)
