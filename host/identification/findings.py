"""What was found about an axis, and what it changes in the machine file."""

from dataclasses import dataclass

from ...spec.machine.schema import Axis
from ...spec.stages import Stage
from ..files.machine_edit import Changes
from .rigid import Fit, Motor
from .sweeps import Search

_DOUBTFUL_ERROR, _DOUBTFUL_MISFIT = 0.05, 0.01


@dataclass(frozen=True)
class Findings:
    axis: str
    motor: Motor
    assumed: tuple[str, ...]  # the keys of `motor` that are the file's, and were not measured
    backwards: bool  # under the file as it was
    search: Search
    changes: Changes
    notes: tuple[str, ...]


def assumed_keys(axis: Axis) -> tuple[str, ...]:
    if axis.current_sensor:
        return ()
    winding = ("resistance_ohm", "inductance_h")
    return (*winding, "torque_constant_nm_per_a") if axis.drive.stage is Stage.TORQUE else winding


def rounded(value: float) -> float:
    return float(f"{value:.4g}")


def motor_changes(axis: Axis, motor: Motor) -> dict[str, float]:
    assumed = assumed_keys(axis)
    return {f"motor.{k}": rounded(v) for k, v in motor._asdict().items() if k not in assumed}


def notes_on(axis: Axis, fit: Fit, backwards: bool, search: Search) -> list[str]:
    notes = []
    if backwards:
        notes.append(
            "The wiring is reversed: the sensor counts down when the motor is driven forwards. "
            "encoder.reversed corrects that. If forward is then the wrong way, swap the motor's "
            "leads and identify again."
        )
    if axis.drive.stage is Stage.TORQUE:
        notes.append(
            "A torque amplifier hides the winding: resistance, inductance and torque constant "
            "cannot be found. Inertia and friction assume the file's torque constant and "
            "current_limit_a."
        )
    elif not axis.current_sensor:
        notes.append(
            "Without a current sensor, resistance and inductance cannot be found. Inertia and "
            f"friction assume the file's {axis.motor.resistance_ohm:g} ohm, and are off by the "
            "same factor if that is; the tuning is right all the same."
        )
    if abs(fit.load_nm) > max(fit.motor.friction_nm / 2, _stall_nm(axis) / 100):
        notes.append(f"A steady load of {fit.load_nm:.3g} Nm opposes forward motion.")
    if fit.inertia_error > _DOUBTFUL_ERROR or fit.misfit > _DOUBTFUL_MISFIT:
        notes.append(
            "The strokes fit a rigid motor only roughly. Allow more --travel or --current, and "
            "look for backlash, binding or a very soft coupling."
        )
    if not search.mode and axis.control.filter != "none":
        notes.append("No resonance was found; the file's own filter is left as it is.")
    return notes


def _stall_nm(axis: Axis) -> float:
    return axis.motor.torque_constant_nm_per_a * axis.drive.current_limit_a
