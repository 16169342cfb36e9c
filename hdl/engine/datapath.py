"""The engine's arithmetic pipeline: multiply, shift, add, then saturate or select."""

from typing import Any

from amaranth import Cat, Module, Mux, Shape, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...spec.formats import UNIT, WORD_BITS
from ..util import delayed
from .instruction import CONTROL, SHIFTS, Carry, Result

HALF = WORD_BITS // 2


class Tile(wiring.Component):
    """`product` is `a × b`, two clocks later.

    A platform with a `get_multiplier(tile)` method supplies its own primitive. The iCE40 needs
    that, because synthesis does not infer a tile with one signed and one unsigned operand.
    """

    def __init__(self, *, a_signed: bool, b_signed: bool) -> None:
        super().__init__(
            {
                "a": In(Shape(HALF, a_signed)),
                "b": In(Shape(HALF, b_signed)),
                "product": Out(Shape(WORD_BITS, a_signed or b_signed)),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        if hasattr(platform, "get_multiplier"):
            return platform.get_multiplier(self)
        m = Module()
        a = Signal.like(self.a, reset_less=True)
        b = Signal.like(self.b, reset_less=True)
        product = Signal.like(self.product, reset_less=True)
        m.d.sync += [a.eq(self.a), b.eq(self.b), product.eq(a * b)]
        m.d.comb += self.product.eq(product)
        return m


class Multiplier(wiring.Component):
    """`product` is the exact `a × b`, `LATENCY` clocks later."""

    LATENCY = 3

    a: In(signed(WORD_BITS))
    b: In(signed(WORD_BITS))
    product: Out(signed(2 * WORD_BITS))

    def elaborate(self, platform: Any) -> Module:
        m = Module()

        def partial(a_half: int, b_half: int) -> Signal:
            tile = Tile(a_signed=bool(a_half), b_signed=bool(b_half))
            m.submodules[f"tile_{a_half}{b_half}"] = tile
            m.d.comb += [
                tile.a.eq(self.a.word_select(a_half, HALF)),
                tile.b.eq(self.b.word_select(b_half, HALF)),
            ]
            return tile.product

        # Two carry chains ripple side by side as fast as a row of full adders and one chain, and
        # take fewer cells. Synthesis would merge them if `cross` were not kept.
        outer = Cat(partial(0, 0), partial(1, 1))
        cross = Signal(signed(WORD_BITS + 1), attrs={"keep": 1})
        m.d.comb += cross.eq(partial(0, 1) + partial(1, 0))
        middle = outer[HALF:-HALF] + cross
        # A chain through all three upper quarters is too long for an iCE40, so the top quarter
        # takes the middle's carry after the register.
        low = delayed(m, outer[:HALF], 1, name="low")
        middle = delayed(m, middle, 1, name="middle")
        top = delayed(m, outer[-HALF:], 1, name="top")
        m.d.comb += self.product.eq(Cat(low, middle[:WORD_BITS], top + (middle >> WORD_BITS)))
        return m


WORD = signed(WORD_BITS)


def _fits(value: Value, bits: int) -> Value:
    top = value[bits - 1 :]
    return top.all() | ~top.any()


def _shifted(product: Value, code: Value) -> Value:
    """`product >> SHIFTS[code]`, with the highest bit that is shifted out below it."""
    shifted = product >> SHIFTS[0] - 1
    for place in reversed(range(len(code))):  # the longest step first leaves the fewest bits
        shifted = Mux(code[place], shifted >> SHIFTS[1 << place] - SHIFTS[0], shifted)
    return shifted


class Datapath(wiring.Component):
    """The arithmetic unit. It starts one instruction every clock.

    `c` and `control` are taken `Multiplier.LATENCY` clocks after `a` and `b`, so a chain of
    sums through `c` is that much quicker. `result` is valid two clocks after them.
    """

    a: In(WORD)
    b: In(WORD)
    c: In(WORD)
    control: In(CONTROL)
    result: Out(WORD)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        m.submodules.multiplier = multiplier = Multiplier()
        m.d.comb += [multiplier.a.eq(self.a), multiplier.b.eq(self.b)]
        product = multiplier.product

        # Shift. A product too large for `term` saturates the sum whatever c is, so its sign is
        # all that is kept of it. Subtracting adds the inverted term and an inverted carry.
        term = Signal(signed(WORD_BITS + 1), reset_less=True)
        huge = Signal(reset_less=True)
        carry_in = Signal(reset_less=True)
        carry_out = Signal()
        subtract = self.control.subtract
        shifted = _shifted(product, self.control.shift)
        m.d.sync += [
            term.eq(Cat(shifted[1 : 1 + WORD_BITS], product[-1]) ^ subtract.replicate(len(term))),
            huge.eq(~_fits(shifted >> 1, len(term))),
            carry_in.eq(shifted[0] ^ subtract),
        ]
        with m.Switch(self.control.carry):
            with m.Case(Carry.NONE, Carry.FIRST):
                m.d.sync += carry_in.eq(subtract)
            with m.Case(Carry.NEXT):
                m.d.sync += carry_in.eq(carry_out)
        c = delayed(m, self.c, 1, name="c")
        control = delayed(m, self.control, 1, name="control")

        # Add. A choice between c and the product needs only the sum's sign, so the product takes
        # the sum's place in `value`.
        total = (c + term + carry_in)[: WORD_BITS + 2].as_signed()
        choices = (Result.MINIMUM, Result.MAXIMUM, Result.SELECT)
        choosing = delayed(m, Value.cast(self.control.result).matches(*choices), 1, name="choosing")
        value = delayed(m, Mux(choosing, ~term, total), 1, name="value")
        total_top = delayed(m, total[WORD_BITS:], 1, name="total_top")
        term_negative = delayed(m, term[-1], 1, name="term_negative")
        c = delayed(m, c, 1, name="added_c")
        huge = delayed(m, huge, 1, name="added_huge")
        control = delayed(m, control, 1, name="added_control")

        # Keep the carry out of the low word for the next word of a wide sum.
        kept_carry = Signal(reset_less=True)
        is_wide = (control.carry == Carry.FIRST) | (control.carry == Carry.NEXT)
        m.d.comb += carry_out.eq(Mux(is_wide, total_top[0] ^ c[-1] ^ term_negative, kept_carry))
        m.d.sync += kept_carry.eq(carry_out)

        # Saturate or select: the result is `value`, c or a fixed word.
        negative = Mux(huge, term_negative, total_top[-1])
        selecting = control.result == Result.SELECT
        flag = delayed(m, self.b[UNIT.fraction], Multiplier.LATENCY + 2, name="flag")
        keep_c, fixed, word = Signal(), Signal(), Signal(WORD)

        def saturate(is_negative: Value) -> None:
            m.d.comb += [
                fixed.eq(huge | ~_fits(value, WORD_BITS)),
                word.eq(Cat((~is_negative).replicate(WORD_BITS - 1), is_negative)),
            ]

        with m.Switch(control.result):
            with m.Case(Result.SATURATE):
                saturate(negative)
            with m.Case(*choices):
                saturate(~term_negative)
                c_wins = negative == (control.result == Result.MINIMUM)
                m.d.comb += keep_c.eq(Mux(selecting, ~flag, c_wins))
            with m.Case(Result.SIGN):
                m.d.comb += [fixed.eq(1), word.eq(Mux(negative, -UNIT.one, UNIT.one))]
            with m.Case(Result.LESS):
                m.d.comb += [fixed.eq(1), word.eq(Mux(negative, UNIT.one, 0))]
        m.d.comb += self.result.eq(Mux(keep_c, c, Mux(fixed, word, value)))
        return m
