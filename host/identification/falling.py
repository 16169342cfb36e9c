"""Noticing and catching an axis that a steady load, such as a weight, moves once it is enabled."""

import math

from ...spec.errors import ServoError
from ...spec.formats import UNIT
from ..servo import FaultError
from .experiment import Experiment

_FALLEN_COUNTS = 1.6  # more than a shaft that rests on an edge shows
_LEAST_LOAD = 0.01  # of the torque, beyond friction: the wait for a fall is long enough for this
_LONGEST_WATCH_S = 0.3
_HOLD_S = 0.1  # for a law to stop a fall, back off if it rings, and find the load


def is_falling(experiment: Experiment) -> bool:
    """Whether the shaft moves with no voltage. It is looked at most often at first."""
    clock = experiment.session.clock
    experiment.open_loop(UNIT.decode(experiment.read("resistance")), 0)
    fallen = _FALLEN_COUNTS * experiment.count_rad
    slowest = _LEAST_LOAD * experiment.design.acceleration_rad_s2
    watch_s = min(2 * math.sqrt(2 * fallen / slowest), _LONGEST_WATCH_S)
    began, start = clock.now(), experiment.position_rad()
    while abs(experiment.position_rad() - start) < fallen:
        if (waited_s := (clock.now() - began) * experiment.cycle_s) > watch_s:
            return False
        experiment.session.sleep(waited_s / 8)
    return True


def catch(experiment: Experiment) -> None:
    """Close the loop on the file's values, and take the load from the observer."""
    experiment.close_loop()
    experiment.falls = True
    experiment.session.sleep(max(_HOLD_S, experiment.session.settings.settling_s))
    try:
        experiment.servo.require_running()
    except FaultError as error:
        raise ServoError(
            f"axis {experiment.servo.name}: moves by itself, and "
            f"{experiment.design.current_a:.3g} A did not hold it (fault {error.fault.label}); "
            "run `vservo clear`, and allow more --current or --travel. Reversed wiring does this "
            "too, and is found only with the load taken off"
        ) from None
    experiment.load_a = UNIT.decode(experiment.read("load")) * experiment.design.current_a
