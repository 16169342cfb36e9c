"""Small pieces of logic that many blocks use."""

from amaranth import C, Module, Signal, Value


def delayed(m: Module, value: Value, clocks: int, *, name: str) -> Signal:
    """`value`, `clocks` clocks later. The stages have no reset."""
    for stage in range(1, clocks + 1):
        register = Signal(value.shape(), name=f"{name}_{stage}", reset_less=True)
        m.d.sync += register.eq(value)
        value = register
    return value


def at_least(value: Value, bound: int) -> Value:
    """`value >= bound` for an unsigned value, in plain logic. Synthesis would take a carry chain,
    and a cell for each bit."""
    places = bound.bit_length()
    result = C(places <= len(value))
    for place, bit in enumerate(value[:places]):
        result = bit & result if bound >> place & 1 else bit | result
    return result | value[places:].any()


def less_one(counter: Value, *, unless_loading: Value) -> Value:
    """`counter − 1`, for use while the condition under which the counter loads is false.

    Making that condition the adder's operand lets each bit's adder and its load share one LUT.
    """
    return counter + (~unless_loading).replicate(len(counter))
