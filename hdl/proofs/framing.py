"""The proof of the SLIP decoder: from the bytes on the wire to the request stream."""

from amaranth import Cat, Mux, Signal

from ...spec.formats import WORD_BITS, WORD_MASK
from ...spec.protocol.slip import END, ESCAPE, ESCAPED
from ..link.slip import SlipDecoder
from .harness import Harness, proof

_POLYNOMIAL, _RESIDUE = 0xEDB88320, 0xDEBB20E3  # of CRC-32, least significant bit first
_BYTE_CLOCKS = 12  # at least; a UART needs 40


@proof(depth=3, cover_depth=4 * _BYTE_CLOCKS + 3)
def frame_check(p: Harness) -> None:
    """A frame is good when, and only when, it is whole words, validly escaped, with its CRC-32."""
    m, past = p.m, p.past
    inside = p.add("decoder", dut := SlipDecoder())
    arrives, byte = dut.bytes.valid, dut.bytes.payload
    valid, beat = dut.requests.valid, dut.requests.payload
    is_word, is_end = valid & ~beat.end, valid & beat.end
    quiet = Signal(range(_BYTE_CLOCKS), init=_BYTE_CLOCKS - 1)  # clocks since a byte, minus one
    settled = quiet == _BYTE_CLOCKS - 1
    m.d.sync += quiet.eq(Mux(arrives, 0, quiet + ~settled))
    p.assume(f"bytes come at least {_BYTE_CLOCKS} clocks apart", settled | ~arrives)

    remainder, word = Signal(WORD_BITS, init=WORD_MASK), Signal(WORD_BITS)
    length, escaped, damaged, counted = Signal(range(WORD_BITS // 8)), Signal(), Signal(), Signal()
    plain = Mux(escaped, Mux(byte == ESCAPED[END], END, ESCAPE), byte)
    ends, escapes = arrives & (byte == END), arrives & (byte == ESCAPE) & ~escaped
    counts = arrives & ~ends & ~escapes
    with m.If(arrives):
        m.d.sync += [escaped.eq(escapes), counted.eq(counts)]
    with m.If(ends):
        m.d.sync += [length.eq(0), damaged.eq(0)]
    with m.If(counts):
        m.d.sync += [length.eq(length + 1), word.eq(Cat(word[8:], plain))]
        with m.If(escaped & (byte != ESCAPED[END]) & (byte != ESCAPED[ESCAPE])):
            m.d.sync += damaged.eq(1)

    # The division keeps step with the decoder's, which spares the solver a byte's worth of XORs.
    bits = Mux(counted & (quiet != 0), Cat(0, word[-8:], 1) >> quiet, 0)
    with m.If(is_end):
        m.d.sync += remainder.eq(WORD_MASK)
    with m.Elif(bits[1:].any()):
        m.d.sync += remainder.eq(remainder >> 1 ^ Mux(remainder[0] ^ bits[0], _POLYNOMIAL, 0))

    sound = (remainder == _RESIDUE) & (length == 0) & ~escaped & ~damaged
    p.check("the end", is_end == past(ends & ~p.reset))
    p.check("the verdict", ~is_end | (beat.good == past(sound)))
    p.check("each word is given once", is_word == past(counts & length.all() & ~p.reset))
    p.check("as it was sent", beat.word == word)

    crc = inside.crc.block
    p.lemma((inside.filled == length) & (inside.escaped == escaped) & (inside.damaged == damaged))
    p.lemma((quiet < _BYTE_CLOCKS) & (inside.crc.bits == bits) & (crc.crc == ~remainder))
    p.lemma(valid | ~beat.end)
    p.lemma(crc.valid == counted & (quiet == 0))
    p.steer(~p.reset & (arrives == settled) & byte.matches(0, END))
    p.cover("a good frame", is_end & beat.good)
    p.cover("a bad one", is_end & ~beat.good)
