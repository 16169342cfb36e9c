"""What every kind of sensor gives the rest of an axis."""

from amaranth import signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...spec.faults import FAULT_BITS
from ...spec.formats import LINE_FRACTION_BITS, MOTION
from ...spec.register_map import LOGIC

LATENCY = LINE_FRACTION_BITS + 3  # clocks from the tick to `motion`, for the slowest sensor


def _bits(register: str) -> int:
    return LOGIC[register].format.bits


# `motion` is the counts moved between the last two ticks, valid from `LATENCY` clocks after a tick.
# In the clock of a tick, `faults` has a bit set for each fault found since the tick before.
# The other members are the registers of those names; a sensor ignores those that it has no use for.
FEEDBACK = wiring.Signature(
    {
        "pins": In(3),
        "tick": In(1),
        "filter": In(_bits("filter")),
        "handover_speed": In(_bits("handover_speed")),
        "handback_speed": In(_bits("handback_speed")),
        "motion": Out(signed(MOTION.bits)),
        "faults": Out(FAULT_BITS),
        "illegal": Out(_bits("illegal")),
        "on_absolute": Out(_bits("on_absolute")),
    }
)
