"""The supported boards: their clocks, connectors and programmers.

Amaranth is imported only when a platform is made, since listing pins and flashing need none.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from ..spec.errors import InputError
from .pins import FULL_SLOT, Fitting, Layout, Pad, Slot, pmods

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


_ICE40_LOADING_LEVEL = 1  # a pull-up of 11 to 128 µA, which stays on every unused pin

# PMOD2 of a board as it is sold.
_SNAP_OFF = {
    "a red LED to ground": (7,),
    "a green LED to ground": (1, 2, 3, 8),
    "a button and 10 kΩ to ground": (4, 9, 10),
}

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
        loading_level=_ICE40_LOADING_LEVEL,
        fittings={
            f"PMOD2.{pin}": Fitting(part, "Snap off the board's LED and button section")
            for part, pins in _SNAP_OFF.items()
            for pin in pins
        },
    ),
    bitstream_suffix=".bin",
    programmers=(
        _open_fpga_loader(("--board", "ice40_generic", "--verify")),
        Programmer("iceprog", "it comes with Project IceStorm"),
    ),
    make_platform=_icebreaker_platform,
)


def _icesugar_platform() -> "Platform":
    from .platforms.up5k import ICESugar

    return ICESugar()


# PMOD1 shares four pins with the UART and the USB socket, and PMOD4 has one row.
_ICESUGAR_LACKS = [f"PMOD1.{n}" for n in (1, 2, 7, 8)] + [f"PMOD4.{n}" for n in (7, 8, 9, 10)]

# Its schematic numbers a connector's pins round it, and not row by row.
_ICESUGAR_NAMES = {
    **{f"PMOD{n}.{pin}": f"PMOD{n} pin {19 - pin}" for n in (1, 2, 3) for pin in (7, 8, 9, 10)},
    **{f"PMOD4.{pin}": f"P4_{pin}" for pin in (1, 2, 3, 4)},
}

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
        loading_level=_ICE40_LOADING_LEVEL,
        fittings={
            f"PMOD4.{pin}": Fitting("a DIP switch", "Take the switches' jumpers off PMOD4")
            for pin in (1, 2, 3, 4)
        },
        vendor_names=_ICESUGAR_NAMES,
        numbering=(
            "pins are numbered as on a Digilent Pmod, row by row. In the iCESugar's schematic, "
            "pins 7 and 8 (on PMOD4, 1 and 2) are the supply: do not wire by its numbers"
        ),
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

    esp32 = Fitting("the ESP32 on PCB v1.7", "On that version, use another pin; v2.0 on is clear")

    def slots(size: int) -> list[Slot]:
        return [tuple(pads)[start : start + size] for start in range(0, 4 * FULL_SLOT, size)]

    return Board(
        clock_hz=100_000_000,
        layout=Layout(
            pads,
            [slots(FULL_SLOT), slots(FULL_SLOT // 2)],
            emergency_stop="GP10",
            loading_level=None,
            fittings=dict.fromkeys(("GP9", "GN9", "GP10", "GN10"), esp32),
        ),
        bitstream_suffix=".bit",
        programmers=(_open_fpga_loader(("--board", "ulx3s", "--write-flash", "--verify")),),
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


def warnings_note(bitstream: Path) -> Path:
    """The file beside a bitstream that holds the warnings about its wiring, a line each."""
    return bitstream.with_name(f"{bitstream.name}.warnings")
