"""Between a law and the current stage: the anti-resonance filter, and the chirp."""

from ...spec.formats import UNIT
from ...spec.law import LIMITED
from ..engine.expression import Value
from ..engine.program import Registers, delay


def shape(r: Registers) -> Value:
    """The wanted current, filtered, with the chirp added."""
    echo = delay(r, (r.wanted * r.echo).to(LIMITED), r.echo_cycles)
    shaped = echo + r.filter_1 + _chirp(r) + r.wanted * r.forward_0

    # A biquad in transposed form, in which only one product waits for the law.
    output = r.filter_1 + r.wanted * r.forward_0
    r.filter_1 = r.filter_2 + r.wanted * r.forward_1 - output * r.back_1
    r.filter_2 = (r.wanted * r.forward_2).to(output.format) - output * r.back_2
    return shaped


def _chirp(r: Registers) -> Value:
    """Two integrators in a ring, each fed by the other's latest value, keep their amplitude."""
    left = r.chirp_cycles & r.running
    sounding = left > 0
    r.chirp_cycles = left - sounding * 1
    now, step = r.chirp & sounding, r.chirp_step.to(UNIT)
    r.chirp_partner += now * step
    r.chirp = now - r.chirp_partner * step
    r.chirp_step += r.chirp_sweep * sounding
    return now
