"""One axis of a connected board, in SI units."""

from dataclasses import replace

from .group import ServoGroup
from .homing import home
from .motion.streaming import Motion
from .servo import AxisStatus


class Axis:
    """Made by `connect`. A command returns as soon as it has taken effect, unless it waits.

    A gantry's two motors are one axis, with the first's name.
    """

    def __init__(self, motors: ServoGroup) -> None:
        self._group, self._servos = motors, list(motors)
        self._servo = self._servos[0]
        self.name = self._servo.name

    def status(self) -> AxisStatus:
        """The axis's state, fault, position, speed and current, and what it has learnt."""
        status = self._group.status()
        return replace(status, position_rad=self._servo.limits.wrapped(status.position_rad))

    def enable(self) -> None:
        """Power the motor, and hold it where it is. It waits for a holding brake to let go."""
        self._group.enable()

    def disable(self) -> None:
        """Turn the bridge off at once. The shaft coasts."""
        for servo in self._servos:
            servo.disable()

    def stop(self) -> None:
        """Brake, turn the bridge off, and wait for that.

        Along a path it keeps to the acceleration limit; a bare step stops at full current. A
        holding brake has engaged before the bridge turns off.
        """
        self._group.stop()

    def clear(self) -> None:
        """Forget a latched fault, once its reaction is over. The axis stays off until enabled."""
        self._group.clear()

    def set_position(self, position_rad: float) -> None:
        """Call the shaft's present place `position_rad`. The axis must be off, or holding.

        One that holds stays as it is, with any error that it has. For one that is off and has
        edge timing, the place is the middle of its count: where a coasting shaft came to rest
        within it is not known, and targets on an edge would be held less well.
        """
        self._group.set_position(position_rad)

    def move(self, position_rad: float, *, profile: str = "s-curve") -> Motion:
        """Go to a position within the limits, by an "s-curve" or a "trapezoid".

        It takes over smoothly from whatever the axis is doing.
        """
        return self._group.move([position_rad] * len(self._servos), profile)

    def jog(self, speed_rad_s: float, *, profile: str = "s-curve") -> Motion:
        """Ramp to a steady speed within the limits. A speed of 0 halts the axis, and holds it.

        It comes to rest on a soft limit, and holds there.
        """
        return self._group.jog([speed_rad_s] * len(self._servos), profile)

    def track(self, position_rad: float, speed_rad_s: float | None = None) -> None:
        """Give one point of a stream of setpoints, at 50 Hz to 1 kHz. It returns at once.

        The axis follows 10 ms behind, within its limits. When the points cease, it comes to rest
        on the last.
        """
        count = len(self._servos)
        self._group.track([position_rad] * count, [speed_rad_s] * count)

    def step(self, position_rad: float) -> None:
        """Go to a position as fast as the current and the speed limit allow, with no profile."""
        self._group.step(position_rad)

    def step_speed(self, speed_rad_s: float) -> None:
        """Move the target at a steady speed from now on, with no ramp. The shaft catches it up.

        Between soft limits it is a steep `jog`, and so comes to rest on one.
        """
        self._group.step_speed(speed_rad_s)

    def push(self, current_a: float) -> None:
        """Ask for a current, until the next call. The axis's law must be "torque"."""
        for servo in self._servos:
            servo.push(current_a)

    def set_law(self, law: str) -> None:
        """Change to another of `control.law`'s laws, with no bump if the axis is holding."""
        for servo in self._servos:
            servo.set_law(law)

    def home(self) -> None:
        """Enable the axis, find its limit switch or its index, and set its position from that."""
        home(self._group)

    def wait(self, timeout_s: float = 10, *, within_rad: float | None = None) -> None:
        """Wait for the end of a move, a ramp or a path, and then for the shaft to keep to its
        target: by default within one count. `timeout_s` is for that second part alone."""
        self._group.wait(timeout_s, within_rad=within_rad)
