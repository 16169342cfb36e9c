"""The supported boards: their clocks, connectors and programmers.

Amaranth is imported only when a platform is made, since listing pins and flashing need none.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from ..spec.errors import InputError
from .pins import FULL_SLOT, Layout, Pad, Slot, pmods

if TYPE_CHECKING:
    from .platform import Platform

NAME = "vernier_servo"  # of the top level, and so of its bitstream


class Programmer(NamedTuple):
    """A command that writes a bitstream to flash. The bitstream's path is its last argument."""

    tool: str
    install: str  # what to tell a user who lacks it
    arguments: tuple[str, ...] = ()


@dataclass(frozen=True, kw_only=True)
class Board:
    """A board that `--board` can name."""

    clock_hz: int  # the core's; a multiple of the link's baud rate
    layout: Layout
    bitstream_suffix: str
    programmers: tuple[Programmer, ...]  # in order of preference
    make_platform: Callable[[], "Platform"]


_open_fpga_loader = partial(
    Programmer,
    "openFPGALoader",
    "install it with `apt install openfpgaloader` or `brew install openfpgaloader`, or see "
    "https://trabucayre.github.io/openFPGALoader/guide/install.html",
)


def _icebreaker_platform() -> "Platform":
    from .platforms.up5k import ICEBreaker

    return ICEBreaker()


ICEBREAKER = Board(
    clock_hz=36_000_000,
    layout=Layout(
        pads=pmods({"PMOD1A": 0, "PMOD1B": 1, "PMOD2": 2}),
        slots=[
            [
                (*pmods({"PMOD1A": 0}), "PMOD2.1", "PMOD2.2"),
                (*pmods({"PMOD1B": 1}), "PMOD2.3", "PMOD2.4"),
            ]
        ],
        emergency_stop="PMOD2.7",
    ),
    bitstream_suffix=".bin",
    programmers=(
        _open_fpga_loader(("--board", "ice40_generic")),
        Programmer("iceprog", "it comes with Project IceStorm"),
    ),
    make_platform=_icebreaker_platform,
)


def _icesugar_platform() -> "Platform":
    from .platforms.up5k import ICESugar

    return ICESugar()


# PMOD1 shares four pins with the UART and the USB socket, and PMOD4 has one row.
_ICESUGAR_LACKS = [f"PMOD1.{n}" for n in (1, 2, 7, 8)] + [f"PMOD4.{n}" for n in (7, 8, 9, 10)]

ICESUGAR = Board(
    clock_hz=36_000_000,
    layout=Layout(
        pads={
            name: pad
            for name, pad in pmods({"PMOD2": 1, "PMOD3": 2, "PMOD1": 0, "PMOD4": 3}).items()
            if name not in _ICESUGAR_LACKS
        },
        slots=[
            [
                (*pmods({"PMOD2": 1}), "PMOD4.1", "PMOD4.2"),
                (*pmods({"PMOD3": 2}), "PMOD4.3", "PMOD4.4"),
            ]
        ],
        emergency_stop="PMOD1.3",
    ),
    bitstream_suffix=".bin",
    programmers=(Programmer("icesprog", "build it from https://github.com/wuxx/icesugar"),),
    make_platform=_icesugar_platform,
)


def _ulx3s(kilo_luts: int) -> Board:
    """The sizes differ only in their FPGA."""

    def make_platform() -> "Platform":
        from .platforms.ulx3s import ULX3S

        return ULX3S(kilo_luts)

    # Pairs 11 to 13 are shared with the ESP32, and 14 to 17 with the ADC.
    pads = {
        f"{name}{pair}": Pad(("gpio", 0), f"{pair}{side}")
        for pair in (*range(10), *range(18, 28), 10)
        for name, side in (("GP", "+"), ("GN", "-"))
    }

    def slots(size: int) -> list[Slot]:
        return [tuple(pads)[start : start + size] for start in range(0, 4 * FULL_SLOT, size)]

    return Board(
        clock_hz=100_000_000,
        layout=Layout(pads, [slots(FULL_SLOT), slots(FULL_SLOT // 2)], emergency_stop="GP10"),
        bitstream_suffix=".bit",
        programmers=(_open_fpga_loader(("--board", "ulx3s", "--write-flash")),),
        make_platform=make_platform,
    )


BOARDS = {
    "icebreaker": ICEBREAKER,
    "icesugar": ICESUGAR,
    **{f"ulx3s-{size}f": _ulx3s(size) for size in (25, 12, 45, 85)},
}


def board_named(name: str) -> Board:
    if name not in BOARDS:
        raise InputError(f"--board: there is no board {name!r}; use one of {', '.join(BOARDS)}")
    return BOARDS[name]


def board_note(bitstream: Path) -> Path:
    """The file beside a bitstream that holds the name of its board."""
    return bitstream.with_name(f"{bitstream.name}.board")
