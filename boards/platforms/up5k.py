"""The platforms of the boards with an iCE40 UP5K."""

from dataclasses import replace

from amaranth import ClockSignal, Instance, Module, Signal
from amaranth.build import Attrs
from amaranth_boards.icebreaker import ICEBreakerPlatform
from amaranth_boards.icesugar import ICESugarPlatform

from ...hdl.engine.datapath import Tile
from ...spec.build import Build
from ..platform import Flow, Platform, whole_ratio

_DEVICE = "-device u"

# Yosys's "flow2" mapping, which gives the fewest cells, but with the 2 ns that a wire really takes
# on this part. With Yosys's own figure it saves cells by making chains that miss the clock.
_LUTS = "&if,-m,-W,2000;&mfs;&save"
_PASS = f"&synch2,-K,6,-C,500;{_LUTS};&dch,-C,500;{_LUTS};&load"
_MAPPING = f"scratchpad -set abc9.script +&scorr;&sweep;{_PASS};&st;&sopb,-R,10,-C,4;{_PASS}"

# The short last bank of the engine's ROM takes 4 block RAMs or 250 cells. Cells are scarcer, unless
# a standalone board's settings need more than the 3 block RAMs that are then left.
_ROM_IN_BLOCKS = f'{_MAPPING}\nsetattr -set rom_style "block" m:rom_1'
_ROM_IN_CELLS = f'{_MAPPING}\nsetattr -set rom_style "logic" m:rom_1'
_SPARE_RAM_BYTES = 3 * 512

# Synthesis goes in two halves with a repair between them. Yosys 0.71 reorders a block RAM's first
# contents with XORs, so an undefined bit spoils its defined neighbours. A ROM whose width or depth
# leaves such bits, as the engine's does, would come out wrong.
_SYNTH_OPTS = f"{_DEVICE} -run :map_ram"
_AFTER_SYNTH = (
    "memory_libmap -lib +/ice40/brams.txt; "
    "setundef -zero -params t:$__ICE40_RAM4K_; "
    f"synth_ice40 {_DEVICE} -run map_ram:"
)

# From the clock to the slowest bit of a registered product, in the slow corner: IceStorm's figure
# for SB_MAC16_MUL_S_16X16_ALL_PIPELINE, the nearest mode that it lists. nextpnr takes 0.1 ns.
_MULTIPLIER_NS = 2.01

_INPUT_HZ = 12_000_000
_OUTPUT_SHIFT = 4  # the PLL's oscillator runs at 16 times the clock


class Up5k(Platform):
    """A board with a UP5K, and a 12 MHz clock on its PLL's pad."""

    flow = Flow(
        lut_cell="ICESTORM_LC",
        multiplier_cell="ICESTORM_DSP",
        ram_cell="ICESTORM_RAM",
        before_synth=_ROM_IN_BLOCKS,
        synth_opts=_SYNTH_OPTS,
        after_synth=_AFTER_SYNTH,
        clock_to_output_ns={"ICESTORM_DSP": _MULTIPLIER_NS},
    )
    output_attrs = Attrs(IO_STANDARD="SB_LVCMOS")
    input_attrs = Attrs(IO_STANDARD="SB_LVCMOS", PULLUP=1)

    def flow_for(self, build: Build) -> Flow:
        if build.preset and len(build.preset.frames) >= _SPARE_RAM_BYTES:
            return replace(self.flow, before_synth=_ROM_IN_CELLS)
        return self.flow

    def get_pll(self, clock_hz: int, clock: Signal, locked: Signal) -> Instance:
        # The clock pin is the PLL's own pad, so it can have no buffer.
        return Instance(
            "SB_PLL40_PAD",
            p_FEEDBACK_PATH="SIMPLE",
            p_DIVR=0,
            p_DIVF=whole_ratio(clock_hz << _OUTPUT_SHIFT, _INPUT_HZ) - 1,
            p_DIVQ=_OUTPUT_SHIFT,
            p_FILTER_RANGE=1,
            i_PACKAGEPIN=self.request("clk12", dir="-").io,
            i_RESETB=1,
            i_BYPASS=0,
            o_PLLOUTGLOBAL=clock,
            o_LOCK=locked,
        )

    @staticmethod
    def get_multiplier(tile: Tile) -> Module:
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


class ICEBreaker(Up5k, ICEBreakerPlatform):
    """The iCEBreaker, with three Pmod connectors."""


class ICESugar(Up5k, ICESugarPlatform):
    """The iCESugar 1.5, with three Pmod connectors and half of a fourth."""
