"""A motor's windings on a bridge with freewheeling diodes."""

import math
from collections.abc import Sequence

from ...spec.simulation.plant import HIGH, LOW, Plant

_ALL_HIGH = HIGH | HIGH << 2 | HIGH << 4


class ShootThroughError(RuntimeError):
    """Both gates of a leg are on."""


class Winding:
    """A star of equal phases, one on each leg, solved exactly. A brushed motor is a star of two.

    `currents` flow from each leg into the motor.
    """

    def __init__(self, plant: Plant) -> None:
        self.currents = [0.0] * (3 if plant.pole_pairs else 2)
        self._plant = plant
        self._time_constant = plant.inductance_h / plant.resistance_ohm

    def shape(self, angle: float) -> Sequence[float]:
        """Each phase's share of the torque constant. A brushless motor's are sines, so its torque
        ripples by 14 % within each step."""
        if not (pairs := self._plant.pole_pairs):
            return 0.5, -0.5
        peak = math.pi / (3 * math.sqrt(3))
        return [peak * math.sin(pairs * angle + math.tau * (1 / 6 - leg / 3)) for leg in range(3)]

    def conduct(self, seconds: float, gates: int, back_emfs: Sequence[float]) -> list[float]:
        """Returns the charge through each phase."""
        if gates & gates >> 1 & _ALL_HIGH:
            raise ShootThroughError(f"gates {gates:06b} short the supply")
        currents, tau = self.currents, self._time_constant
        charges = [0.0] * len(currents)
        while seconds > 0:
            steady, span, ending = self._steady(gates, back_emfs), seconds, None
            for leg, current in enumerate(currents):
                if not gates >> 2 * leg & (HIGH | LOW) and current * steady[leg] < 0:
                    until_zero = tau * math.log(1 - current / steady[leg])
                    if until_zero < span:  # its diode stops conducting
                        span, ending = until_zero, leg
            rise = -math.expm1(-span / tau)
            for leg, final in enumerate(steady):
                change = (final - currents[leg]) * rise
                charges[leg] += final * span - change * tau
                currents[leg] += change
            if ending is not None:
                currents[ending] = 0
                if currents.count(0) == len(currents) - 1:
                    currents[:] = [0.0] * len(currents)
            seconds -= span
        return charges

    def _steady(self, gates: int, back_emfs: Sequence[float]) -> list[float]:
        """The currents that the present voltages lead to."""
        supply, legs = self._plant.supply_v, range(len(back_emfs))
        pushes, floating = {}, []  # a leg's voltage less its phase's back-EMF
        for leg, current in enumerate(self.currents):
            if own := gates >> 2 * leg & (HIGH | LOW):
                pushes[leg] = supply * (own == HIGH) - back_emfs[leg]
            elif current:
                pushes[leg] = supply * (current < 0) - back_emfs[leg]
            else:
                floating.append(leg)
        # A floating leg starts to conduct once the motor takes it past a rail.
        star = (supply - max(back_emfs) - min(back_emfs)) / 2
        star = sum(pushes.values()) / len(pushes) if pushes else star
        for leg in floating:
            if not 0 <= (volts := star + back_emfs[leg]) <= supply:
                pushes[leg] = supply * (volts > 0) - back_emfs[leg]
        star = sum(pushes.values()) / max(len(pushes), 1)
        return [(pushes.get(leg, star) - star) * 2 / self._plant.resistance_ohm for leg in legs]
