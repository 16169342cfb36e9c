"""How well `vservo identify` measures the machines of the population."""

import math
import warnings
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ....boards.fast.board import FastBoard
from ....host import Controller
from ....host.identification import Envelope, identify
from ....spec.errors import InputError, InputWarning, ServoError
from ....spec.machine.load import parse_machine
from ....spec.simulation.plant import Plant
from ...cli.output import progress
from ...simulation.parallel import workers
from ..markdown import table
from .population import Flaw, Specimen

TOLERANCE = 0.05  # of the inertia
PLAY_TOLERANCE = 0.25
_ELASTIC = (Flaw.COUPLING, Flaw.BACKLASH, Flaw.MIXTURE, Flaw.LOAD_SENSOR)
_UNOBSERVABLE = (Flaw.HOT_WINDING, Flaw.LOW_SUPPLY)


@dataclass(frozen=True)
class Measured:
    """One machine. The ratios are what was found divided by the truth."""

    name: str
    flaw: Flaw
    backlash_rad: float  # the true one
    error: str | None = None  # what stopped the command
    inertia_ratio: float | None = None
    # The same, had the file's resistance and supply been right. The tuning depends on this one.
    effective_ratio: float | None = None
    found_backlash_rad: float | None = None
    trial: str | None = None
    accepted: bool = False


def measure_all(specimens: Sequence[Specimen], jobs: int | None) -> list[Measured]:
    results = []
    with workers(jobs) as spread:
        pending = spread(measure, specimens)
        with progress(f"Identifying {len(specimens)} machines", len(specimens)) as done:
            for result in pending:
                results.append(result)
                done(len(results))
    return results


def measure(specimen: Specimen) -> Measured:
    with warnings.catch_warnings(action="ignore", category=InputWarning):  # wrong on purpose
        machine = parse_machine(specimen.text)
        (axis,) = machine.axis
        real = Plant.of(axis)
        who = specimen.name, specimen.flaw, real.backlash_rad
        try:
            controller = Controller(FastBoard.of(machine), machine)
            found = identify(controller, axis.name, Envelope.of(axis))
        except (InputError, ServoError) as error:
            return Measured(*who, str(error))
    ratio = found.motor.inertia_kg_m2 / real.inertia_kg_m2
    # The motion shows R·J / (K·V) and K / V; a current sensor adds R / V.
    supply = real.supply_v / axis.drive.supply_v
    hidden = (
        supply
        if axis.current_sensor
        else supply**2 * axis.motor.resistance_ohm / real.resistance_ohm
    )
    play = found.backlash.rad if found.backlash else None
    return Measured(
        *who, None, ratio, ratio * hidden, play, found.trial.verdict.label, found.is_accepted
    )


def markdown(results: Sequence[Measured]) -> str:
    rigid = [each for each in results if each.flaw not in _ELASTIC]
    groups = {flaw.value: [each for each in results if each.flaw is flaw] for flaw in Flaw} | {
        "rigid": rigid,
        "rigid, with the file's resistance and supply": [
            each for each in rigid if each.flaw not in _UNOBSERVABLE
        ],
    }
    headings = [
        "class",
        "machines",
        "stopped",
        f"inertia within {TOLERANCE:.0%}",
        "given the resistance and supply",
        "its median error",
        f"play: present / found / within {PLAY_TOLERANCE:.0%} / false",
        "trials",
        "accepted",
    ]
    return table(headings, [[name, *_cells(group)] for name, group in groups.items() if group])


def _cells(group: Sequence[Measured]) -> list[str]:
    errors = np.array(
        [[abs((r or math.inf) - 1) for r in (m.inertia_ratio, m.effective_ratio)] for m in group]
    )
    plays = [(m.found_backlash_rad or 0) / m.backlash_rad for m in group if m.backlash_rad]
    counts = (
        len(plays),
        np.count_nonzero(plays),
        sum(abs(ratio - 1) <= PLAY_TOLERANCE for ratio in plays),
        sum(bool(m.found_backlash_rad) for m in group if not m.backlash_rad),
    )
    trials = Counter(m.trial for m in group if m.trial)
    return [
        str(len(group)),
        str(sum(m.error is not None for m in group)),
        *(f"{fraction:.0%}" for fraction in (errors <= TOLERANCE).mean(axis=0)),
        f"{np.median(errors[:, 1]):.1%}",
        " / ".join(map(str, counts)),
        ", ".join(f"{count} {verdict}" for verdict, count in trials.most_common()),
        str(sum(m.accepted for m in group)),
    ]
