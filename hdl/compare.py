"""A comparison with a constant."""

from amaranth import C, Value


def at_least(value: Value, bound: int) -> Value:
    """`value >= bound` for an unsigned value, in plain logic. Synthesis would take a carry chain,
    and a cell for each bit."""
    places = bound.bit_length()
    result = C(places <= len(value))
    for place, bit in enumerate(value[:places]):
        result = bit & result if bound >> place & 1 else bit | result
    return result | value[places:].any()
