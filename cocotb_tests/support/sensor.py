"""A feedback block beside its golden model. Both get the same pins, and must agree at each tick."""

from collections.abc import Iterable
from typing import Any, Self

import cocotb

from ...hdl.feedback.counted import EDGE
from ...hdl.feedback.interface import LATENCY
from ...sim_models.golden.control.inputs import Edge
from ...sim_models.golden.peripherals.counted import Halls, Quadrature
from ...sim_models.golden.peripherals.vernier import TimeVernier
from ...sim_models.golden.timeline import TICK, Timeline
from ...spec.simulation.events import INDEX_BIT
from .clocked import Clocked

_OWN_PORTS: dict[type, tuple[str, ...]] = {
    Quadrature: ("edge", "illegal", "index", "indexes", "past_index"),
    Halls: ("edge",),
    TimeVernier: ("on_absolute",),
}


class SensorBench(Clocked):
    """`motions`, `edges` and `faults` have an entry for each tick so far, and `ticks` its clock."""

    def __init__(self, dut: Any, model: Any, period: int, pins: int = 0) -> None:
        super().__init__(dut)
        self.ticks: list[int] = []
        self.motions: list[int] = []
        self.edges: list[Edge | None] = []
        self.faults: list[int] = []
        self._timeline = Timeline()
        self.model = model(self._timeline, pins)
        self._period = period
        self._pins = pins

    async def start(self, **registers: int) -> Self:
        await super().start(**self._ports(self._pins), tick=0, filter=0)
        self.set(**registers)
        self.model.set_filter(registers.pop("filter", 0))
        vars(self.model).update(registers)
        cocotb.start_soon(self._tick())
        return self

    async def send(self, changes: Iterable[tuple[int, int]]) -> None:
        """Drive the pins, by (clock, pins)."""
        for clock, pins in changes:
            await self.until(clock)
            self.set(**self._ports(pins))
            self.model.set_pins(clock, pins)

    def _ports(self, pins: int) -> dict[str, int]:
        index = {"index": pins >> INDEX_BIT} if self._has("index") else {}
        return {"pins": pins, **index}

    def _has(self, *names: str) -> list[str]:
        return [name for name in names if name in _OWN_PORTS.get(type(self.model), ())]

    def _edge(self) -> Edge | None:
        edge = EDGE.from_bits(self.get("edge") if self._has("edge") else 0)
        return Edge(1 - 2 * edge.down, edge.boundary, edge.age) if edge.as_bits() else None

    async def _tick(self) -> None:
        model, counters = self.model, self._has("illegal", "indexes")
        expected: list[tuple[int, ...]] = []

        def tick_model() -> None:
            expected.append((*(getattr(model, name) for name in counters), *model.tick()))

        while True:
            clock = self._period * (len(self.ticks) + 1)
            await self.until(clock)
            faults, counts = self.get("faults"), list(map(self.get, counters))
            self._timeline.at(clock, TICK, tick_model)
            await self.strobe(tick=1)
            await self.until(clock + LATENCY)
            motion = self.get("motion", signed=True)
            await self.clocks(6)
            self._timeline.run_until(clock + 1)
            assert (*counts, motion, faults) == expected.pop(), f"at the tick in clock {clock}"
            assert self._edge() == model.edge
            for name in self._has("on_absolute", "past_index"):
                assert self.get(name, signed=name == "past_index") == getattr(model, name)
            self.ticks.append(clock)
            self.motions.append(motion)
            self.edges.append(model.edge)
            self.faults.append(faults)
