"""The faults of the parts that not every build has: Hall sensors and a current sensor."""

import cocotb

from ...boards.virtual.testbed import LANE, Testbed
from ...spec.faults import Fault, State
from ...spec.formats import READING
from ...spec.simulation.events import FIRST_HALL_BIT, Kind
from ..support.board import CLOCK_HZ, Observed, machine
from ..support.fault_bench import FaultBench

BRUSHLESS, SENSED = range(2)
PERIOD = CLOCK_HZ // 20_000
MACHINE = machine(
    x={"drive": {"stage": "six-step"}, "motor": {"pole_pairs": 4}},
    y={"current_sensor": {"span_a": 20, "trip_a": 4}},
)


def design():
    build = MACHINE.build(CLOCK_HZ)
    return Observed(Testbed(build), len(build.axes))


class WithAdc(FaultBench):
    """The second axis has an SPI ADC, which gives `code()`."""

    async def start(self):
        await super().start()
        self.code = lambda: self.rigs[SENSED].convert()
        self._pins, self._bits = 0b11, 0
        self.watch("adc", self._serve)
        return self

    def _serve(self, _, port):
        pins = port >> LANE * SENSED & 0b11
        fell, self._pins = self._pins & ~pins, pins
        if fell & 0b01:
            self._bits = self.code()
            self._note(Kind.CONVERT, SENSED, 1)
            self._note(Kind.CONVERSION, SENSED, self._bits)
        elif fell & 0b10:
            self._bits <<= 1
        self.set(adc_data=(self._bits >> 15 & 1) << LANE * SENSED)


@cocotb.test()
@cocotb.parametrize(flaw=["unplugged", "skip"])
async def hall(dut, flaw):
    board = await WithAdc(dut, MACHINE).run()
    await board.cruise(BRUSHLESS, 30)
    halls = 0b111 << FIRST_HALL_BIT
    board.rewire(BRUSHLESS, lambda pins: pins | halls if flaw == "unplugged" else pins ^ halls)
    after = await board.fault_timing(BRUSHLESS, Fault.HALL)
    assert after.off <= PERIOD + 12 and after.states == [State.OFF]


@cocotb.test()
@cocotb.parametrize(amperes=[4.1, -4.1])
async def overcurrent(dut, amperes):
    """Just inside the trip level nothing happens, and just outside it does."""
    board = await WithAdc(dut, MACHINE).run()
    sensor = MACHINE.axis[SENSED].current_sensor
    board.code = lambda: round(sensor.zero_code + sensor.codes_per_a * amperes * 0.95)
    await board.clocks(3 * PERIOD)
    assert board.state(SENSED) is State.RUNNING
    board.code = lambda: round(sensor.zero_code + sensor.codes_per_a * amperes)
    after = await board.fault_timing(SENSED, Fault.OVERCURRENT)
    assert after.off <= 1.5 * PERIOD + 12 and after.states == [State.OFF]


@cocotb.test()
async def the_current_sensors_zero_is_learnt_while_off(dut):
    board = await WithAdc(dut, MACHINE).start()
    board.code = lambda: round(MACHINE.axis[SENSED].current_sensor.zero_code) + 40
    await board.clocks(200 * PERIOD)
    assert 30 < READING.decode(board.checker.model.axes[SENSED].ram.adc_zero) <= 40
