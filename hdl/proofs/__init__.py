"""Properties of the real gateware, for `vservo prove`. No bitstream contains any of this."""

from types import ModuleType

from . import bridge, core, engine, framing, pwm, quadrature, queues, responder, supervisor
from .harness import Proof


def _proofs_in(*modules: ModuleType) -> dict[str, Proof]:
    found = (each for module in modules for each in vars(module).values())
    return {proof.name: proof for proof in found if isinstance(proof, Proof)}


SAFE_STATE_PROOFS = _proofs_in(bridge, core, supervisor)
PROOFS = SAFE_STATE_PROOFS | _proofs_in(quadrature, pwm, framing, responder, queues, engine)
