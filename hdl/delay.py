"""A pipeline delay."""

from amaranth import Module, Signal, Value


def delayed(m: Module, value: Value, clocks: int, *, name: str) -> Signal:
    """`value`, `clocks` clocks later. The stages have no reset."""
    for stage in range(1, clocks + 1):
        register = Signal(value.shape(), name=f"{name}_{stage}", reset_less=True)
        m.d.sync += register.eq(value)
        value = register
    return value
