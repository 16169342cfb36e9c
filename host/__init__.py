"""The Python library. The names in `__all__` are public; its modules are not."""

from ..spec.errors import InputError, ServoError
from ..spec.faults import Fault, State
from ..spec.machine.load import load_machine
from .axis import Axis
from .boards import Boards
from .connection import connect, connect_boards
from .controller import Controller
from .link.client import LinkError
from .link.device import BitstreamError
from .motion import PathTable
from .motion.streaming import Motion
from .scope.recorder import Scope, Trigger
from .servo import AxisStatus, FaultError, SettlingError

__all__ = [
    "Axis",
    "AxisStatus",
    "BitstreamError",
    "Boards",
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
    "connect_boards",
    "load_machine",
]
