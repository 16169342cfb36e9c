"""What an axis's logic gives the control cycle at each tick. What a build lacks is zero."""

from ...spec.formats import DISTANCE, FINE, INTEGER, READING, UNIT
from ..compiler.program import InputPort
from ..feedback.interface import LATENCY

INPUTS = {
    "sensed": InputPort(FINE, ready=LATENCY),  # the sensor's motion since the last tick
    "period": InputPort(INTEGER),  # in the unit of `width`: a clock over 2 ** DITHER_BITS
    "running": InputPort(UNIT),
    "powered": InputPort(UNIT),  # running or stopping
    "faulted": InputPort(UNIT),
    "at_low_switch": InputPort(UNIT),
    "at_high_switch": InputPort(UNIT),
    "steps": InputPort(INTEGER),  # net step pulses since the last tick
    "since_index": InputPort(INTEGER),  # counts
    "no_edge": InputPort(UNIT),  # edges are timed, and none came since the last tick
    # The last edge since the last tick. These four are zero if there was none.
    "edge": InputPort(DISTANCE),  # from the middle of the count that it led to: ±½
    "edge_age": InputPort(INTEGER),  # clocks
    "edge_line": InputPort(UNIT),  # ±1, by the line that changed
    "edge_level": InputPort(UNIT),  # ±1, by the level of the other line
    "adc_reading": InputPort(READING),
    "adc_learning": InputPort(UNIT),  # the weight of that reading in the ADC's zero
}
