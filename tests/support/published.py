"""Rigs with one interface, on which published experiments are repeated.

They speak in samples, and in a unit of angle in which full torque gains 1 per sample². The first
is the published loop itself, in floats and with no delay. The others drive a torque amplifier.
"""

import math
from dataclasses import dataclass, field

import numpy as np
from loops import on_board, with_law
from twins import Golden

from vernier_servo.host.tuning.loop import filter_for
from vernier_servo.sim_models.reference.linear import PositionLaw, Shaper, SpeedLaw
from vernier_servo.sim_models.reference.mechanism import Mechanism, Shaft
from vernier_servo.spec.laws import Gains
from vernier_servo.spec.machine.tables.control import Control

# The fastest aperiodic settings, from their closed forms. The book's gains are half of these.
_CUBE, _FOURTH = 4 ** (1 / 3) - 1, 2**0.75 - 1
PD = Gains(2 * _CUBE**3, 2 * (3 * _CUBE**2 - 1))
PID = Gains(
    2 * _FOURTH**4, 2 * (4 * _FOURTH**3 - _FOURTH**4 - 1), 2 * (6 * _FOURTH**2 + _FOURTH**4 - 3)
)

# 0.032 kg·m² and 13.6 Nm, sampled every 10 ms.
RAD = 1 / (13.6 / 0.032 * 0.01**2)
TOP_SPEED = 145 * 0.01 * RAD


@dataclass(frozen=True)
class Experiment:
    law: str
    samples: int
    move: float = 0
    speed: float = 0
    load: float = 0
    ratio: float | None = None
    gains: Gains | None = None  # by default the rule's
    rule: str = "aperiodic"
    lag: float = 0  # of the torque
    friction: float = 0  # viscous, per sample
    believed_inertia: float = 1
    shaft: Shaft | None = None  # for a whole inertia of 1
    filter: str = "none"
    filter_per_sample: float | None = None
    keys: dict = field(default_factory=dict)  # `anti_windup` and `braking_limit`


def shaft(per_sample, damping_ratio, *, far_sensor):
    """Between equal masses, ringing `per_sample` times in a sample."""
    rate = math.tau * per_sample
    return Shaft(0.5, rate**2 / 4, damping_ratio * rate / 2, far_sensor)


def square_root_limit(gains, acceleration):
    """The speed from which braking just succeeds, less the speed loop's own error while it does."""
    linear_up_to = 2 * acceleration / gains.slowest_rad_s
    return lambda distance: max(
        0.98 * math.sqrt(2 * acceleration * distance) - acceleration / gains.speed, linear_up_to
    )


def reference(test, delay=0):
    """The angle at each sample. The torque comes `delay` of a sample late."""
    gains = test.gains or (PID if test.law == "pid" else PD)
    if test.rule != "aperiodic":
        gains = Gains(
            1 / (2 * test.lag), (test.rule != "double-ratios") / (8 * test.lag**2), ratio=1
        )
    if test.ratio is not None:
        gains = Gains(gains.speed, gains.position, gains.integral, test.ratio)
    limit = square_root_limit(gains, 1 / test.believed_inertia)
    if not test.keys.get("braking_limit", True):
        limit = lambda _: math.inf  # noqa: E731
    position = PositionLaw(gains, 1, 1, limit, TOP_SPEED)
    speed = SpeedLaw(gains, 1, 1, anti_windup=test.keys.get("anti_windup", True))
    shaper = Shaper(
        filter_for(Control(filter=test.filter, filter_hz=1), test.filter_per_sample or 1)
    )
    plant = Mechanism(1, 1, lag_s=test.lag, droop=test.friction, shaft=test.shaft, delay=delay)

    angles = [0.0]
    for sample in range(test.samples):
        angles.append(plant.angle)
        moved, error = angles[-1] - angles[-2], test.move + test.speed * sample - angles[-1]
        torque = (
            speed.step(test.speed, moved) if test.law == "speed" else position.step(error, moved)
        )
        plant.step(shaper.step(torque), test.load)
    return np.array(angles[1:])


_RATE_HZ, _INERTIA, _TORQUE = 20_000, 1e-6, 0.17
_UNIT_RAD = _TORQUE / _INERTIA / _RATE_HZ**2


def _machine(test):
    control = {"speed_feedforward": 0, "proportional_ratio": test.ratio, **test.keys}
    control |= {"learn_inertia": False, "ringing": "ignore"}  # the published loops are fixed
    if gains := test.gains:
        # The plant has no viscous friction. As part of the feedback gain it gives the same loop.
        kp = gains.speed + test.friction
        control |= {"kp": _INERTIA * kp * _RATE_HZ, "ki": _INERTIA * gains.position * _RATE_HZ**2}
        control["proportional_ratio"] = (test.ratio or 0) * gains.speed / kp
    else:
        control["tuning"] = test.rule
    if test.lag:
        control |= {"filter": "low-pass", "filter_hz": _RATE_HZ / (math.tau * test.lag)}
    elif test.filter_per_sample:
        control |= {"filter": test.filter, "filter_hz": _RATE_HZ * test.filter_per_sample}

    rig = {"inertia_kg_m2": _INERTIA}
    if elastic := test.shaft:
        control["feedback"] = "sensor"
        rig["coupling"] = {
            "load_inertia_kg_m2": _INERTIA * elastic.far_inertia,
            "stiffness_nm_per_rad": _INERTIA * elastic.stiffness * _RATE_HZ**2,
            "damping_nm_s_per_rad": _INERTIA * elastic.damping * _RATE_HZ,
            "sensor": "load" if elastic.far_sensor else "motor",
        }
    tables = {
        "motor": {
            "inertia_kg_m2": _INERTIA * test.believed_inertia,
            "torque_constant_nm_per_a": _TORQUE / 5,
            "friction_nm": 0,
        },
        "drive": {"stage": "torque", "current_limit_a": 5},
        "limits": {"speed_rad_s": TOP_SPEED * _UNIT_RAD * _RATE_HZ},
        "rig": rig,
    }
    return with_law(test.law, tables=tables, **control)


def golden_with_no_delay(test):
    """The gateware's arithmetic, if a pulse could start at the tick itself."""
    controller, plant, angles = Golden(_machine(test), lag=0), Mechanism(1, 1, shaft=test.shaft), []
    for _ in range(test.samples):
        angles.append(plant.angle)
        plant.step(controller.step(plant.angle * _UNIT_RAD), test.load)
    return np.array(angles)


def board_delay(test):
    """δ, in samples."""
    return Golden(_machine(test)).design.lag_cycles


def board(test, engine="fast"):
    """On a simulated board, with a 500-line vernier."""
    trace = on_board(
        _machine(test),
        move=test.move * _UNIT_RAD or None,
        speed=test.speed * _UNIT_RAD * _RATE_HZ or None,
        loads=[(0, test.load * _TORQUE)] if test.load else (),
        seconds=test.samples / _RATE_HZ,
        engine=engine,
    )
    return trace["shaft_rad"][: test.samples] / _UNIT_RAD
