"""The ULX3S with an ECP5 of any of its four sizes."""

from amaranth import Instance, Module, Signal
from amaranth.build import Attrs
from amaranth.lib import io
from amaranth_boards.ulx3s import ULX3S_25F_Platform

from ..pins import Layout, Pad

# Pairs 11 to 13 are shared with the ESP32, and 14 to 17 with the ADC.
_PADS = {
    f"{name}{pair}": Pad(("gpio", 0), f"{pair}{side}")
    for pair in (*range(10), *range(18, 28), 10)
    for name, side in (("GP", "+"), ("GN", "-"))
}


def _slots(size: int) -> list[tuple[str, ...]]:
    return [tuple(_PADS)[start : start + size] for start in range(0, 40, size)]


class ULX3S(ULX3S_25F_Platform):
    clock_hz = 100_000_000
    bitstream_suffix = ".bit"
    synth_opts = after_synth = ""
    # Eight axes need every block RAM of a 25F but the one that the link's buffer would take.
    before_synth = 'setattr -set ram_style "distributed" m:buffer'
    nextpnr_opts = "--placer-heap-timingweight 30"  # eight axes miss the clock with less
    programmers = (("openFPGALoader", "--board", "ulx3s", "--write-flash"),)
    cell_kinds = {"luts": "TRELLIS_COMB", "multipliers": "MULT18X18D", "rams": "DP16KD"}  # noqa: RUF012
    output = Attrs(IO_TYPE="LVCMOS33")
    pulled_up = Attrs(IO_TYPE="LVCMOS33", PULLMODE="UP")
    layout = Layout(_PADS, slots=[_slots(10), _slots(5)], emergency_stop="GP10")

    @property
    def required_tools(self) -> list[str]:
        """Building does not need the programmer."""
        return [tool for tool in super().required_tools if tool != "openFPGALoader"]

    def get_pll(self, clock: Signal, locked: Signal) -> Module:
        # The 25 MHz input is compared with the 600 MHz oscillator over 24, and the clock is a
        # second divider's output.
        oscillator_hz = 600_000_000
        divider = oscillator_hz // self.clock_hz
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


def sized(kilo_luts: int) -> type[ULX3S]:
    """The sizes differ only in their FPGA."""
    return type(f"ULX3S_{kilo_luts}F", (ULX3S,), {"device": f"LFE5U-{kilo_luts}F"})
