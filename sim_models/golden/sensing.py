"""From the sensors' readings to the motion and the current of the last cycle."""

from ...spec.formats import ADC, ADC_LEARNING_BITS, DISTANCE, FINE, READING
from .arithmetic import Registers, clamp, magnitude, mul, rounded, sat
from .inputs import Edge, Inputs

_FINER = FINE.fraction - DISTANCE.fraction
_SKEWS = ("line_skew", "level_skew", "duty_skew")


def sense_motion(r: Registers, inputs: Inputs) -> int:
    """Counts moved between the last two ticks, in the format `DISTANCE`."""
    r.past_index = inputs.since_index
    before, edge = r.fraction, inputs.edge
    if edge is None:
        r.fraction = clamp(before + mul(r.speed, r.speed_unit, drop=32), r.half_count)
        return int(inputs.motion - before + r.fraction)

    skews = {name: getattr(r, name) for name in _SKEWS}
    signs = dict(zip(_SKEWS, _signs(edge), strict=True))
    place = -edge.direction * DISTANCE.one // 2 + sum(signs[name] * skews[name] for name in _SKEWS)
    r.fraction = place + mul(sat(mul(r.speed, r.clock_travel)), edge.age, drop=16)
    motion = inputs.motion - before + r.fraction

    if magnitude(r.speed) > r.skew_speed:
        lesson = mul(sat((motion << _FINER) - r.expected), r.skew_rate)
        for name in _SKEWS:
            setattr(r, name, skews[name] - rounded(lesson * signs[name], _FINER))
    return int(motion)


def _signs(edge: Edge) -> tuple[int, int, int]:
    line, level = (-1 if edge.boundary >> bit & 1 else 1 for bit in range(2))
    return line, level, line * level


def sense_current(r: Registers, inputs: Inputs) -> tuple[int, bool]:
    """The last cycle's mean current over its limit, and whether it is measured."""
    middle = 1 << ADC.bits - 1
    steps = 0 if inputs.adc_reading is None else inputs.adc_reading - middle
    reading = steps * READING.one - r.adc_zero
    if inputs.no_current:
        r.adc_zero += rounded(reading, ADC_LEARNING_BITS)
    r.measured_current = sat(mul(reading, r.adc_gain, drop=16))
    return r.measured_current, r.has_adc > 0
