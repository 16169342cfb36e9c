"""What an axis's logic gives the control cycle at each tick."""

from ...spec.formats import FINE, INTEGER, UNIT
from ..engine.program import InputPort
from ..feedback.interface import LATENCY

INPUTS = {
    "sensed": InputPort(FINE, ready=LATENCY),  # the sensor's motion since the last tick
    "period": InputPort(INTEGER),
    "running": InputPort(UNIT),
    "powered": InputPort(UNIT),  # running or stopping
    "faulted": InputPort(UNIT),
    "at_low_switch": InputPort(UNIT),
    "at_high_switch": InputPort(UNIT),
}
