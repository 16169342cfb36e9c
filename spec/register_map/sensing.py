"""The private registers that turn the sensors' readings into motion and current."""

from ..registers import Block, Rows

PUBLIC = Block()  # offsets 0x12 to 0x14

STATE: Rows = ()

SETTINGS: Rows = ()
