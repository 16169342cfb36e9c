"""What the boards with an iCE40 UP5K and a 12 MHz clock on its PLL's pad share."""

from typing import Any

from amaranth import ClockSignal, Instance, Module, Signal
from amaranth.build import Attrs
from amaranth.vendor import LatticeICE40Platform

from ...hdl.engine.datapath import Tile

_DEVICE = "-device u"

# Yosys's "flow2" mapping, which gives the fewest cells, but with the 2 ns that a wire really takes
# on this part. With Yosys's own figure it saves cells by making chains that miss the clock.
_LUTS = "&if,-m,-W,2000;&mfs;&save"
_PASS = f"&synch2,-K,6,-C,500;{_LUTS};&dch,-C,500;{_LUTS};&load"
BEFORE_SYNTH = f"scratchpad -set abc9.script +&scorr;&sweep;{_PASS};&st;&sopb,-R,10,-C,4;{_PASS}"

# Synthesis goes in two halves with a repair between them. Yosys 0.71 reorders a block RAM's first
# contents with XORs, so an undefined bit spoils its defined neighbours. A ROM whose width or depth
# leaves such bits, as the engine's does, would come out wrong.
SYNTH_OPTS = f"{_DEVICE} -run :map_ram"
AFTER_SYNTH = (
    "memory_libmap -lib +/ice40/brams.txt; "
    "setundef -zero -params t:$__ICE40_RAM4K_; "
    f"synth_ice40 {_DEVICE} -run map_ram:"
)


class Up5k(LatticeICE40Platform):
    clock_hz = 36_000_000
    bitstream_suffix = ".bin"
    before_synth, synth_opts, after_synth = BEFORE_SYNTH, SYNTH_OPTS, AFTER_SYNTH
    nextpnr_opts = ""
    cell_kinds = {"luts": "ICESTORM_LC", "multipliers": "ICESTORM_DSP", "rams": "ICESTORM_RAM"}  # noqa: RUF012
    output = Attrs(IO_STANDARD="SB_LVCMOS")
    pulled_up = Attrs(IO_STANDARD="SB_LVCMOS", PULLUP=1)

    def get_pll(self, clock: Signal, locked: Signal) -> Instance:
        # 12 MHz × 48 is 576 MHz in the oscillator, and that over 16 is 36 MHz.
        # The clock pin is the PLL's own pad, so it can have no buffer.
        return Instance(
            "SB_PLL40_PAD",
            p_FEEDBACK_PATH="SIMPLE",
            p_DIVR=0,
            p_DIVF=48 - 1,
            p_DIVQ=4,
            p_FILTER_RANGE=1,
            i_PACKAGEPIN=self.request("clk12", dir="-").io,
            i_RESETB=1,
            i_BYPASS=0,
            o_PLLOUTGLOBAL=clock,
            o_LOCK=locked,
        )

    @staticmethod
    def get_multiplier(tile: Tile) -> Any:
        """Both sides are registered inside the tile, as the timing analysis assumes."""
        m = Module()
        m.submodules.dsp = Instance(
            "SB_MAC16",
            p_A_SIGNED=int(tile.a.shape().signed),
            p_B_SIGNED=int(tile.b.shape().signed),
            p_A_REG=1,
            p_B_REG=1,
            p_PIPELINE_16x16_MULT_REG2=1,
            p_TOPOUTPUT_SELECT=0b11,  # the 16 × 16 product
            p_BOTOUTPUT_SELECT=0b11,
            i_CLK=ClockSignal(),
            i_CE=1,
            i_A=tile.a,
            i_B=tile.b,
            i_AHOLD=0,
            i_BHOLD=0,
            i_IRSTTOP=0,
            i_IRSTBOT=0,
            o_O=tile.product,
        )
        return m
