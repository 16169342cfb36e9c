"""The check that a gantry's two motors keep together."""

from typing import Any

from amaranth import Module, Mux, Signal, signed
from amaranth.lib import wiring
from amaranth.lib.wiring import In, Out

from ...spec.formats import MOTION, TWIST, TWIST_LIMIT
from ..util import delayed


class TwistMonitor(wiring.Component):
    """Sums the difference of two sensors' motions, whether or not their axes are enabled.

        twisted ← twist ≥ twist_limit, or twist < −twist_limit
        twist ← twist + motion − partner

    Members
    -------
    measured
        A strobe in each cycle, at least a clock after both motions are valid.
    squaring
        The gantry is square as it stands: the twist is zero.
    """

    motion: In(signed(MOTION.bits))
    partner: In(signed(MOTION.bits))
    measured: In(1)
    squaring: In(1)
    twist_limit: In(TWIST_LIMIT.bits)
    twisted: Out(1)

    def elaborate(self, platform: Any) -> Module:
        m = Module()
        gained = delayed(m, self.motion - self.partner, 1, name="gained")
        twist = Signal(TWIST.bits)
        counts, negative = twist[TWIST.fraction : -1], twist[-1]
        with m.If(self.measured):
            m.d.sync += [
                self.twisted.eq(Mux(negative, ~counts, counts) >= self.twist_limit),
                twist.eq(Mux(self.squaring, 0, twist + gained)),
            ]
        return m
