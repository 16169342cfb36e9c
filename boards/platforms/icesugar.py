"""The iCESugar 1.5: an iCE40 UP5K with three Pmod connectors and half of a fourth."""

from amaranth_boards.icesugar import ICESugarPlatform

from ..pins import Layout, pmods
from .up5k import Up5k

_PADS = pmods({"PMOD2": 1, "PMOD3": 2, "PMOD1": 0, "PMOD4": 3})
# PMOD1 shares four pins with the UART and the USB socket, and PMOD4 has one row.
_ABSENT = [f"PMOD1.{pin}" for pin in (1, 2, 7, 8)] + [f"PMOD4.{pin}" for pin in (7, 8, 9, 10)]


class ICESugar(Up5k, ICESugarPlatform):
    programmers = (("icesprog",),)
    layout = Layout(
        pads={name: pad for name, pad in _PADS.items() if name not in _ABSENT},
        slots=[
            [
                (*pmods({"PMOD2": 1}), "PMOD4.1", "PMOD4.2"),
                (*pmods({"PMOD3": 2}), "PMOD4.3", "PMOD4.4"),
            ]
        ],
        emergency_stop="PMOD1.3",
    )
