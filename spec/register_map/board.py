"""The board's page."""

from ..formats import PERIOD, TIMEOUT, unsigned
from ..registers import RW, Block, R, Register

# fmt: off
BOARD = Block(
    Register(0x00, "identity", unsigned(32), R, "The bytes `VSRV`."),
    Register(0x01, "protocol", unsigned(8), R, "The protocol version."),
    Register(0x02, "layout", unsigned(32), R, "A hash of the private registers' layout."),
    Register(0x03, "clock_hz", unsigned(32), R, "The clock frequency."),
    Register(0x04, "axes", unsigned(4), R, "The number of axes."),
    Register(0x05, "minimum_period", PERIOD, R, "The shortest control cycle, in clocks."),
    Register(0x08, "period", PERIOD, RW,
             "Clocks in a control cycle, from the next tick on. At least `minimum_period`."),
    Register(0x09, "watchdog", TIMEOUT, RW,
             "Control cycles with no good frame, after which every enabled axis faults.",
             init=4000),
)
# fmt: on
