"""Between a law and the current stage: the anti-resonance filter, and the chirp.

H(z) = (b₀ + b₁·z⁻¹ + b₂·z⁻²) / (1 + a₁·z⁻¹ + a₂·z⁻²) + fir_gain·z^−fir_delay
"""

from ...spec.formats import UNIT
from ...spec.laws import LIMITED
from ..compiler.expression import Value
from ..compiler.program import Registers, delay


def shape(r: Registers) -> Value:
    """The current reference, filtered, with the chirp added."""
    tap = delay(r, (r.current_reference * r.fir_gain).to(LIMITED), r.fir_delay)
    shaped = tap + r.filter_1 + _chirp(r) + r.current_reference * r.forward_0

    # A biquad in transposed form, in which only one product waits for the law.
    output = r.filter_1 + r.current_reference * r.forward_0
    r.filter_1 = r.filter_2 + r.current_reference * r.forward_1 - output * r.back_1
    r.filter_2 = (r.current_reference * r.forward_2).to(output.format) - output * r.back_2
    return shaped


def _chirp(r: Registers) -> Value:
    """Minsky's circle oscillator: each of two integrators takes the other's latest value."""
    left = r.chirp_cycles & r.running
    active = left > 0
    r.chirp_cycles = left - active * 1
    now, step = r.chirp & active, r.chirp_step.to(UNIT)
    r.chirp_partner += now * step
    r.chirp = now - r.chirp_partner * step
    r.chirp_step += r.chirp_sweep * active
    return now
