"""A limit switch as a home switch: it halts the search, and its release is latched."""

from typing import Any

from amaranth import Module, Mux, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...spec.formats import MOTION, PAST_RELEASE
from .interface import register_members


class HomeSwitch(wiring.Component):
    """The homing logic of an axis with limit switches.

    The latch keeps no position. `past_release` is the motion since the last tick at which a switch
    was pressed, so the switch let go at the present position minus that.

    Members
    -------
    pressed, sought
        The low and the high switch as they are now, and those that are to halt the axis.
    halts
        For use at a tick: a sought switch is pressed, or has been since the search began.
        `halted` is what it was at the last tick.
    motion, measured
        The sensor's motion up to the last tick, and a strobe in each cycle once that is valid.
    """

    def __init__(self) -> None:
        super().__init__(
            {
                "tick": In(1),
                "pressed": In(2),
                "sought": In(2),
                "halts": Out(1),
                "motion": In(signed(MOTION.bits)),
                "measured": In(1),
                **register_members("halted", "past_release"),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        hidden = MOTION.fraction - PAST_RELEASE.fraction  # bits that are summed, but not shown
        travel, was_pressed = Signal(hidden + PAST_RELEASE.bits), Signal()
        m.d.comb += [
            self.halts.eq((self.sought & Mux(self.halted, self.sought, self.pressed)).any()),
            self.past_release.eq(travel[hidden:]),
        ]
        with m.If(self.tick):
            m.d.sync += [self.halted.eq(self.halts), was_pressed.eq(self.pressed.any())]
        with m.If(self.measured):
            m.d.sync += travel.eq(Mux(was_pressed, 0, travel + self.motion))
        return m
