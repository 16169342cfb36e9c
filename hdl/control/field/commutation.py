"""Commutation: the rotor's electrical angle, and the frame in which the currents are steady.

In each cycle:

    θ_rotor = Σ counts·gain + p·shaft angle
    θ_field = offset + θ_rotor + v̂·advance        in the middle of the next PWM period
    cogging = Σ size·cos(order·θ_field + phase)   the current that cancels it
"""

from typing import NamedTuple

from ....spec.build import Part, ProgramBuild
from ....spec.field import COGGING_TERMS, MOST_ADVANCE
from ....spec.formats import TURN, Format
from ....spec.laws import LIMITED
from ....spec.stages import HALL_STATES
from ...compiler.expression import Angle, Value, clamp, constant
from ...compiler.program import Registers
from ...compiler.wide import Wide
from ..waves import cosine_and_sine, minus_cosine

_HALL_STATE = constant(1 / len(HALL_STATES), TURN)


class Frame(NamedTuple):
    """The d and q axes, as seen from the stator's α and β."""

    cos: Value
    sin: Value

    @classmethod
    def of(cls, r: Registers) -> "Frame":
        return cls(r.field_cos, r.field_sin)

    def park(self, alpha: Value, beta: Value) -> tuple[Value, Value]:
        return alpha.times(self.cos) + beta * self.sin, beta.times(self.cos) - alpha * self.sin

    def inverse_park(self, d: Value, q: Value, format: Format) -> tuple[Value, Value]:
        return (d * self.cos).to(format) - q * self.sin, (d * self.sin).to(format) + q * self.cos


def locate_field(r: Registers, build: ProgramBuild) -> None:
    r.rotor_angle = _locate_rotor(r, build)
    r.commutation_offset += r.field_drift
    lead = (r.speed * r.advance).to(LIMITED)  # which saturation limits
    angle = r.commutation_offset + r.rotor_angle * r.follows_rotor + lead * MOST_ADVANCE

    r.field_cos, r.field_sin = cosine_and_sine(angle)

    cogging = constant(0)
    for term in range(COGGING_TERMS):
        order, size, phase = (
            getattr(r, f"cog_{name}_{term}") for name in ("order", "size", "phase")
        )
        cogging -= minus_cosine(phase + angle * order) * size
    r.cogging = cogging & r.powered


def _locate_rotor(r: Registers, build: ProgramBuild) -> Angle:
    """The counts are summed exactly, so no distance makes the angle drift."""
    counted: Wide = r.counted_angle.plus_product(r.sensed, r.angle_gain, r.angle_gain_rest)
    angle = Angle(counted.top.source)
    if build.has(Part.HALL_START):
        # Off, the angle is the middle of the Halls' state. On, it is kept within that state, and so
        # becomes exact at their first edge.
        beyond = angle - r.hall_place * _HALL_STATE
        beyond -= clamp(beyond, r.hall_reach & r.powered)
        angle -= beyond * r.follows_halls
    r.counted_angle = Wide((counted.words[0], angle), counted.fraction)
    if build.has(Part.ABSOLUTE):
        angle += (Angle(r.last_angle.source) + r.angle_lead * r.count_turns) * r.pole_pairs
    return angle + r.fraction * r.angle_per_count
