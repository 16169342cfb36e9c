import gc
import json
from dataclasses import dataclass

import pytest
from machines import machine_text

from vernier_servo.scripts.main import main

# Elaboration makes millions of objects that live on. At Python's own threshold, searching them
# for garbage takes a third of its time.
gc.set_threshold(100_000)


@dataclass
class Outcome:
    code: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)

    @property
    def message(self):
        """The one line that a failure ends with."""
        (line,) = (line for line in self.err.splitlines() if line.startswith("vservo: "))
        return line


@pytest.fixture
def vservo(capsys, tmp_path, monkeypatch):
    """Runs the command in an empty folder."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        code = main([str(argument) for argument in arguments])
        return Outcome(code, *capsys.readouterr())

    return run


@pytest.fixture(params=["fast", pytest.param("hdl", marks=pytest.mark.long)])
def engine(request):
    """A test that takes this runs on the fast board, and as a long test on the gateware too."""
    return request.param


@pytest.fixture
def machine_file(tmp_path):
    def write(*axes, **controller):
        path = tmp_path / "machine.toml"
        path.write_text(machine_text(*axes, **controller))
        return path

    return write
