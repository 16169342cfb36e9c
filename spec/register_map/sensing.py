"""The private registers that turn the sensors' readings into motion and current."""

from ..registers import Rows

STATE: Rows = ()

SETTINGS: Rows = ()
