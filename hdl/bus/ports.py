"""The register bus, from a master's side."""

from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...spec.formats import WORD_BITS
from ...spec.protocol.frames import ADDRESS_BITS, ATOMIC_WORDS

READ_LATENCY = 3
WINDOW = ATOMIC_WORDS + 6  # clocks for which the registers stay still after `free` is high

# One access a clock, with no wait. `r_data` is the word at `addr`, `READ_LATENCY` clocks later.
ACCESS = wiring.Signature(
    {"addr": Out(ADDRESS_BITS), "w_data": Out(WORD_BITS), "w_en": Out(1), "r_data": In(WORD_BITS)}
)

# The link's accesses need a window. With or without `w_en`, `refuse` says that `w_data` may not be
# written to `addr`; it too comes `READ_LATENCY` clocks later.
BUS = wiring.Signature({**ACCESS.members, "refuse": In(1), "free": In(1)})
