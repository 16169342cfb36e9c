# amaranth: UnusedElaboratable=no
"""What a release has offered, which every later one must. Add to `released/`; change nothing."""

import inspect
import json
from dataclasses import fields
from pathlib import Path

import pytest
from amaranth import Shape
from amaranth.lib import wiring
from typer.main import get_command

from vernier_servo import hdl, host
from vernier_servo.scripts.docs import machine_file as machine_docs
from vernier_servo.scripts.docs import registers as register_docs
from vernier_servo.scripts.main import _app
from vernier_servo.spec.build import Feature
from vernier_servo.spec.faults import Command, Fault, Option, State
from vernier_servo.spec.formats import WORD_BITS
from vernier_servo.spec.laws import Law
from vernier_servo.spec.protocol import frames, slip
from vernier_servo.spec.protocol.buffers import Mode

_INTERNAL = (
    "spec",
    "laws",
    "elaborate",
    "motors",
    "preset",
    "error",
    "row_numbers",
    "source",
    "bit",
)
_BIT_SETS = ("brake_on", "stop_on", "options", "features", "hardware")
RELEASED = Path(__file__).parent / "released"


def parameters(function):
    names = [name for name in inspect.signature(function).parameters if name != "self"]
    return [f"{place} {name}" for place, name in enumerate(names)]


def ports(name, component):
    """By the names that they have in the exported Verilog. `probe` was never offered."""
    for path, member, _ in component.signature.flatten(component):
        if path[0] != "probe":
            port, shape = "__".join(map(str, path)), Shape.cast(member.shape)
            yield f"port {name} {port} {member.flow.name} {shape} {member.init or 0}"


def hardware_words():
    """What the register `hardware` holds for each sensor, stage and optional part."""
    plain = {"sensor": hdl.Sensor.QUADRATURE, "stage": hdl.Stage.H_BRIDGE}
    choices = [("sensor", sensor) for sensor in hdl.Sensor] + [("stage", s) for s in hdl.Stage]
    choices += [(field.name, True) for field in fields(hdl.AxisBuild) if field.type is bool]
    for key, value in choices:
        yield f"hardware {key} {value} {hdl.AxisBuild(**plain | {key: value}).word:#x}"


def offered():
    """Each fact of the public surface, as a line."""
    for package in (host, hdl):
        for name in package.__all__:
            item, path = getattr(package, name), f"{package.__name__}.{name}"
            yield path
            members = {"": item} if inspect.isfunction(item) else vars(item)
            for member, value in members.items():
                is_derived = package is hdl and isinstance(value, property | classmethod)
                if not (is_derived or member.startswith("_") or member in _INTERNAL):
                    yield f"{path}.{member}".rstrip(".")
                    if inspect.isfunction(value):
                        yield from (f"{path}.{member}({p})" for p in parameters(value))
            names = getattr(item, "__dataclass_fields__", {})
            yield from (f"{path}.{name}" for name in names if name not in _INTERNAL)
    for name, command in get_command(_app([])).commands.items():
        yield from (f"vservo {name} {option}" for p in command.params for option in p.opts)
    for section in machine_docs.sections():
        yield from (f"key {'.'.join((*section.path, key.name))}" for key in section.keys)
    for page, block in register_docs.PUBLIC.items():
        yield from (f"register {page} {r.offset:#x} {r.name} {r.format.fraction}" for r in block)
        yield from (f"width {page} {r.name} {r.format} {r.access}" for r in block)
    for codes in (Command, State, Fault, frames.Code, Law, Option, Mode, Feature):
        yield from (f"code {codes.__name__} {code.name} {code.value}" for code in codes)
    yield from hardware_words()
    yield from ports("core", hdl.Core(hdl.Build(36_000_000, (hdl.AxisBuild(),) * 2)))
    for name in hdl.__all__:
        if name != "Core" and issubclass(block := getattr(hdl, name), wiring.Component):
            yield from ports(name, block())
    yield f"frame {slip.BAUD} {json.dumps(frames.HEADER_FIELDS)}"


def has_grown(line, now):
    """A set of faults or of options gains a bit with each new one, and keeps those that it had."""
    match line.split():
        case ["width", page, name, format, access] if name in _BIT_SETS:
            wider = range(int(format.removeprefix("u")), WORD_BITS + 1)
            return any(f"width {page} {name} u{bits} {access}" in now for bits in wider)
    return False


def test_nothing_that_was_public_has_gone():
    released, now = (RELEASED / "surface.txt").read_text().splitlines(), set(offered())
    assert len(released) > 600
    assert not [line for line in released if line not in now and not has_grown(line, now)]


@pytest.mark.parametrize("file", sorted(RELEASED.glob("*.toml")), ids=lambda file: file.name)
def test_a_saved_machine_file_still_plans_a_saved_path(vservo, file):
    outcome = vservo("plan", file, "--path", file.with_suffix(".csv"), "--json")
    assert outcome.code == 0, outcome.err
    assert outcome.json["points"] == 3
