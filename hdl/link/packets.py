"""The packet streams between a transport and the responder."""

from amaranth.lib import data, stream, wiring
from amaranth.lib.wiring import In, Out

from ...spec.formats import WORD_BITS


class RequestBeat(data.Struct):
    """One transfer of a request packet: each word as it arrives, the CRC included, then the end.

    The end is a transfer of its own, since a transport learns of it only after the last word.
    """

    word: WORD_BITS  # unless `end`
    end: 1
    good: 1  # with `end`: the packet was whole words, and its CRC matched


class ReplyBeat(data.Struct):
    """One transfer of a reply packet. The transport appends the CRC."""

    word: WORD_BITS
    last: 1


REQUESTS = stream.Signature(RequestBeat, always_ready=True)
REPLIES = stream.Signature(ReplyBeat)

# From the transport's side.
PACKETS = wiring.Signature({"requests": Out(REQUESTS), "replies": In(REPLIES)})
