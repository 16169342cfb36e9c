"""Small pieces of logic that many blocks use."""

from typing import Any

from amaranth import C, Module, Signal, Value
from amaranth.lib import wiring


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


def minus_one(counter: Value, *, unless_loading: Value) -> Value:
    """`counter − 1`, for use while the condition under which the counter loads is false.

    Making that condition the adder's operand lets each bit's adder and its load share one LUT.
    """
    return counter + (~unless_loading).replicate(len(counter))


def connect_by_name(m: Module, block: wiring.Component, *peers: Any, **given: Any) -> None:
    """Connect every port of `block`: to its value in `given`, or else to the port of its name and
    width in exactly one of `peers`. A miss raises. Give None for a port that is wired elsewhere."""
    members, what = block.signature.members, type(block).__name__
    if unknown := given.keys() - members.keys():
        raise wiring.ConnectionError(f"{what} has no port {', '.join(sorted(unknown))}")
    for name, member in members.items():
        ours = getattr(block, name)
        if name in given:
            theirs = given[name]
        else:
            found = [getattr(peer, name) for peer in peers if name in peer.signature.members]
            if [len(Value.cast(port)) for port in found] != [len(Value.cast(ours))]:
                raise wiring.ConnectionError(
                    f"{what}.{name} needs one port of its name and width, and finds {found}"
                )
            (theirs,) = found
        if theirs is not None:
            m.d.comb += ours.eq(theirs) if member.flow is wiring.In else theirs.eq(ours)
