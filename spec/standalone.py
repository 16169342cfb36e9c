"""What a bitstream can carry besides the core: emulated motors, and settings."""

from typing import NamedTuple


class EmulatedMotor(NamedTuple):
    """The parameters of a motor emulator.

    Current is a fraction of the stall current, and speed a fraction of the no-load speed. Gains are
    the change in one clock.
    """

    current_gain: float  # per unit of voltage across the inductance
    speed_gain: float  # per unit of current
    line_gain: float  # lines, per unit of speed
    reference_gain: float  # periods
    friction: float  # the current that it takes
    channels: tuple[tuple[bool, bool, float], ...]  # has the reference, has the shaft; its offset
    gates: tuple[int, ...]  # what the power stage makes of each value of the axis's output
    released_switches: int


class Preset(NamedTuple):
    """Frames that the board sends itself after reset, in place of a host."""

    frames: bytes
    settling_s: float  # from then until the enable pins count
