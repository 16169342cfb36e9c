"""The step of a counter that is loaded, and then counts down."""

from amaranth import Value


def less_one(counter: Value, *, unless_loading: Value) -> Value:
    """`counter − 1`, for use while the condition under which the counter loads is false.

    Making that condition the adder's operand lets each bit's adder and its load share one LUT.
    """
    return counter + (~unless_loading).replicate(len(counter))
