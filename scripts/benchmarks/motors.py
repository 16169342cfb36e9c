"""The machines that the benchmarks run: data-sheet motors, with twice the rotor's inertia added."""

from typing import Any

from ...spec.build import DEFAULT_RATE_HZ
from ...spec.machine.schema import Machine
from ...spec.sensors import Sensor

_MOTOR_KEYS = ("resistance_ohm", "inductance_h", "torque_constant_nm_per_a", "inertia_kg_m2")
# Those keys, the friction in Nm, and the current limit in A.
MOTORS = {
    "re25": (2.32, 0.24e-3, 0.0234, 3 * 1.03e-6, 0.002, 2.5),
    "pittman": (3.65, 2.6e-3, 0.0365, 3 * 6.06e-6, 0.0042, 3),
    "re40": (0.316, 0.08e-3, 0.0302, 3 * 1.34e-5, 0.004, 8),
}
TITLES = {"re25": "maxon RE 25", "pittman": "Pittman 9234", "re40": "maxon RE 40"}


def tables(
    motor: str = "re25",
    sensor: Sensor = Sensor.VERNIER,
    rate_hz: float = DEFAULT_RATE_HZ,
    axes: int = 1,
    **changes: dict[str, Any],
) -> dict[str, Any]:
    """A machine file's contents. Each of `changes` is laid over the axes' table of its name."""
    *values, friction, current = MOTORS[motor]
    reference = {"reference_hz": 50_300} if sensor.has_reference else {}
    axis: dict[str, dict[str, Any]] = {
        "motor": {**dict(zip(_MOTOR_KEYS, values, strict=True)), "friction_nm": friction},
        "drive": {"supply_v": 24, "current_limit_a": current, "dead_time_ns": 200},
        "encoder": {"kind": sensor.value, "lines": 500, **reference},
    }
    axis |= {name: axis.get(name, {}) | keys for name, keys in changes.items()}
    return {"controller": {"rate_hz": rate_hz}, "axis": [axis] * axes}


def machine(*arguments: Any, **keywords: Any) -> Machine:
    """Takes what `tables` takes."""
    return Machine.model_validate(tables(*arguments, **keywords))
