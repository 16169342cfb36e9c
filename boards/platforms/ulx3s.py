"""The platform of the ULX3S, with an ECP5 of any of its four sizes."""

from amaranth import Instance, Module, Signal
from amaranth.build import Attrs
from amaranth.lib import io
from amaranth_boards.ulx3s import ULX3S_25F_Platform

from ..platform import Flow, Platform, whole_ratio


class ULX3S(Platform, ULX3S_25F_Platform):
    flow = Flow(
        lut_cell="TRELLIS_COMB",
        multiplier_cell="MULT18X18D",
        ram_cell="DP16KD",
        # With eight axes a 25F has no block RAM for the link's buffer or the ROMs' short last bank.
        # At its own 300 ps for a wire, ABC9 saves area with chains of LUTs that miss the clock.
        before_synth=(
            'setattr -set ram_style "distributed" m:buffer; '
            'setattr -set rom_style "logic" m:rom_1; '
            "scratchpad -set abc9.W 900"
        ),
        nextpnr_opts="--placer-heap-timingweight 30",  # eight axes miss the clock with less
    )
    output_attrs = Attrs(IO_TYPE="LVCMOS33")
    input_attrs = Attrs(IO_TYPE="LVCMOS33", PULLMODE="UP")

    def __init__(self, kilo_luts: int) -> None:
        self.device = f"LFE5U-{kilo_luts}F"
        super().__init__()

    @property
    def required_tools(self) -> list[str]:
        """Building does not need the programmer."""
        return [tool for tool in super().required_tools if tool != "openFPGALoader"]

    def get_pll(self, clock_hz: int, clock: Signal, locked: Signal) -> Module:
        # The 25 MHz input is compared with the 600 MHz oscillator divided by 24, and the clock is
        # a second divider's output.
        oscillator_hz = 600_000_000
        divider = whole_ratio(oscillator_hz, clock_hz)
        m = Module()
        m.submodules.buffer = buffer = io.Buffer("i", self.request("clk25", dir="-"))
        feedback = Signal()
        m.submodules.pll = Instance(
            "EHXPLLL",
            a_ICP_CURRENT="12",
            a_LPF_RESISTOR="8",
            a_MFG_ENABLE_FILTEROPAMP="1",
            a_MFG_GMCREF_SEL="2",
            p_CLKI_DIV=1,
            p_CLKFB_DIV=1,
            p_FEEDBK_PATH="CLKOP",
            p_CLKOP_ENABLE="ENABLED",
            p_CLKOP_DIV=24,
            p_CLKOP_CPHASE=24 - 1,
            p_CLKOS_ENABLE="ENABLED",
            p_CLKOS_DIV=divider,
            p_CLKOS_CPHASE=divider - 1,
            i_CLKI=buffer.i,
            i_CLKFB=feedback,
            i_RST=0,
            i_STDBY=0,
            o_CLKOP=feedback,
            o_CLKOS=clock,
            o_LOCK=locked,
        )
        return m
