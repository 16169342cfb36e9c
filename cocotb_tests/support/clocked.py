"""A design's clock, reset and ports, in the golden model's terms: a value from a clock on.

Python wakes only when something changes, which is many times quicker than once a clock.
"""

import gc
from collections.abc import Callable, Iterable
from typing import Any, Self, TypeAlias

import cocotb
from cocotb.clock import Clock
from cocotb.simtime import get_sim_time
from cocotb.triggers import ReadOnly, Timer

Changes: TypeAlias = list[tuple[int, int]]  # of one signal, as (clock, value)

_PERIOD = 10_000  # simulator steps; a bench counts clocks, so any length will do
_RESET_CLOCKS = 16


class Clocked:
    """Benches act in the middle of a clock: they read its registers and set its inputs."""

    def __init__(self, dut: Any, reset_delay: int = 0) -> None:
        gc.freeze()  # what the imports made lasts to the end, so spare the collector a search
        self.dut = dut
        self._reset_delay = reset_delay
        self._zero = int(get_sim_time()) + _RESET_CLOCKS * _PERIOD

    async def start(self, **inputs: int) -> Self:
        """Reset with these inputs, and return in clock 0."""
        self.set(rst=1, **inputs)
        Clock(self.dut.clk, _PERIOD, impl="gpi").start()
        await Timer(_PERIOD // 2)
        await self.until(-self._reset_delay)
        self.set(rst=0)
        await self.until(0)
        return self

    @property
    def now(self) -> int:
        return (int(get_sim_time()) - self._zero) // _PERIOD

    def set(self, **inputs: int) -> None:
        for name, value in inputs.items():
            port = self.dut[name]
            port.value = int(value) % (1 << len(port))

    def get(self, name: str, *, signed: bool = False) -> int:
        port = self.dut[name]
        value = int(port.value)
        return value - (value >> len(port) - 1 << len(port)) if signed else value

    async def until(self, clock: int) -> None:
        """Wait for the middle of `clock`, unless that has come."""
        if (steps := self._zero + clock * _PERIOD + _PERIOD // 2 - int(get_sim_time())) > 0:
            await Timer(steps)

    async def clocks(self, count: int = 1) -> None:
        await self.until(self.now + count)

    async def strobe(self, **inputs: int) -> None:
        """Set inputs for this clock, and zero them in the next."""
        self.set(**inputs)
        await self.clocks()
        self.set(**dict.fromkeys(inputs, 0))

    async def play(self, name: str, changes: Iterable[tuple[int, int]]) -> None:
        for clock, value in changes:
            await self.until(clock)
            self.set(**{name: value})

    def watch(self, name: str, changed: Callable[[int, int], object]) -> None:
        """Call `changed(clock, value)` whenever a registered output changes."""

        async def watcher() -> None:
            port = self.dut[name]
            while True:
                await port.value_change
                changed(self.now, int(port.value))

        cocotb.start_soon(watcher())

    def record(self, name: str) -> Changes:
        """A list that gathers a registered output's changes from now on."""
        changes: Changes = []
        self.watch(name, lambda clock, value: changes.append((clock, value)))
        return changes

    async def settled(self) -> None:
        """Wait for the outputs to settle. No input may be set until time has advanced."""
        await ReadOnly()


def pulses(changes: Changes) -> list[range]:
    """The clocks of each finished pulse of a one-bit signal that starts low."""
    clocks = [clock for clock, _ in changes]
    return [range(*pair) for pair in zip(clocks[::2], clocks[1::2], strict=False)]


def strobes(changes: Changes) -> list[int]:
    """Every clock in which a one-bit signal was high."""
    return [clock for pulse in pulses(changes) for clock in pulse]
