"""The register bus, from the link's side."""

from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...spec.formats import WORD_BITS
from ...spec.frames import ADDRESS_BITS, MAX_WORDS

READ_LATENCY = 2
WINDOW = MAX_WORDS + 8  # clocks for which the registers stay still after `free` is high

# One access a clock, with no wait. `r_data` is the word at `addr`, and `refuse` says that `w_data`
# may not be written there; both come `READ_LATENCY` clocks later, with or without `w_en`.
BUS = wiring.Signature(
    {
        "addr": Out(ADDRESS_BITS),
        "w_data": Out(WORD_BITS),
        "w_en": Out(1),
        "r_data": In(WORD_BITS),
        "refuse": In(1),
        "free": In(1),
    }
)
