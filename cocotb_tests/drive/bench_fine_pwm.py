"""The pulse generator with fraction bits, at the ends of its range."""

import cocotb

from ...hdl.drive.modulators import Pwm
from ...spec.formats import DITHER_BITS, PERIOD
from ..support.clocked import Clocked


def design():
    return Pwm(fraction_bits=DITHER_BITS)


@cocotb.test()
async def the_longest_pulse_ends_on_its_clock(dut):
    bench = await Clocked(dut).start(tick=0, carrier=0, width=0, load=0)
    for output, sign in (("forward", 1), ("reverse", -1)):
        await bench.strobe(width=sign * PERIOD.highest << DITHER_BITS, load=1)
        await bench.strobe(tick=1)
        for carrier, level in ((PERIOD.highest - 1, 1), (PERIOD.highest, 0)):
            await bench.strobe(carrier=carrier)
            assert bench.get(output) == level
