"""The Python library. The names in `__all__` are public; its modules are not."""

from ..spec.errors import InputError, ServoError
from ..spec.faults import Fault, State
from ..spec.machine_file import load_machine
from .axis import Axis, AxisStatus, FaultError, SettlingError
from .connection import connect
from .controller import Controller
from .device import BitstreamError
from .link import LinkError
from .planning import PathTable
from .scope import Scope, Trigger
from .streaming import Motion

__all__ = [
    "Axis",
    "AxisStatus",
    "BitstreamError",
    "Controller",
    "Fault",
    "FaultError",
    "InputError",
    "LinkError",
    "Motion",
    "PathTable",
    "Scope",
    "ServoError",
    "SettlingError",
    "State",
    "Trigger",
    "connect",
    "load_machine",
]
