"""The synthesised datapath, with the iCE40's DSP tiles, under the tests of its source."""

from ...boards.tools.netlist import Synthesised, ice40_netlist
from ...hdl.engine.datapath import Datapath
from .bench_datapath import random_operations_equal_the_integers, wide_sums_carry_past_other_work

__all__ = ["random_operations_equal_the_integers", "wide_sums_carry_past_other_work"]


def design():
    return Synthesised(Datapath)


design.library = lambda: ice40_netlist(Datapath())
