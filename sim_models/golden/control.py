"""One control cycle of one axis. docs/control.md has the same equations in words."""

from ...spec import law
from ...spec.formats import DISTANCE, FINE, WORD_BITS
from .arithmetic import (
    ONE,
    Registers,
    clamp,
    magnitude,
    mul,
    rounded,
    sat,
    sign,
    unit,
)
from .inputs import Inputs
from .monitor import monitor
from .path import measure, step_path
from .sensing import sense_motion

_FINER = FINE.fraction - DISTANCE.fraction


def control_cycle(r: Registers, inputs: Inputs) -> None:
    measure(r, inputs, sense_motion(r, inputs))
    monitor(r, inputs)

    # The slow terms of the law come from the last cycle's estimates.
    centre = sat(r.load + r.path_current)
    left = sat(ONE + centre * sign(r.speed - r.path_speed))
    braking = max(min(left, sat(ONE - r.shortfall)), unit(law.LEAST_BRAKING))

    mean_current = sat(r.current + mul(r.surplus, r.mean_rise))
    r.current = sat(r.current + mul(r.surplus, r.rise))
    observe(r, inputs, mean_current)
    choose_pulse(r, inputs, switching_law(r, inputs, centre, braking))
    step_path(r, inputs)


def observe(r: Registers, inputs: Inputs, mean_current: int) -> None:
    surprise = sat((r.motion << _FINER) - r.expected)
    gain = sat(mul(sat(mean_current - r.load), r.thrust))
    coasting = sat(mul(sat(r.speed + rounded(gain, 1)), r.speed_unit))
    r.expected = sat(coasting - mul(surprise, r.observer_keep))
    r.speed = sat(sat(r.speed + gain) + mul(surprise, r.observer_speed))
    load = sat(r.load - mul(surprise, r.observer_load))
    r.load = clamp(load, unit(law.LOAD_LIMIT) * inputs.powered)


def switching_law(r: Registers, inputs: Inputs, centre: int, braking: int) -> int:
    """The wanted current, before the limit."""
    error = sat(r.error + sat(rounded(r.expected, _FINER) - (r.velocity >> WORD_BITS)))
    coming = mul(sat(r.current - centre), r.look_ahead)
    speed_error = sat(r.speed - sat(r.path_speed - coming))

    # The distance above the return function, times the available braking.
    excess = sat(speed_error - clamp(speed_error, r.knee))
    straight = sat(mul(sat(error + mul(speed_error, r.slope)), braking))
    above = sat(straight + mul(sat(mul(excess, r.curvature)), magnitude(excess)))

    ahead = sat(speed_error + r.path_speed)
    above = sat(max(above, sat(ahead - r.top_speed) * r.slope // ONE))
    above = sat(min(above, sat(ahead + r.top_speed) * r.slope // ONE))
    push = clamp(sat(mul(above, r.switch_gain, drop=8)), r.band)

    side = ONE if above < 0 else 0
    r.run = min(r.run + ONE, unit(law.LONG_RUN)) if side == r.side else ONE
    r.side = side
    factor = unit(law.BAND_DECAY if r.run < unit(law.LONG_RUN) else law.BAND_GROWTH)
    ceiling = unit(law.BAND_CEILING) * inputs.powered
    r.band = max(min(sat(mul(r.band, factor)), ceiling), r.band_floor)

    if magnitude(speed_error) < r.knee:
        r.shortfall -= mul(r.shortfall, unit(1 - law.SHORTFALL_DECAY))
    missing = sat(sat(mul(r.load, r.current)) - r.friction)
    r.shortfall = max(r.shortfall, missing) * inputs.powered

    return sat(sat(centre - mul(above, r.reach_gain, drop=8)) - push)


def choose_pulse(r: Registers, inputs: Inputs, wanted: int) -> None:
    centre = sat(sat(mul(r.current, r.resistance)) + mul(r.speed, r.back_emf))
    centre = sat(centre + sign(r.current) * r.dead_duty * inputs.powered)
    change = sat(clamp(wanted, ONE * inputs.powered) - r.current)
    r.duty = clamp(sat(centre + mul(change, r.per_rise, drop=16)), ONE)
    r.surplus = sat(r.duty - centre)
    r.width = mul(r.duty, inputs.period)
