"""The records that Python and C++ share."""

import re
import subprocess
from dataclasses import dataclass, fields, replace

import numpy as np
import pytest
from machines import axis, machine

from vernier_servo.boards.plant import layout
from vernier_servo.boards.tools.verilator import compiler
from vernier_servo.spec.simulation.plant import Plant

PLANT = Plant.of(machine(axis()).axis[0])


def compiles(source):
    command = [*compiler(), "-std=c++17", "-w", "-fsyntax-only", "-x", "c++", "-"]
    return subprocess.run(command, input=source.encode(), capture_output=True).returncode == 0


@pytest.mark.parametrize("align", [True, False])
def test_a_struct_compiles_only_if_cpp_lays_it_out_as_python_does(align):
    record = np.dtype([("flag", "?"), ("value", "f8")], align=align)
    assert compiles(layout.header(records={"Record": record})) == align


def test_each_parameter_is_packed_under_its_name():
    (packed,) = layout.pack([PLANT])
    for field in fields(Plant):
        assert np.array_equal(packed[field.name].tolist(), getattr(PLANT, field.name)), field.name


def test_the_cpp_plant_reads_every_parameter():
    source = "".join(path.read_text() for path in layout.SOURCES)
    assert set(re.findall(r"\b(?:p|parameters)\.(\w+)", source)) == set(layout.PARAMETERS.names)


def test_a_tuple_of_the_wrong_length_is_refused():
    with pytest.raises(ValueError, match="shape"):
        layout.pack([replace(PLANT, trains=PLANT.trains[:-1])])


def test_a_field_that_is_no_number_is_refused():
    @dataclass
    class Named:
        name: str

    with pytest.raises(TypeError, match=r"Named\.name: .* has no layout in C\+\+"):
        layout.record_of(Named)
