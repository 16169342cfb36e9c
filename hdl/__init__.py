"""The gateware, in Amaranth. The names in `__all__` are public; its modules are not."""

from ..spec.build import AxisBuild, Build
from ..spec.sensors import Sensor
from ..spec.stages import Stage
from .core import Core
from .drive.modulators import Pwm
from .feedback.hall import HallDecoder
from .feedback.quadrature import QuadratureDecoder
from .feedback.step_dir import StepDecoder
from .feedback.vernier import TimeVernier
from .timebase import Timebase

__all__ = [
    "AxisBuild",
    "Build",
    "Core",
    "HallDecoder",
    "Pwm",
    "QuadratureDecoder",
    "Sensor",
    "Stage",
    "StepDecoder",
    "TimeVernier",
    "Timebase",
]
