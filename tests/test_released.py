"""What a release has offered, which every later one must. Add to `released/`; change nothing."""

import inspect
import json
from pathlib import Path

import pytest
from typer.main import get_command

from vernier_servo import hdl, host
from vernier_servo.scripts.main import _app
from vernier_servo.spec import frames, machine_docs, register_docs
from vernier_servo.spec.faults import Command, Fault, State

_INTERNAL = ("elaborate", "motors", "preset", "error", "row_numbers", "source", "bit")
RELEASED = Path(__file__).parent / "released"


def parameters(function):
    names = [name for name in inspect.signature(function).parameters if name != "self"]
    return [f"{place} {name}" for place, name in enumerate(names)]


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
            fields = getattr(item, "__dataclass_fields__", {}).values()
            yield from (f"{path}.{field.name}" for field in fields if field.name not in _INTERNAL)
    for name, command in get_command(_app([])).commands.items():
        yield from (f"vservo {name} {option}" for p in command.params for option in p.opts)
    for section in machine_docs.sections():
        yield from (f"key {'.'.join((*section.path, key.name))}" for key in section.keys)
    for page, block in register_docs.PUBLIC.items():
        yield from (f"register {page} {r.offset:#x} {r.name} {r.format.fraction}" for r in block)
    for codes in (Command, State, Fault, frames.Code):
        yield from (f"code {codes.__name__} {code.name} {code.value}" for code in codes)
    yield f"frame {frames.BAUD} {json.dumps(frames.HEADER_FIELDS)}"


def test_nothing_that_was_public_has_gone():
    released = (RELEASED / "surface.txt").read_text().splitlines()
    assert len(released) > 300
    assert not set(released) - set(offered())


@pytest.mark.parametrize("file", sorted(RELEASED.glob("*.toml")), ids=lambda file: file.name)
def test_a_saved_machine_file_still_plans_a_saved_path(vservo, file):
    outcome = vservo("plan", file, "--path", file.with_suffix(".csv"), "--json")
    assert outcome.code == 0, outcome.err
    assert outcome.json["points"] == 3
