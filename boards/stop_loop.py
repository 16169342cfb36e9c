"""The emergency stop's loop, tested by pulses."""

from typing import Any

from amaranth import Module, Signal
from amaranth.lib import cdc, wiring
from amaranth.lib.wiring import In, Out
from amaranth.utils import ceil_log2

# A level gets at least this long to come round the loop: 200 pF, or a few metres of cable, behind
# the 10 kΩ of a stray resistor have by then had ten time constants to forget the edge.
_SETTLING_S = 20e-6
SLOTS = 32  # in a period
PULSE_SLOTS = 2


class PulsedStopLoop(wiring.Component):
    """A test of a loop of normally closed switches, which runs from `pulses` back to `returned`.

    The loop counts as closed only while `returned` follows `pulses`, so a short to either rail, or
    a resistor or an LED that holds the input, reads as open.

        slot     0       1       2       3 ... 31
        pulses   high    high    low     low
        tested   no      yes     no      yes

    `open` is high from reset, and within 3 clocks of a wrong level in a tested slot. An input that
    is pulled up is therefore seen to open within three slots, and any other fault within a period.
    `open` falls after a whole period with no wrong level.
    """

    pulses: Out(1)
    returned: In(1)
    open: Out(1, init=1)

    def __init__(self, clock_hz: int) -> None:
        self._slot_bits = ceil_log2(round(_SETTLING_S * clock_hz))
        self.slot_clocks = 1 << self._slot_bits
        super().__init__()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        timer = Signal(range(SLOTS * self.slot_clocks))
        slot = timer[self._slot_bits :]
        returned = Signal()
        m.submodules.synchroniser = cdc.FFSynchronizer(self.returned, returned)
        m.d.sync += [timer.eq(timer + 1), self.pulses.eq(slot.matches(*range(PULSE_SLOTS)))]

        failed = Signal()  # in this period
        with m.If(~slot.matches(0, PULSE_SLOTS) & (returned != self.pulses)):
            m.d.sync += [failed.eq(1), self.open.eq(1)]
        with m.Elif(timer.all()):
            m.d.sync += [failed.eq(0), self.open.eq(failed)]
        return m
