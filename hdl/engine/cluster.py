"""As many engines as the axes need, side by side."""

from typing import Any

from amaranth import Module
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import exact_log2

from ...spec.build import AXES_PER_ENGINE, AXIS_WORDS, Build
from ...spec.formats import WORD_BITS
from ..control.cycle import cycle_schedule
from ..control.ports import INPUTS
from .engine import Engine, input_ports, write_port

RAM_BITS = exact_log2(AXIS_WORDS)

# From the bus's side: the ports of one engine's RAM, as `Engine` has them.
RAM_PORT = wiring.Signature({"access": Out(write_port(AXES_PER_ENGINE)), "r_data": In(WORD_BITS)})


def busy_clocks(axes: int) -> int:
    return cycle_schedule().busy_clocks(min(axes, AXES_PER_ENGINE))


class Engines(wiring.Component):
    """Runs the control cycle of every axis after each `tick`, and is `idle` after `busy_clocks`.

    Members
    -------
    inputs, results
        For each axis: what its cycle reads, and what that writes to its RAM.
    rams, written
        For each engine: the bus's way to its RAM, and every write to it.
    """

    def __init__(self, build: Build) -> None:
        self._groups = build.engines
        super().__init__(
            {
                "tick": In(1),
                "idle": Out(1),
                "inputs": In(input_ports(INPUTS)).array(len(build.axes)),
                "results": Out(write_port(axes=1)).array(len(build.axes)),
                "rams": In(RAM_PORT).array(len(self._groups)),
                "written": Out(write_port(AXES_PER_ENGINE)).array(len(self._groups)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        for number, axes in enumerate(self._groups):
            m.submodules[f"engine_{number}"] = engine = Engine(cycle_schedule(), INPUTS, len(axes))
            ram, written = self.rams[number], engine.written
            m.d.comb += [engine.tick.eq(self.tick), ram.r_data.eq(engine.r_data)]
            m.d.comb += _pass(ram.access, engine.access) + _pass(written, self.written[number])
            for place, axis in enumerate(axes):
                wiring.connect(m, wiring.flipped(self.inputs[axis]), engine.inputs[place])
                own = ~engine.idle & (written.addr[RAM_BITS:] == place)
                m.d.comb += _pass(written, self.results[axis], own)
            if number == 0:  # no other has more axes
                m.d.comb += self.idle.eq(engine.idle)
        return m


def _pass(source: Any, sink: Any, when: Any = 1) -> list[Any]:
    """Join two write ports whose addresses may differ in width."""
    return [sink.en.eq(source.en & when), sink.addr.eq(source.addr), sink.data.eq(source.data)]
