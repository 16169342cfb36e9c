"""The axis state machine, and the watchdog."""

from typing import NamedTuple

from ....spec.faults import FEEDBACK_FAULTS, IMMEDIATE, Command, Fault, Reaction, State

POWERED = (State.RUNNING, State.STOPPING)


class Verdict(NamedTuple):
    """What a tick found, which takes effect in the clock after it."""

    faults: dict[Fault, Reaction]
    stopped: bool


NO_VERDICT = Verdict({}, stopped=False)


def _members(causes: int) -> list[Fault]:
    return [fault for fault in Fault if fault and causes & fault.bit] if causes else []


class Supervisor:
    """Attributes with registers' names are those registers."""

    def __init__(self) -> None:
        self.state = State.OFF
        self.fault = Fault.NONE
        self.brake_on = self.stop_on = self.stop_cycles = 0
        self._ticks_left = 0

    def sample(self, causes: int, at_rest: bool) -> Verdict:
        """Call at each tick."""
        stopped = self.state is State.STOPPING and (at_rest or self._ticks_left == 0)
        self._ticks_left -= 1
        faults = {f: self._reaction(f) for f in _members(causes) if f not in IMMEDIATE}
        return Verdict(faults, stopped)

    def step(self, command: int, causes: int, verdict: Verdict) -> None:
        """One clock. Those with no command, no verdict and no new cause may be left out."""
        faults = {f: Reaction.COAST for f in _members(causes) if f in IMMEDIATE} | verdict.faults
        was = self.state
        enabling = was is State.OFF and command == Command.ENABLE and not self.fault
        if was is State.OFF and not enabling:
            faults = {}
        clearing = command == Command.CLEAR and was not in POWERED and not faults

        if was is State.OFF:
            self.state = State.RUNNING if enabling and not faults else State.OFF
        elif Reaction.COAST in faults.values() or command == Command.DISABLE or clearing:
            self.state = State.OFF
        elif Reaction.BRAKE in faults.values():
            self.state = State.BRAKING
        elif verdict.stopped:
            self.state = State.OFF
        elif was is State.RUNNING and (faults or command == Command.STOP):
            self.state, self._ticks_left = State.STOPPING, self.stop_cycles

        if faults and not self.fault:
            self.fault = min(faults)
        elif clearing:
            self.fault = Fault.NONE

    def _reaction(self, fault: Fault) -> Reaction:
        if self.stop_on & fault.bit and fault not in FEEDBACK_FAULTS:
            return Reaction.STOP
        return Reaction.BRAKE if self.brake_on & fault.bit else Reaction.COAST


class Watchdog:
    def __init__(self) -> None:
        self.expired = True
        self._ticks_left = 0

    def feed(self, cycles: int) -> None:
        self.expired, self._ticks_left = False, cycles

    def tick(self) -> None:
        self._ticks_left -= 1
        self.expired |= self._ticks_left <= 0
