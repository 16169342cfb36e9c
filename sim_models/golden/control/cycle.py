"""One control cycle of one axis, whatever its build: a part that it lacks has inputs of zero."""

from collections.abc import Callable

from ....spec.formats import PATH_POSITION, WORD_BITS
from ....spec.laws import LINEAR_LAWS, LOAD_LIMIT, POSITION_FREE_LAWS, STOPPING_LAW, Law
from .arithmetic import FINER, Registers, clamp, mul, rounded, sat, sign, total, unit
from .current import advance_current, choose_pulse, shape
from .inputs import Estimate, Inputs, Previous
from .linear import linear_law
from .monitor import monitor
from .path import measure, step_path
from .sensing import discount_rounding, sense_motion
from .switching import pulse_law, switching_law

_LAWS: dict[int, Callable[[Registers, Inputs, Estimate], None]] = {
    Law.SWITCHING: switching_law,
    Law.PULSE: pulse_law,
    **dict.fromkeys(LINEAR_LAWS, linear_law),
}
assert _LAWS.keys() == set(Law), f"the golden model lacks {set(Law) - _LAWS.keys()}"


def control_cycle(r: Registers, inputs: Inputs) -> None:
    speed_error = sat(r.speed - r.path_speed)
    previous = Previous(r.error, speed_error, sign(speed_error), r.load, r.current)
    law = r.law if inputs.running else STOPPING_LAW.value
    same_law, r.active_law = law == r.active_law, law

    measure(r, inputs, sense_motion(r, inputs))
    error = r.error
    if law in POSITION_FREE_LAWS:  # the target goes with the shaft
        r.target, r.error = PATH_POSITION.wrap(r.target + (error << WORD_BITS)), 0
    monitor(r, inputs)

    advance_current(r, inputs)
    mean_speed = observe(r, inputs)
    path_lead = sat((r.velocity >> WORD_BITS) - rounded(r.expected, FINER))
    _LAWS[law](r, inputs, Estimate(previous, error, path_lead, mean_speed, same_law))
    choose_pulse(r, inputs, shape(r, inputs))
    discount_rounding(r, inputs)
    step_path(r, inputs)


def observe(r: Registers, inputs: Inputs) -> int:
    """Returns the mean speed up to the next tick."""
    innovation = sat(sat(r.motion << FINER) - r.expected)
    gain = sat(mul(sat(r.mean_current - r.load), r.accel_per_current))
    coasting, correction = sat(r.speed + rounded(gain, 1)), mul(innovation, r.observer_speed)
    r.expected = total(mul(coasting, r.speed_unit), -mul(innovation, r.observer_keep))
    r.speed = total(r.speed, gain, correction)
    load = sat(r.load - mul(innovation, r.observer_load))
    r.load = clamp(load, unit(LOAD_LIMIT) * inputs.powered)
    return sat(coasting + correction)
