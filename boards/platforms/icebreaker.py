"""The iCEBreaker: an iCE40 UP5K with three Pmod connectors."""

from amaranth_boards.icebreaker import ICEBreakerPlatform

from ..pins import Layout, pmods
from .up5k import Up5k


class ICEBreaker(Up5k, ICEBreakerPlatform):
    programmers = (("openFPGALoader", "--board", "ice40_generic"), ("iceprog",))
    layout = Layout(
        pads=pmods({"PMOD1A": 0, "PMOD1B": 1, "PMOD2": 2}),
        slots=[
            [
                (*pmods({"PMOD1A": 0}), "PMOD2.1", "PMOD2.2"),
                (*pmods({"PMOD1B": 1}), "PMOD2.3", "PMOD2.4"),
            ]
        ],
        emergency_stop="PMOD2.7",
    )
