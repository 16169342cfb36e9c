"""One control cycle of one axis. docs/control.md has the same equations in words."""

from ....spec.formats import PATH_POSITION, WORD_BITS
from ....spec.laws import LOAD_LIMIT, Law
from .arithmetic import FINER, Registers, clamp, mul, rounded, sat, sign, total, unit
from .current import advance_current, choose_pulse, shape
from .inputs import Inputs
from .linear import linear_law
from .monitor import monitor
from .path import measure, step_path
from .sensing import discount_rounding, sense_motion
from .switching import Before, pulse_law, switching_law


def control_cycle(r: Registers, inputs: Inputs) -> None:
    speed_error = sat(r.speed - r.path_speed)
    before = Before(r.error, speed_error, sign(speed_error), r.load, r.current)
    law = r.law if inputs.running else Law.SWITCHING.value
    kept, r.active_law = law == r.active_law, law

    measure(r, inputs, sense_motion(r, inputs))
    error = r.error
    if law >= Law.SPEED:  # the target goes with the shaft
        r.target, r.error = PATH_POSITION.wrap(r.target + (error << WORD_BITS)), 0
    monitor(r, inputs)

    advance_current(r, inputs)
    mean_speed = observe(r, inputs)
    lost = sat((r.velocity >> WORD_BITS) - rounded(r.expected, FINER))  # by the next tick
    if law == Law.SWITCHING:
        switching_law(r, inputs, before, sat(error - lost))
    elif law == Law.PULSE:
        pulse_law(r, before, sat(error - lost), kept)
    else:
        linear_law(r, before.load, sat(error - mul(lost, r.prediction)), mean_speed, kept)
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
