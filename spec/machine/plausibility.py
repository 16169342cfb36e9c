"""Whether an axis's values could be a real motor's, and if not, which key is most likely wrong.

A few figures, such as L/R, lie in known ranges whatever the motor's size. When one does not, each
combination of the usual slips is tried: a data sheet's number under an SI key, or a misplaced
decimal point. The one that leaves the most ordinary motor, with the fewest slips, is named.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from itertools import product
from typing import NamedTuple

from .text_keys import Written

_RPM = math.tau / 60
_OZ_IN = 7.0615518e-3  # Nm

_R, _L, _K = "resistance_ohm", "inductance_h", "torque_constant_nm_per_a"
_J, _FRICTION = "inertia_kg_m2", "friction_nm"
# By SI key, its text key, and the size of each unit in which data sheets give it.
_SHEET_UNITS = {
    _K: ("torque_constant", {"mNm/A": 1e-3, "oz-in/A": _OZ_IN, "Ncm/A": 1e-2}),
    _L: ("inductance", {"mH": 1e-3, "µH": 1e-6}),
    _J: ("inertia", {"g·cm²": 1e-7, "kg·cm²": 1e-4, "oz-in-s²": _OZ_IN}),
    _R: ("resistance", {"mΩ": 1e-3}),
    _FRICTION: ("friction", {"mNm": 1e-3, "oz-in": _OZ_IN}),
}
KEYS = tuple(_SHEET_UNITS)
# Costs are negative log-likelihoods. A second wrong unit is likelier than the first.
_FIRST_UNIT_COST, _NEXT_UNIT_COST, _POINT_COST = 2, 0.5, 4
_RARE_UNITS = {"Ncm/A": 1.5, "rpm/V": 0.5, "mΩ": 1}
_CLOSE_COST = 1.5  # a unit that costs no more than this above the best is named too

# The ranges run from coreless motors of a few grams to servos of several kilowatts, with a margin.
_ELECTRICAL_S = 1e-6, 0.08
_MECHANICAL_S = 5e-5, 30  # the top is a flywheel's
_SPEED_RAD_S = 1 * _RPM, 300_000 * _RPM
_LINEAR_SPEED_MM_S = 20, 1e6
# A motor slower than this is geared or a torque motor, and then has many lines in its turn.
_SLOW_RAD_S, _SLOW_LINES_PER_S = 30 * _RPM, 500
_STALL_RATIO = 0.05, 2000  # of the stall current to the limit
# L/R divided by the mechanical time constant. Only large or brushless motors go much above 1.
_SMALL_BRUSHED_RATIO, _ANY_RATIO = 1.2, 60
_SMALL_MOTOR_CONSTANT = 0.4  # Nm/√W


class _Figure(NamedTuple):
    wording: str  # with a place for the value
    value: float
    limits: tuple[float, float]
    keys: tuple[str, ...]
    usual: float = 0  # the median of real motors, if it tells anything
    spread: float = 1  # their geometric standard deviation

    @property
    def is_plausible(self) -> bool:
        return self.limits[0] <= self.value <= self.limits[1]

    @property
    def cost(self) -> float:
        return math.log(self.value / self.usual, self.spread) ** 2 / 2 if self.usual else 0


class _Slip(NamedTuple):
    key: str
    factor: float  # that corrects it
    unit: str = ""  # none for a misplaced point


class Diagnosis(NamedTuple):
    factors: dict[str, float]  # that correct the suspect keys; none if no slip explains it
    text: str  # begins with a key's place in the axis


@dataclass(frozen=True)
class DataSheet:
    """An axis's values at the motor's shaft, as its file gives them."""

    motor: Mapping[str, float]  # by `KEYS`
    supply_v: float
    current_limit_a: float
    lines: float
    is_brushed: bool = True
    is_linear: bool = False
    written: Mapping[str, Written] = field(default_factory=dict)  # by the same keys

    def diagnose(self) -> Diagnosis | None:
        """None if the values are plausible."""
        if not (odd := [figure for figure in self._figures() if not figure.is_plausible]):
            return None
        evidence = " and ".join(figure.wording.format(figure.value) for figure in odd[:2])
        evidence = f"as given, {evidence}, unlike a real motor"
        if not (ranked := sorted(self._explanations())):
            first, *others = map(self._label, odd[0].keys)
            return Diagnosis({}, f"{first}: check it and {', '.join(others)}; {evidence}")
        least, best = ranked[0]
        close = [slip for cost, slips in ranked if cost <= least + _CLOSE_COST for slip in slips]
        advice = "; ".join(self._advice(slip, close) for slip in best)
        return Diagnosis({slip.key: slip.factor for slip in best}, f"{advice} ({evidence})")

    def _figures(self) -> Iterator[_Figure]:
        resistance, constant = self.motor[_R], self.motor[_K]
        electrical = self.motor[_L] / resistance
        mechanical = self.motor[_J] * resistance / constant**2
        speed = self.supply_v / constant
        if self.is_linear:  # whose radian is a millimetre
            yield _Figure(
                "the no-load speed is {:.3g} mm/s", speed, _LINEAR_SPEED_MM_S, (_K, _R), 4000, 4
            )
        else:
            slowest = max(
                _SPEED_RAD_S[0], min(_SLOW_RAD_S, _SLOW_LINES_PER_S / self.lines * math.tau)
            )
            limits = slowest / _RPM, _SPEED_RAD_S[1] / _RPM
            yield _Figure(
                "the no-load speed is {:.3g} rpm", speed / _RPM, limits, (_K, _R), 6000, 2.2
            )
        size = constant / math.sqrt(resistance)  # the motor constant, with which L/R grows
        yield _Figure("L/R is {:.3g} s", electrical, _ELECTRICAL_S, (_L, _R), 4e-3 * size**0.6, 4)
        wording = "the mechanical time constant is {:.3g} s"
        yield _Figure(wording, mechanical, _MECHANICAL_S, (_J, _K, _R), 0.015, 4)
        is_small = size < _SMALL_MOTOR_CONSTANT and not self.is_linear
        most = _SMALL_BRUSHED_RATIO if self.is_brushed and is_small else _ANY_RATIO
        wording = "L/R is {:.3g} times the mechanical time constant"
        yield _Figure(wording, electrical / mechanical, (0, most), (_L, _J, _K))
        stall = self.supply_v / resistance / self.current_limit_a
        wording = "the stall current is {:.3g} times the limit"
        yield _Figure(wording, stall, _STALL_RATIO, (_R, "drive.current_limit_a"), 4, 3)
        friction = self.motor[_FRICTION] / (constant * self.current_limit_a)
        wording = "friction takes {:.3g} times the current limit"
        yield _Figure(wording, friction, (0, 1), (_FRICTION, _K), 0.03 if friction else 0, 5)

    def _explanations(self) -> Iterator[tuple[float, list[_Slip]]]:
        """Each set of slips whose correction leaves a plausible motor, with its cost."""
        units = [[None, *self._unit_slips(key)] for key in KEYS]
        sets = [[slip for slip in chosen if slip] for chosen in product(*units)]
        sets += [[_Slip(key, 10.0**power)] for key in KEYS for power in range(-6, 7) if power]
        for slips in filter(None, sets):
            corrected = {slip.key: self.motor[slip.key] * slip.factor for slip in slips}
            figures = list(replace(self, motor={**self.motor, **corrected})._figures())  # noqa: SLF001
            if all(figure.is_plausible for figure in figures):
                cost = _FIRST_UNIT_COST + _NEXT_UNIT_COST * (len(slips) - 1)
                if not slips[0].unit:
                    cost = _POINT_COST + abs(math.log10(slips[0].factor)) / 2
                cost += sum(_RARE_UNITS.get(slip.unit, 0) for slip in slips)
                yield cost + sum(figure.cost for figure in figures), slips

    def _unit_slips(self, key: str) -> Iterator[_Slip]:
        if key not in self.written and (value := self.motor[key]):
            yield from (_Slip(key, size, unit) for unit, size in _SHEET_UNITS[key][1].items())
            if key == _K:
                yield _Slip(key, 1 / (value * _RPM) / value, "rpm/V")

    def _advice(self, slip: _Slip, close: list[_Slip]) -> str:
        written, value = self.written.get(slip.key), self.motor[slip.key]
        start = f"{self._label(slip.key)}: {repr(written.text) if written else f'{value:g}'}"
        if not slip.unit:
            is_large = (slip.factor < 1) != bool(written and written.reading.form.inverse)
            times = max(slip.factor, 1 / slip.factor)
            return f"{start} looks about {times:,.0f} times too {'large' if is_large else 'small'}"
        units = dict.fromkeys(other.unit for other in close if other.key == slip.key and other.unit)
        name = "speed_constant" if slip.unit == "rpm/V" else _SHEET_UNITS[slip.key][0]
        return (
            f"{start} looks like {' or '.join(units)}, "
            f'so write {name} = "{value:g} {slip.unit}" in its place'
        )

    def _label(self, key: str) -> str:
        if key in self.written:
            return self.written[key].key
        return f"motor.{key}" if key in KEYS else key
