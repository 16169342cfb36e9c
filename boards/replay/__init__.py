"""The gateware's decoders, compiled by Verilator and played a capture."""

from .player import Replay, play

__all__ = ["Replay", "play"]
