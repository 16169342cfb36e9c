"""What can go wrong between a machine and a board's connectors, as warnings that name the pins."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

from ..spec.machine.schema import Axis, Machine
from ..spec.stages import DRIVERS, Spare
from .pins import Connection, Fitting, Layout, plug_pins

# Against the iCE40's strongest pull-up of 128 µA it gives 0.42 V, and a DRV8871 needs below 0.5 V.
PULL_RESISTOR = "3.3 kΩ"


def hazards(layout: Layout, machine: Machine, connections: Sequence[Connection]) -> list[str]:
    """The warnings of `vservo pins`, `build` and `flash`, a line each."""
    found = list(_shared_pins(layout, machine, connections))
    if layout.numbering:
        found.append(layout.numbering)
    for index, axis in enumerate(machine.axis):
        lines = (
            *_while_loading(layout, axis, [c for c in connections if c.axis == index]),
            *_brake_while_loading(layout, [c for c in connections if c.axis == index]),
            *_on_the_plug(machine, index, connections),
            *_regulated_supply(axis, [c for c in connections if c.axis == index]),
            *(f"drive.{line}" for line in axis.drive.beyond_ratings()),
            *_between_moves(axis),
        )
        found += (f"axis {axis.name}: {line}" for line in lines)
    return found


def active_while_loading(layout: Layout, connection: Connection) -> bool:
    """Whether a stage's signal or a brake's may be on until the bitstream has loaded."""
    wire, off_level = connection.wire, int(connection.inverted)
    drives = wire.port in ("gates", "brake_release") and wire.name != "dir"
    return drives and layout.loading_level != off_level


def _shared_pins(
    layout: Layout, machine: Machine, connections: Sequence[Connection]
) -> Iterator[str]:
    by_cure: dict[str, list[tuple[Connection, Fitting]]] = defaultdict(list)
    for connection in connections:
        fitting = layout.fittings.get(connection.pin)
        if fitting and not _is_ignored(machine, connection):
            by_cure[fitting.cure].append((connection, fitting))
    is_pulsed = any(connection.wire.name == "stop_pulses" for connection in connections)
    for cure, shared in by_cure.items():
        parts = "; ".join(f"{_label(machine, c)} shares its pin with {f.part}" for c, f in shared)
        if not is_pulsed and any(c.wire.name == "emergency_stop" for c, _ in shared):
            parts += ". An open stop loop may read as closed, unless pins.stop_pulses tests it"
        yield f"{parts}. {cure}"


def _is_ignored(machine: Machine, connection: Connection) -> bool:
    """Limit switches have default pins even on an axis that has none."""
    if connection.axis is None or connection.wire.port != "limits":
        return False
    return machine.axis[connection.axis].faults.limit_switches == "none"


def _while_loading(layout: Layout, axis: Axis, own: Sequence[Connection]) -> Iterator[str]:
    if not (
        active := [c for c in own if c.wire.port == "gates" and active_while_loading(layout, c)]
    ):
        return
    names = _listed(f"{c.wire.name} ({c.pin})" for c in active)
    if layout.loading_level is None:
        danger = f"nothing is known to hold {names} off while the FPGA loads"
    else:
        danger = f"the FPGA pulls {names} {('low', 'high')[layout.loading_level]} while it loads"
        all_on = len(active) == sum(name != "dir" for name in axis.drive.stage.signals)
        danger += f", which {axis.drive.stage.spec.all_high if all_on else 'is their on level'}"
    rails = {"3.3 V" if c.inverted else "ground" for c in active}
    rail = rails.pop() if len(rails) == 1 else "its off level"
    yield (
        f"{danger}. Fit {PULL_RESISTOR} from each such pin to {rail}, or keep the motor's supply "
        "off at every power-up and flash"
    )


def _brake_while_loading(layout: Layout, own: Sequence[Connection]) -> Iterator[str]:
    for c in own:
        if c.wire.port == "brake_release" and active_while_loading(layout, c):
            yield (
                f"brake_release ({c.pin}) may be on while the FPGA loads, which would drop the "
                f"load. Fit {PULL_RESISTOR} from that pin to {'3.3 V' if c.inverted else 'ground'}"
            )


def _between_moves(axis: Axis) -> Iterator[str]:
    if axis.step_dir and "when_disabled" not in axis.step_dir.model_fields_set:
        yield (
            "a sender that releases enable between moves, as GRBL does, lets the shaft lose its "
            'place unseen. Set step_dir.when_disabled to "hold", or to "stop" if that is wanted'
        )


def _regulated_supply(axis: Axis, own: Sequence[Connection]) -> Iterator[str]:
    drive = axis.drive
    for pin in (connection.pin for connection in own if connection.wire.port == "bus_demand"):
        yield (
            f"the pulses are lengthened for a supply that follows bus_demand ({pin}). One that "
            f"stays at {drive.supply_v:g} V gives up to {1 / drive.supply_headroom:.3g} times the "
            "current. Check that it falls as well as rises, and that a high pin, as while the FPGA "
            f"loads, gives no more than {drive.supply_v:g} V"
        )


def _on_the_plug(machine: Machine, index: int, connections: Sequence[Connection]) -> Iterator[str]:
    axis = machine.axis[index]
    if not (name := axis.drive.driver) or not DRIVERS[name].pmod:
        return
    if not (plug := plug_pins(machine, index, connections)):
        yield (
            f"the {name} cannot be plugged in, since these pins are not in the order of its Pmod "
            "plug. Wire it with leads"
        )
    for connection in connections:
        role = plug.get(connection.pin)
        if role is None or (connection.axis, connection.wire.name) == (index, role):
            continue
        is_driven = role is not Spare.INPUT
        # An input may well be wired through the module's own buffer.
        if connection.wire.is_output or not is_driven:
            what = role.value if isinstance(role, Spare) else f"its output {role.upper()}"
            yield (
                f"if the {name} is plugged in, {_label(machine, connection)} meets {what}. "
                "Move the signal, or wire the module with leads"
            )
    has_fault_pin = any((c.axis, c.wire.name) == (index, "driver_fault") for c in connections)
    if Spare.OUTPUT in plug.values() and not has_fault_pin and "driver_fault" not in axis.pins:
        yield (
            f"driver_fault has no default pin, since the {name} drives {list(plug)[-1]} itself. "
            'Name a pin for it, or "none"'
        )


def _label(machine: Machine, connection: Connection) -> str:
    owner = "" if connection.axis is None else f"{machine.axis[connection.axis].name}."
    return f"{owner}{connection.wire.name} ({connection.pin})"


def _listed(names: Iterable[str]) -> str:
    *others, last = names
    return f"{', '.join(others)} and {last}" if others else last
