"""From a law's current reference to the pulse: the filter, the chirp and the current stage."""

from ....spec import laws as law
from .arithmetic import Registers, magnitude, mul, mul_down, rounded, sat, total, unit
from .inputs import Inputs
from .sensing import sense_current


def advance_current(r: Registers, inputs: Inputs) -> None:
    measured, is_measured = sense_current(r, inputs)
    innovation = sat(measured - r.mean_current) if is_measured else 0
    r.lost_duty = sat(r.lost_duty - mul(innovation, r.loss_gain)) if inputs.powered else 0
    r.mean_current = sat(r.current + mul(r.duty_offset, r.mean_rise))
    r.current = total(
        r.current, mul(r.duty_offset, r.rise), mul(innovation, unit(law.CURRENT_CORRECTION))
    )


def shape(r: Registers, inputs: Inputs) -> int:
    """In Q1.31, as the reference is. The biquad's states are in Q9.23."""
    tap = r.history[-r.fir_delay % law.HISTORY_CYCLES]
    r.history.append(sat(mul(r.current_reference, r.fir_gain)) >> 16 << 16)
    shaped = total(
        tap, r.filter_1 << 8, _chirp(r, inputs) << 1, mul(r.current_reference, r.forward_0)
    )
    output = sat(r.filter_1 + mul(r.current_reference, r.forward_0, drop=32))
    r.filter_1 = total(
        r.filter_2, mul(r.current_reference, r.forward_1, drop=32), -mul(output, r.back_1)
    )
    r.filter_2 = total(mul(r.current_reference, r.forward_2, drop=32), -mul(output, r.back_2))
    return shaped


def _chirp(r: Registers, inputs: Inputs) -> int:
    step, now = rounded(r.chirp_step, 6), 0
    if not inputs.running:
        r.chirp_cycles = 0
    elif r.chirp_cycles > 0:
        now = r.chirp
        r.chirp_cycles -= 1
        r.chirp_step = sat(r.chirp_step + r.chirp_sweep)
    r.chirp_partner = sat(r.chirp_partner + mul(now, step))
    r.chirp = sat(now - mul(r.chirp_partner, step))
    return now


def equilibrium_duty(r: Registers) -> int:
    return total(mul(r.speed, r.back_emf), mul(r.current, r.resistance))


def choose_pulse(r: Registers, inputs: Inputs, reference: int) -> None:
    length = magnitude(r.duty)
    needed = sat(length + unit(law.BUS_HEADROOM) << 7)
    r.bus_demand = max(needed, mul_down(r.bus_demand, unit(law.BUS_DECAY)))

    swing = sat(mul(sat(length - mul(length, length)), r.ripple))
    direction = (r.current > swing) - (r.current < -swing)
    equilibrium = total(equilibrium_duty(r), direction * r.dead_duty, r.lost_duty)
    excess = sat(r.current - rounded(reference, 7) * inputs.powered)
    # Of the longest duty, in Q1.31, so that saturation is its limit.
    fraction = total(
        mul(equilibrium, r.per_longest_duty, drop=16), -mul(excess, r.per_rise, drop=8)
    )
    r.width = mul(fraction, sat(mul(inputs.period, r.longest_duty)), drop=32)
    r.duty = mul(fraction, r.longest_duty, drop=32)
    r.duty_offset = sat(r.duty - equilibrium)
