"""Properties of the real gateware, for `vservo prove`. No bitstream contains any of this."""

from . import bridge, core, engine, framing, pwm, quadrature, queues, responder, supervisor
from .harness import Proof

PROOFS = {
    proof.name: proof
    for module in (bridge, core, supervisor, quadrature, pwm, framing, responder, queues, engine)
    for proof in vars(module).values()
    if isinstance(proof, Proof)
}
