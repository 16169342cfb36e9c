"""The proof of the responder: from any transport's request stream to the register bus."""

from dataclasses import dataclass

from amaranth import Signal, Value
from amaranth.lib import data

from ...spec.formats import WORD_BITS
from ...spec.protocol.frames import MAX_WORDS
from ..link.responder import HEADER, Code, Responder
from .harness import Harness, Inside, proof

_LONGEST = MAX_WORDS + 2  # words, with the header and the CRC
# `word` is one data word, at a place of the solver's choosing, so it stands for them all.
_FRAME = data.StructLayout({"length": range(2 * _LONGEST), "header": HEADER, "word": WORD_BITS})


@dataclass(frozen=True)
class _Record:
    place: Signal
    arriving: data.View
    taken: data.View  # the last good request
    is_new: Value  # its sequence number differs from that of the one before
    writes: Signal  # since it was taken


@proof(depth=3, cover_depth=22)
def requests(p: Harness) -> None:
    """A frame with a bad CRC changes no register and feeds no watchdog. A good one writes its own
    words to its own addresses, all or none, and a retry writes nothing."""
    m, past = p.m, p.past
    inside = p.add("responder", dut := Responder())
    record, bus = _record(p, dut, inside), dut.bus
    taken, writes = record.taken, record.writes
    beat = dut.packets.requests.payload
    ends_well = dut.packets.requests.valid & beat.end & beat.good

    p.check("only a good frame is taken", ~inside.ongoing("check") | past(ends_well))
    p.check("only a good frame is heard", ~dut.heard | past(ends_well, 2))
    with m.If(bus.w_en):
        p.check("it was a new write", (taken.header.code == Code.WRITE) & record.is_new)
        p.check("of its stated length", taken.length == taken.header.count + 2)
        p.check("no word more", writes < taken.header.count)
        p.check("the address", bus.addr == (taken.header.address + writes)[: len(bus.addr)])
        p.check("the word", (writes != record.place) | (bus.w_data == taken.word))
    with m.If(inside.ongoing("header")):
        done = HEADER(dut.packets.replies.payload.word).code == Code.DONE
        whole = done & (taken.header.code == Code.WRITE) & record.is_new
        p.check("all or none", writes == taken.header.count * whole)
        p.cover("a write of two words", writes == 2)
    _lemmas(p, dut, inside, record)


def _record(p: Harness, dut: Responder, inside: Inside) -> _Record:
    m, place = p.m, p.any_constant(range(MAX_WORDS))
    arriving, taken = Signal(_FRAME), Signal(_FRAME)
    valid, beat = dut.packets.requests.valid, dut.packets.requests.payload
    with m.If(valid & beat.end):
        m.d.sync += arriving.length.eq(0)
    with m.Elif(valid):
        m.d.sync += arriving.length.eq(arriving.length + (arriving.length <= _LONGEST))
        with m.If(arriving.length == 0):
            m.d.sync += arriving.header.eq(beat.word)
        with m.If(arriving.length == place + 1):
            m.d.sync += arriving.word.eq(beat.word)

    is_new, writes = Signal(), Signal(range(_LONGEST))
    m.d.sync += writes.eq(writes + dut.bus.w_en)
    with m.If(inside.ongoing("check")):
        ended = _FRAME(p.past(arriving))
        fresh = (taken.length == 0) | (taken.header.sequence != ended.header.sequence)
        m.d.sync += [taken.eq(ended), is_new.eq(fresh), writes.eq(0)]
    return _Record(place, arriving, taken, is_new, writes)


def _lemmas(p: Harness, dut: Responder, inside: Inside, record: _Record) -> None:
    m, arriving, taken, place = p.m, record.arriving, record.taken, record.place
    (store,), (fetch,) = inside.buffer.block.write_ports, inside.buffer.block.read_ports
    header, stage, buffered = HEADER(inside.header), inside.stage, inside.buffer.peek(place)
    writing = header.code == Code.WRITE

    p.lemma(inside.has_header == (arriving.length != 0))
    p.lemma(inside.last_sequence[-1] == (taken.length != 0))
    p.lemma((taken.length == 0) | (inside.last_sequence[:-1] == taken.header.sequence))
    with m.If(inside.has_header & ~inside.missed):
        p.lemma(inside.ongoing("listen") & (header == arriving.header))
        p.lemma(store.addr == arriving.length - 1)
        p.lemma((place >= store.addr) | (buffered == arriving.word))

    with m.If(~inside.ongoing("try", "access")):
        p.lemma((stage == 0) & ~dut.bus.w_en)
    with m.If(inside.ongoing("try", "decide", "access", "header")):
        p.lemma((header == taken.header) & (inside.repeated != record.is_new))
    with m.If(inside.ongoing("try", "decide") & ~inside.refused):
        p.lemma((header.count != 0) & (inside.all_read == (fetch.addr == header.count)))
    with m.If(inside.ongoing("try", "decide")):
        p.lemma((record.writes == 0) & ~dut.bus.w_en)
    with m.If(inside.ongoing("try", "decide", "access") & writing & ~inside.refused):
        p.lemma((taken.length == header.count + 2) & (fetch.addr <= header.count))
        unread = ~inside.ongoing("access") | (place >= fetch.addr)
        p.lemma(~unread | (place >= header.count) | (buffered == taken.word))
    with m.If(inside.ongoing("access")):
        p.lemma(inside.all_read == (fetch.addr == header.count))
        p.lemma(~inside.refused & ~(writing & inside.repeated) & (fetch.addr <= header.count))
        p.lemma(store.addr + sum(stage[1:]) == fetch.addr)
        p.lemma(record.writes + dut.bus.w_en == fetch.addr * writing)
