"""The core with ports whose names and widths do not depend on the number of axes."""

from typing import Any

from amaranth import Cat, ClockDomain, ClockSignal, DomainRenamer, Module, ResetSignal
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...hdl.core import Core
from ...hdl.delay import delayed
from ...spec.build import MAX_AXES, Build

LANE = 8  # bits for each axis in a packed port


class Testbed(wiring.Component):
    """The core's reset is the testbed's, one clock later.

    That register doubles the simulation's speed: Verilator evaluates all logic that depends on an
    input, as nearly all does on reset, at both edges of the clock.
    """

    __test__ = False  # for pytest, which goes by the name

    rx: In(1, init=1)
    tx: Out(1, init=1)
    emergency_stop: In(1)
    clock_lost: In(1)
    sensor: In(LANE * MAX_AXES)
    limits: In(LANE * MAX_AXES)
    driver_fault: In(LANE * MAX_AXES)
    gates: Out(LANE * MAX_AXES)

    state: Out(LANE * MAX_AXES)
    fault: Out(LANE * MAX_AXES)
    tick: Out(1)
    idle: Out(1)
    heard: Out(1)
    w_en: Out(1)
    addr: Out(32)
    w_data: Out(32)
    ram_en: Out(1)
    ram_addr: Out(32)
    ram_data: Out(32)

    def __init__(self, build: Build) -> None:
        self._core = Core(build)
        super().__init__()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.domains.core = domain = ClockDomain()
        m.d.comb += domain.clk.eq(ClockSignal())
        m.d.comb += domain.rst.eq(delayed(m, ResetSignal(), 1, name="reset"))
        core = self._core
        m.submodules.core = DomainRenamer("core")(core)
        probe = core.probe
        m.d.comb += [
            core.rx.eq(self.rx),
            self.tx.eq(core.tx),
            core.emergency_stop.eq(self.emergency_stop),
            core.clock_lost.eq(self.clock_lost),
            Cat(self.tick, self.idle, self.heard).eq(Cat(probe.tick, probe.idle, probe.heard)),
            self.w_en.eq(probe.w_en),
            self.addr.eq(probe.addr),
            self.w_data.eq(probe.w_data),
            self.ram_en.eq(probe.ram.en),
            self.ram_addr.eq(probe.ram.addr),
            self.ram_data.eq(probe.ram.data),
        ]
        for index, axis in enumerate(core.axes):
            m.d.comb += [
                axis.sensor.eq(self.sensor.word_select(index, LANE)),
                axis.limits.eq(self.limits.word_select(index, LANE)),
                axis.driver_fault.eq(self.driver_fault.word_select(index, LANE)),
                self.gates.word_select(index, LANE).eq(axis.gates),
                self.state.word_select(index, LANE).eq(probe.state[index]),
                self.fault.word_select(index, LANE).eq(probe.fault[index]),
            ]
        return m
