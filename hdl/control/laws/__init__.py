"""The control laws. Each turns the estimated state into `current_reference`.

Each also keeps `torque` at the load's current unless it is the torque law, so that a change to
that law is bumpless.
"""

from collections.abc import Callable, Collection

from ....spec.laws import LINEAR_LAWS, Law
from .linear import linear_law
from .pulse import pulse_law
from .switching import switching_law

# Each entry is a branch of the program: a function of the registers and an `Estimate`.
LAWS: dict[Collection[int], Callable[..., None]] = {
    (Law.SWITCHING,): switching_law,
    (Law.PULSE,): pulse_law,
    LINEAR_LAWS: linear_law,
}
