"""What every kind of sensor gives the rest of an axis."""

from typing import Any

from amaranth import Module, Signal, Value, signed
from amaranth.lib.wiring import In, Out

from ...spec.faults import Fault
from ...spec.formats import LINE_FRACTION_BITS, MOTION
from ...spec.registers import LOGIC

_SENSOR_FAULT_BITS = Fault.HALL + 1  # the width of a public port; no sensor has a later fault
LATENCY = LINE_FRACTION_BITS + 4  # clocks from the tick to `motion`, for the slowest sensor


def feedback_members(*registers: str) -> dict[str, Any]:
    """The members of a sensor that has a use for `registers`, and for `filter`.

    `motion` is the counts moved between the last two ticks, valid from `LATENCY` clocks after a
    tick. In the clock of a tick, `faults` has a bit set for each fault found since the tick before.
    """
    return {
        "pins": In(3),
        "tick": In(1),
        "motion": Out(signed(MOTION.bits)),
        "faults": Out(_SENSOR_FAULT_BITS),
        **register_members("filter", *registers),
    }


def register_members(*names: str) -> dict[str, Any]:
    """A block's members for the registers of these names."""
    return {name: (In if LOGIC[name].writable else Out)(LOGIC[name].format.bits) for name in names}


def count_member(bits: int) -> Out:
    """A decoder's `count`."""
    if bits < 2:
        raise ValueError(f"the count needs at least 2 bits, not {bits}")
    return Out(signed(bits))


def since_tick(m: Module, tick: Value, strobe: Value, *, name: str) -> Signal:
    """At a tick: whether `strobe` came since the last. One with the tick waits for the next."""
    seen = Signal(name=name)
    m.d.sync += seen.eq(seen & ~tick | strobe)
    return seen
