"""Measuring a machine through the link alone. docs/identify.md explains the method."""

from collections.abc import Callable, Iterator

from ...spec.errors import InputError, ServoError
from ...spec.machine.schema import Axis
from ...spec.sensors import Sensor
from ..controller import Controller
from ..files.machine_edit import Changes, changed
from ..servo import Servo
from ..session import Session
from ..settings.encoding import settings_for
from .experiment import Envelope, Experiment
from .findings import Findings, assumed_keys, motor_changes, notes_on, rounded
from .mode import Mode
from .rigid import Motor
from .strokes import Outcome, measure_strokes
from .sweeps import search_resonance

__all__ = ["Envelope", "Findings", "identify"]

_HAND_TUNING = ("tuning", "bandwidth_hz", "kp", "ki", "kd", "observer_rad_s", "straight_rad_s")


def identify(
    controller: Controller,
    name: str,
    envelope: Envelope,
    announce: Callable[[str], None] = lambda _: None,
) -> Findings:
    """Measure one axis. All are turned off first, and left off with the settings that they had."""
    session, index = controller.session, list(controller).index(name)
    axis = session.machine.axis[index]
    controller.stop()
    start = Servo(session, index).status().position_rad
    experiment = Experiment(session, index, envelope.current_a, *envelope.window(axis, start))

    announce(f"{name}: strokes between {experiment.low_rad:.4g} and {experiment.high_rad:.4g} rad")
    if strokes := measure_strokes(experiment):
        return _complete(experiment, strokes, start, {}, announce)

    if axis.encoder.kind is Sensor.HALL:
        raise ServoError(
            f"axis {name}: the wiring is reversed; swap two of the Hall sensors in [axis.pins]"
        )
    announce(f"{name}: the wiring is reversed; counting the other way")
    correction = {"encoder.reversed": not axis.encoder.reversed}
    with experiment.mirrored(correction, start):
        if strokes := measure_strokes(experiment):
            return _complete(experiment, strokes, start, correction, announce)
    raise ServoError(f"axis {name}: moves against the motor either way; take off what drives it")


def _complete(
    experiment: Experiment,
    strokes: Outcome,
    start: float,
    wiring: Changes,
    announce: Callable[[str], None],
) -> Findings:
    session, index, axis = experiment.session, experiment.index, experiment.description
    name, backwards = axis.name, bool(wiring)
    changes: Changes = {**motor_changes(axis, strokes.fit.motor), **wiring}
    announce(f"{name}: chirps")
    try:
        search = search_resonance(experiment, changes, strokes.pace_rad_s, start)
    except InputError as error:
        raise _unusable(name, changes, error) from None
    notes = notes_on(axis, strokes.fit, backwards, search)
    tuning = _tuning(session, index, changes, search.mode)
    if dropped := [key for key, value in tuning.items() if value is None]:
        notes.append(f"Removed {', '.join(dropped)}, which would not suit the machine as it is.")
    changes = {**changes, **tuning}
    motor = Motor.of(changed(session.machine, index, changes).axis[index])
    return Findings(name, motor, assumed_keys(axis), backwards, search, changes, tuple(notes))


def _tuning(session: Session, index: int, changes: Changes, mode: Mode | None) -> Changes:
    """The first of the candidates that the board can run."""
    axis = session.machine.axis[index]
    for candidate in _candidates(axis, mode):
        try:
            settings_for(changed(session.machine, index, {**changes, **candidate}), session.board)
            return candidate
        except InputError as error:
            refusal = error
    raise _unusable(axis.name, changes, refusal)


def _candidates(axis: Axis, mode: Mode | None) -> Iterator[Changes]:
    """A filter brings the derived bandwidths down, but not those that the file sets by hand."""
    control = axis.control
    derived = {f"control.{key}": None for key in _HAND_TUNING if getattr(control, key) is not None}
    if not mode:
        yield from ({}, derived)
        return
    notch: Changes = {
        "control.filter": "fir" if control.filter == "fir" else "notch",
        "control.filter_hz": rounded(mode.hertz),
    }
    if control.law == "pulse":  # it counts on each pulse being sent as it was chosen
        notch = {**notch, "control.law": "switching"}
    if control.filter in ("notch", "fir"):  # then its tuning has a resonance in mind already
        yield notch
    yield {**notch, **derived}


def _unusable(name: str, changes: Changes, error: InputError) -> ServoError:
    found = ", ".join(f"{key} = {value}" for key, value in changes.items())
    return ServoError(f"axis {name}: found {found}, but cannot run with that: {error}")
