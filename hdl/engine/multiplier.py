"""A pipelined word-by-word multiplier made of four 16 × 16 tiles."""

from typing import Any

from amaranth import Cat, Module, Shape, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...spec.formats import WORD_BITS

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

        outer = Cat(partial(0, 0), partial(1, 1)).as_signed()
        middle = partial(0, 1) + partial(1, 0)
        product = Signal.like(self.product, reset_less=True)
        m.d.sync += product.eq(Cat(outer[:HALF], (outer >> HALF) + middle))
        m.d.comb += self.product.eq(product)
        return m
