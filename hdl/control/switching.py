"""The switching law: which side of the return function, and how hard to push."""

from ...spec.formats import DISTANCE, UNIT
from ...spec.law import (
    BAND_CEILING,
    BAND_DECAY,
    BAND_GROWTH,
    LEAST_BRAKING,
    LONG_RUN,
    SHORTFALL_DECAY,
)
from ..engine.expression import Value, clamp, constant, maximum, minimum, sign
from ..engine.program import Registers


def braking_terms(r: Registers) -> tuple[Value, Value]:
    """The centre current, and the share of the nominal deceleration that it leaves.

    They change slowly, so they come from the last cycle's estimates and need not wait.
    """
    centre = r.load + r.path_current
    left = constant(1) + centre * sign(r.speed - r.path_speed)
    return centre, maximum(minimum(left, ~r.shortfall), LEAST_BRAKING)


def switching_law(r: Registers, centre: Value, braking: Value) -> Value:
    """The wanted current, before the limit."""
    # The errors at the next tick; for speed, once a pulse sent then has taken effect.
    error = r.error + (r.expected.to(DISTANCE) - r.velocity.top)
    speed_error = r.speed - (r.path_speed - (r.current - centre) * r.look_ahead)

    # The distance above the return function. The parabola's term is divided by `braking`;
    # multiplying the others by it finds the same side with no division.
    excess = speed_error - clamp(speed_error, r.knee)
    straight = ((error + speed_error * r.slope) * braking).to(DISTANCE)
    above = straight + (excess * r.curvature).to(DISTANCE) * abs(excess)

    # Two more switching lines hold the speed within its limit.
    ahead = speed_error + r.path_speed
    above = maximum(above, (ahead - r.top_speed) * r.slope)
    above = minimum(above, (ahead + r.top_speed) * r.slope)

    push = clamp((above * r.switch_gain).to(UNIT), r.band)
    _adapt_band(r, side=above < 0)
    _learn_shortfall(r, near=abs(speed_error) < r.knee)
    return (centre - above * r.reach_gain) - push


def _adapt_band(r: Registers, side: Value) -> None:
    """Widen the band after a run on one side, and narrow it while the sides alternate."""
    r.run = minimum(constant(1) + r.run * ~abs(side - r.side), LONG_RUN)
    r.side = side
    factor = constant(BAND_GROWTH) - (r.run < LONG_RUN) * (constant(BAND_GROWTH) - BAND_DECAY)
    r.band = maximum(minimum((r.band * factor).to(UNIT), r.powered * BAND_CEILING), r.band_floor)


def _learn_shortfall(r: Registers, near: Value) -> None:
    """Acceleration that fails to come on the way out will fail to come when braking."""
    kept = r.shortfall - r.shortfall * (near & constant(1 - SHORTFALL_DECAY))
    missing = (r.load * r.current).to(UNIT) - r.friction
    r.shortfall = maximum(kept, missing) & r.powered
