"""Axes that carry a weight, or one side of a gantry."""

from machines import MOTORS, axis

BRAKE = {"release_s": 0.04, "engage_s": 0.03}


def weight_nm(model, fraction=0.4):
    """That fraction of the motor's torque at its current limit."""
    motor, drive = MOTORS[model]["motor"], MOTORS[model]["drive"]
    return fraction * motor["torque_constant_nm_per_a"] * drive["current_limit_a"]


def slide(model="pittman", sensor="quadrature", faults=(), **tables):
    """An axis with limit switches."""
    return axis(
        model, sensor, faults={"limit_switches": "normally-closed", **dict(faults)}, **tables
    )


def gantry(switches=(-1, -1.1), twist_rad=0.3, sensors=("quadrature",) * 2, **tables):
    """The two sides, `left` and `right`, with their low switches at these angles."""
    left, right = (
        slide(sensor=sensor, name=name, rig={"low_switch_rad": switch}, **tables)
        for name, switch, sensor in zip(("left", "right"), switches, sensors, strict=True)
    )
    return left, right | {"gantry": {"follows": "left", "twist_rad": twist_rad}}
