"""Move two axes along a straight line. Give a serial port in place of "sim" for a real board."""

from pathlib import Path

from vernier_servo.host import connect

with connect("sim", Path(__file__).with_suffix(".toml")) as machine:
    machine.enable()
    machine.move({"x": 6.28, "y": -3.14})
    machine.wait()
    for name, axis in machine.items():
        print(f"{name} is at {axis.status().position_rad:.2f} rad")
