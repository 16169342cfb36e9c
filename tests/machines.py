"""Machine files for tests, made from data-sheet motors with a load of twice the rotor's inertia."""

from pathlib import Path

import pytest
import tomlkit

from vernier_servo.spec.machine_file import parse_machine

SHARED = Path(__file__).resolve().parents[2] / "shared" / "data"
needs_shared_data = pytest.mark.skipif(not SHARED.is_dir(), reason="the outside data is absent")


def _motor(ohm, henry, constant, rotor, friction, amps):
    return {
        "motor": {
            "resistance_ohm": ohm,
            "inductance_h": henry,
            "torque_constant_nm_per_a": constant,
            "inertia_kg_m2": 3 * rotor,
            "friction_nm": friction,
        },
        "drive": {"supply_v": 24, "current_limit_a": amps, "dead_time_ns": 200},
    }


MOTORS = {
    "re25": _motor(2.32, 0.24e-3, 0.0234, 1.03e-6, 0.002, 2.5),
    "pittman": _motor(3.65, 2.6e-3, 0.0365, 6.06e-6, 0.0042, 3),
    "re40": _motor(0.316, 0.08e-3, 0.0302, 1.34e-5, 0.004, 8),
}
ENCODERS = {
    "vernier": {"kind": "vernier", "lines": 500, "reference_hz": 50300},
    "quadrature": {"kind": "quadrature", "lines": 500},
}


def axis(model="re25", sensor="vernier", **tables):
    """One `[[axis]]`. Each of `tables` is laid over the table of its name; None removes a key."""
    result = {**MOTORS[model], "encoder": ENCODERS[sensor]}
    for name, keys in tables.items():
        if isinstance(keys, dict):
            keys = {k: v for k, v in (result.get(name, {}) | keys).items() if v is not None}
        result[name] = keys
    return result


def machine_text(*axes, **controller):
    return tomlkit.dumps({"controller": controller, "axis": list(axes or [axis()])})


def machine(*axes, **controller):
    return parse_machine(machine_text(*axes, **controller))
