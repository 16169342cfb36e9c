"""All the sensors that an axis is built with, as the control cycle's inputs."""

from functools import reduce
from operator import or_
from typing import Any

from amaranth import Cat, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...spec.build import AxisBuild, Sensor
from ...spec.faults import FAULT_BITS, Fault
from ...spec.formats import ADC_LEARNING_BITS, DISTANCE, FINE, MOTION, PERIOD, READING, STEPS, UNIT
from ..bus.register_bank import meet
from ..engine.datapath import WORD
from .counted import HallFeedback, QuadratureFeedback, tally
from .current_sensor import CurrentSensor
from .interface import register_members
from .resolver import Excitation
from .step_dir import StepDecoder
from .vernier import ReferencePair, TimeVernier

SENSOR_PINS = {
    "sensor": In(3),  # A and B; or reference, vernier and absolute
    "index": In(1),
    "halls": In(3),
    "excitation": Out(2),  # a resolver's sine and cosine
    "adc_select": Out(1, init=1),
    "adc_clock": Out(1, init=1),
    "adc_data": In(1),
    "step": In(1),
    "direction": In(1),
}
_READINGS = (
    "sensed steps since_index no_edge edge edge_age edge_line edge_level adc_reading adc_learning"
)
_REGISTERS = (
    "filter illegal indexes on_absolute handover_speed handback_speed "
    "lowest_reading highest_reading quarter_period"
)


class Sensors(wiring.Component):
    """Its other members are `SENSOR_PINS`, and the sensors' registers.

    Members
    -------
    readings
        The control cycle's inputs of those names.
    faults
        In the clock of a tick, a bit for each fault found since the tick before.
    commutation
        The Hall pins, after the filter.
    off
        The bridge is off.
    """

    def __init__(self, build: AxisBuild) -> None:
        self._build = build
        super().__init__(
            {
                **SENSOR_PINS,
                **register_members(*_REGISTERS.split()),
                "tick": In(1),
                "carrier": In(PERIOD.bits),
                "off": In(1),
                "readings": Out(wiring.Signature(dict.fromkeys(_READINGS.split(), Out(WORD)))),
                "faults": Out(FAULT_BITS),
                "commutation": Out(3),
            }
        )

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        build, readings = self._build, self.readings
        faults = []
        if build.has_halls:
            halls = self._add(m, "halls", HallFeedback())
            m.d.comb += [halls.pins.eq(self.halls), self.commutation.eq(halls.levels)]
            faults.append(halls.faults & Fault.HALL.bit)
        if build.sensor is Sensor.HALL:
            position = halls
        else:
            position = self._add(m, "position", _position_sensor(build.sensor))
            m.d.comb += position.pins.eq(self.sensor)
        faults.append(position.faults)
        m.d.comb += readings.sensed.eq(position.motion << FINE.fraction - MOTION.fraction)

        if build.times_edges:
            self._give_edge(m, position.edge)
        if build.index:
            m.d.comb += readings.since_index.eq(position.past_index)
        if build.sensor is Sensor.RESOLVER:
            m.d.comb += self.excitation.eq(self._add(m, "excitation", Excitation()).phases)
        if build.step_dir:
            self._count_steps(m)
        if build.current_sensor:
            faults.append(self._read_current(m) << Fault.OVERCURRENT.value)
        m.d.comb += self.faults.eq(reduce(or_, faults))  # the last word, over any that `_add` met
        return m

    def _add(self, m: Module, name: str, block: wiring.Component) -> Any:
        m.submodules[name] = block
        meet(m, block, self)
        return block

    def _give_edge(self, m: Module, edge: Any) -> None:
        def signed_if_seen(negative: Value, one: int) -> Value:
            return Mux(edge.seen, Mux(negative, -one, one), 0)

        m.d.comb += [
            self.readings.edge.eq(signed_if_seen(~edge.down, DISTANCE.one // 2)),
            self.readings.no_edge.eq(~edge.seen << UNIT.fraction),
            self.readings.edge_age.eq(edge.age),
            self.readings.edge_line.eq(signed_if_seen(edge.boundary[0], UNIT.one)),
            self.readings.edge_level.eq(signed_if_seen(edge.boundary[1], UNIT.one)),
        ]

    def _count_steps(self, m: Module) -> None:
        m.submodules.steps = decoder = StepDecoder()
        steps = Signal(signed(STEPS.bits))
        tally(m, self.tick, decoder.change, steps)
        m.d.comb += [
            decoder.step.eq(self.step),
            decoder.direction.eq(self.direction),
            decoder.filter.eq(self.filter),
            self.readings.steps.eq(steps),
        ]

    def _read_current(self, m: Module) -> Value:
        adc = self._add(m, "current", CurrentSensor())
        from_middle = Cat(adc.reading[:-1], ~adc.reading[-1]).as_signed()
        m.d.comb += [
            self.adc_select.eq(adc.select),
            self.adc_clock.eq(adc.clock),
            adc.data.eq(self.adc_data),
            self.readings.adc_reading.eq(from_middle << READING.fraction),
            self.readings.adc_learning.eq(adc.no_current << UNIT.fraction - ADC_LEARNING_BITS),
        ]
        return adc.tripped


def _position_sensor(sensor: Sensor) -> wiring.Component:
    if sensor is Sensor.QUADRATURE:
        return QuadratureFeedback()
    return TimeVernier() if sensor is Sensor.VERNIER else ReferencePair(sensor.counts_per_line)
