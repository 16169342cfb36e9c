"""The core, with its build's emulated motors and preset player around it."""

from typing import Any

from amaranth import Module, Mux
from amaranth.lib import wiring

from ...spec.build import Build
from ..core import Core
from .motor import Motor
from .player import Player


class System(wiring.Component):
    """The core of a bitstream, with its emulation and standalone parts. It has `Core`'s members.

    With emulated motors it ignores every pin that a machine would drive, and every gate stays off
    and every brake on. With a preset, the UART and the enable pins count once that has been loaded.
    """

    def __init__(self, build: Build) -> None:
        self._build = build
        self._core = Core(build)
        super().__init__(self._core.signature)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.core = core = self._core
        ports = zip(self.signature.flatten(self), core.signature.flatten(core), strict=True)
        for (_, member, outer), (_, _, inner) in ports:
            m.d.comb += outer.eq(inner) if member.flow is wiring.Out else inner.eq(outer)

        for index, parameters in enumerate(self._build.motors):
            m.submodules[f"motor_{index}"] = motor = Motor(parameters)
            pins = core.axes[index]
            m.d.comb += [
                motor.gates.eq(pins.gates),
                pins.sensor.eq(motor.sensor),
                pins.limits.eq(parameters.released_switches),
                pins.driver_fault.eq(0),
                core.emergency_stop.eq(0),
                self.axes[index].gates.eq(0),
            ]
            if self._build.axes[index].holding_brake:
                m.d.comb += self.axes[index].brake_release.eq(0)

        if self._build.preset:
            m.submodules.player = player = Player(self._build)
            m.d.comb += core.rx.eq(Mux(player.done, self.rx, player.tx))
            with m.If(~player.done):
                m.d.comb += [self.tx.eq(1), *(pins.enable.eq(0) for pins in core.axes)]
        return m
