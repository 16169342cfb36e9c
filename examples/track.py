"""Follow a stream of setpoints, as a joystick or a camera gives them: here, half a circle."""

import math
from pathlib import Path

from vernier_servo.host import connect

with connect("sim:fast", Path(__file__).with_name("two_axes.toml")) as machine:
    machine.enable()
    for point in range(101):
        angle = math.pi * point / 100
        machine.track({"x": 2 * (1 - math.cos(angle)), "y": 2 * math.sin(angle)})
        machine.sleep(0.01)
    machine.wait()
    print(f"x is at {machine['x'].status().position_rad:.2f} rad")
