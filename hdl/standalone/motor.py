"""A brushed motor, its bridge and its sensor, in fixed point."""

import math
from typing import Any

from amaranth import Array, C, Module, Mux, Signal, Value, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...spec.formats import Format
from ...spec.standalone import EmulatedMotor
from ..engine.datapath import HALF, Tile
from ..util import delayed

_RATE = Format(HALF, 13)  # of each integrator's input: up to ±4
_DROPPED = 12  # bits of a product, which are worth less than a quarter of the input's lowest
_PHASE_BITS = 16
_REFERENCE_BITS = 28


class Motor(wiring.Component):
    """A motor emulator: three integrators, stepped in every clock, from gates to sensor pins.

        current += current_gain × (voltage − speed − current)
        speed   += speed_gain × (current − friction × sign(speed))
        lines   += line_gain × speed

    Friction, and the diodes of an open leg, act against the sign of the speed or the current. At
    zero that chatters, by less than can be seen, which is how they stick and block.
    """

    gates: In(4)
    sensor: Out(3)

    def __init__(self, motor: EmulatedMotor) -> None:
        self._motor = motor
        super().__init__()

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        motor = self._motor
        current, speed = Signal(signed(_RATE.bits)), Signal(signed(_RATE.bits))

        a_high, a_low, b_high, b_low = delayed(
            m, Array(motor.gates)[self.gates] | C(0, 4), 1, name="gates"
        )
        legs = (a_high | ~a_low & (current < 0)) - (b_high | ~b_low & (current >= 0))
        across = delayed(m, legs, 1, name="legs") * _RATE.one - speed
        inductance = delayed(m, across, 1, name="across") - current
        friction = _RATE.encode(motor.friction)
        torque = current + Mux(speed < 0, friction, -friction)
        m.d.comb += [
            current.eq(_integral(m, "current", inductance, motor.current_gain)),
            speed.eq(_integral(m, "speed", torque, motor.speed_gain)),
        ]
        lines = _integral(m, "lines", speed, motor.line_gain, Format(_PHASE_BITS, _PHASE_BITS))

        reference = Signal(_REFERENCE_BITS)
        m.d.sync += reference.eq(reference + round(motor.reference_gain * 2**_REFERENCE_BITS))
        for pin, (has_reference, has_shaft, offset) in zip(
            self.sensor, motor.channels, strict=True
        ):
            sources = [reference[-_PHASE_BITS:]] * has_reference + [lines] * has_shaft
            phase = delayed(m, sum(sources, C(0, _PHASE_BITS)), 1, name="phase")
            m.d.sync += pin.eq(~(phase + round(offset % 1 * 2**_PHASE_BITS))[_PHASE_BITS - 1])
        return m


def _integral(m: Module, name: str, rate: Value, gain: float, format: Format = _RATE) -> Value:
    """The sum of `rate × gain` over all clocks so far, in `format`. It wraps."""
    mantissa, exponent = math.frexp(gain)
    m.submodules[name] = tile = Tile(a_signed=True, b_signed=True)
    m.d.comb += [
        tile.a.eq(delayed(m, rate, 1, name=f"{name}_rate")),
        tile.b.eq(int(mantissa * 2 ** (HALF - 1))),
    ]
    fraction = _RATE.fraction + HALF - 1 - exponent - _DROPPED
    total = Signal(fraction + format.bits - format.fraction, name=f"{name}_sum")
    m.d.sync += total.eq(total + (tile.product >> _DROPPED))
    return total[-format.bits :]
