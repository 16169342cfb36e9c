"""A swept sine that the control cycle adds to the current reference, under any law."""

import math

from ..spec.errors import InputError
from ..spec.registers import RAM

_HIGHEST = 0.25  # of the control rate
_LOWEST = 1e-5


def chirp_values(
    amplitude: float, start_hz: float, end_hz: float, duration_s: float, cycle_s: float
) -> dict[str, int]:
    """Raw register values. Written in one go to a running axis, they start the wave.

    `amplitude` is a fraction of the current limit. The wave starts at its crest, so that a free
    shaft swings about where it is. 2·sin(π·f·T) changes steadily, and so f nearly does.
    """
    if not 0 < amplitude <= 1:
        raise InputError(f"a chirp's amplitude of {amplitude:g} is out of range; use above 0, to 1")
    low, high = _LOWEST / cycle_s, _HIGHEST / cycle_s
    for hertz in (start_hz, end_hz):
        if not low <= hertz <= high:
            raise InputError(f"a chirp at {hertz:g} Hz is out of range; use {low:g} to {high:g}")
    longest_s = RAM["chirp_cycles"].format.highest * cycle_s
    if not cycle_s <= duration_s <= longest_s:
        raise InputError(
            f"a chirp of {duration_s:g} s is out of range; use {cycle_s:g} to {longest_s:g}"
        )

    cycles = round(duration_s / cycle_s)
    start, end = (2 * math.sin(math.pi * hertz * cycle_s) for hertz in (start_hz, end_hz))
    values = {
        "chirp": amplitude,
        "chirp_partner": -amplitude * start / 2,
        "chirp_step": start,
        "chirp_sweep": (end - start) / cycles,
        "chirp_cycles": cycles,
    }
    return {name: RAM[name].format.encode(value) for name, value in values.items()}
