"""Static timing analysis of the SDF file that nextpnr writes, with delays of our own choosing.

nextpnr gives some cells a placeholder for their delay. This puts the real one in its place.
"""

import re
from collections import defaultdict
from collections.abc import Mapping
from graphlib import TopologicalSorter
from typing import NamedTuple

_DELAY = r"\((?:[-\d.]+:){2}([-\d.]+)\)"  # the last of least, typical and most, in picoseconds
_CELL = re.compile(r'\(CELLTYPE "(\w+)"\)\s*\(INSTANCE ?(\S*)\)')
_WIRE = re.compile(rf"\(INTERCONNECT (\S+) (\S+) {_DELAY}")
_ARC = re.compile(rf"\(IOPATH (\S+) (\S+) {_DELAY}")
_SETUP = re.compile(rf"\(SETUPHOLD \(posedge (\S+)\) \(posedge (\S+)\) {_DELAY}")
_CLOCK_PORTS = ("CLK", "RCLK", "WCLK", "CLOCK")


class Path(NamedTuple):
    """A path from one register to another."""

    delay_ns: float  # with the setup time
    ports: tuple[str, ...]  # each as cell/port

    @property
    def fmax_hz(self) -> int:
        return round(1e9 / self.delay_ns)


def critical_path(sdf: str, clock_to_output_ns: Mapping[str, float]) -> Path:
    """The longest path of a design with one clock, which is taken to have no skew.

    `clock_to_output_ns` replaces that delay for each type of cell that it names.
    """
    drivers: dict[str, dict[str, float]] = defaultdict(dict)  # of each port, with their delays
    arrival: dict[str, float] = {}
    setups: dict[str, float] = {}
    _, *parts = _CELL.split(sdf)
    for kind, cell, body in zip(parts[::3], parts[1::3], parts[2::3], strict=True):
        for source, sink, ps in _WIRE.findall(body):
            drivers[sink][source] = float(ps) / 1e3
        for source, sink, ps in _ARC.findall(body):
            if source in _CLOCK_PORTS:
                arrival[f"{cell}/{sink}"] = clock_to_output_ns.get(kind, float(ps) / 1e3)
            else:
                drivers[f"{cell}/{sink}"][f"{cell}/{source}"] = float(ps) / 1e3
        setups |= {f"{cell}/{port}": float(ps) / 1e3 for port, _, ps in _SETUP.findall(body)}

    came_from: dict[str, str] = {}
    for port in TopologicalSorter(drivers).static_order():
        for source, delay in drivers.get(port, {}).items():
            if source in arrival and arrival[source] + delay > arrival.get(port, -1):
                arrival[port], came_from[port] = arrival[source] + delay, source

    delay_ns, end = max((arrival[port] + setups[port], port) for port in setups if port in arrival)
    ports = [end]
    while ports[-1] in came_from:
        ports.append(came_from[ports[-1]])
    return Path(delay_ns, tuple(port.replace("\\", "") for port in reversed(ports)))
