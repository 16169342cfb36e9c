"""Copies of the source to spoil, and the record of what became of each mutant."""

import hashlib
import os
import shutil
import subprocess
import sys
import tempfile
import threading
from collections import Counter
from importlib import import_module
from pathlib import Path

from pydantic import BaseModel

from ...cocotb_tests.runner import benches
from ...spec.errors import ServoError
from ..cli.output import replacing
from .mutants import Mutant
from .trial import Bench, Order, Outcome

_PACKAGES = ("boards", "cocotb_tests", "hdl", "host", "scripts", "sim_models", "spec")


class Record(BaseModel):
    gateware: str = ""  # hashes of the source
    sources: dict[str, str] = {}  # by bench
    benches: dict[str, Bench] = {}
    sound: set[str] = set()  # killers that pass on the true gateware
    outcomes: dict[str, Outcome] = {}


def _hash(*paths: Path) -> str:
    return hashlib.sha256(b"".join(path.read_bytes() for path in paths)).hexdigest()


class Campaign:
    """It goes on from the record in `folder`, unless the gateware has changed since.

    Several threads may survey, or judge, at once.
    """

    def __init__(self, folder: Path) -> None:
        self._source = source = folder.resolve() / "vernier_servo"
        self._file = folder / "record.json"
        self._lock = threading.Lock()
        shutil.rmtree(source, ignore_errors=True)
        for name in _PACKAGES:
            shutil.copytree(import_module(f"...{name}", __package__).__path__[0], source / name)
        self.hdl = source / "hdl"

        files = [*sorted(self.hdl.rglob("*.py")), *sorted((source / "spec").rglob("*.py"))]
        self._record = Record(gateware=_hash(*files))
        if self._file.exists():
            earlier = Record.model_validate_json(self._file.read_text())
            self._record = earlier if earlier.gateware == self._record.gateware else self._record
        self._benches: dict[str, Bench] = {}

    def survey(self, name: str) -> None:
        """Add a bench. If it has changed, survivors have not yet passed it."""
        record, digest = self._record, _hash(self._source / "cocotb_tests" / benches()[name])
        if record.sources.get(name) != digest:
            answer, errors = _trial(self._source.parent, "survey", name)
            if not answer:
                raise ServoError(f"the bench {name} cannot be elaborated:\n{errors}")
            with self._lock:
                record.benches[name] = Bench.model_validate_json(answer)
                record.sources[name] = digest
                for outcome in record.outcomes.values():
                    outcome.passed = {case for case in outcome.passed if case.split(".")[0] != name}
                self._save()
        self._benches[name] = record.benches[name]

    def judge(self, mutant: Mutant, budget_s: float, *, again: bool) -> Outcome:
        """With `again`, a survivor meets the tests that it has not yet passed."""
        outcomes, true = self._record.outcomes, (self.hdl / mutant.file).read_bytes()
        earlier = outcomes.get(mutant.name)
        if earlier and not (again and earlier.verdict in ("survived", "unchanged")):
            return earlier
        # A file that is only constants runs no code for a design, and may matter to any.
        own = {name: b for name, b in self._benches.items() if mutant.file in b.files}
        with self._lock:
            kin = [outcome for name, outcome in outcomes.items() if name.startswith(mutant.file)]
        order = Order(
            subjects=list(Path(mutant.file).with_suffix("").parts),
            benches=own if b"def " in true else self._benches,
            kills=Counter(outcome.killer for outcome in kin),
            passed=earlier.passed if earlier else set(),
            budget_s=budget_s,
        )
        with tempfile.TemporaryDirectory() as scratch:
            spoilt = Path(shutil.copytree(self._source, Path(scratch) / self._source.name))
            (spoilt / "hdl" / mutant.file).write_bytes(mutant.apply(true))
            answer, _ = _trial(spoilt.parent, "mutant", order.model_dump_json())
        outcome = Outcome.model_validate_json(answer) if answer else Outcome(verdict="invalid")
        with self._lock:
            outcomes[mutant.name] = outcome
            self._save()
        return outcome

    def control(self, name: str) -> None:
        """Raises unless the bench's killers pass on the true gateware."""
        killers = {outcome.killer for outcome in self._record.outcomes.values()}
        killers -= self._record.sound
        bench = self._benches[name]
        if tests := [test for test in bench.tests if f"{name}.{test}" in killers]:
            order = Order(benches={name: bench.model_copy(update={"tests": tests})})
            answer, errors = _trial(self._source.parent, "control", order.model_dump_json())
            if failed := Outcome.model_validate_json(answer).killer if answer else errors:
                raise ServoError(f"the true gateware fails too, so no kill counts: {failed}")
            with self._lock:
                self._record.sound |= {f"{name}.{test}" for test in tests}
                self._save()

    def _save(self) -> None:
        with replacing(self._file) as file:
            file.write(self._record.model_dump_json(indent=1))


def _trial(root: Path, job: str, given: str) -> tuple[str, str]:
    """What the source in `root` answers, if it does, and its errors."""
    with tempfile.NamedTemporaryFile("r") as answer:
        done = subprocess.run(
            [sys.executable, "-m", f"{__package__}.trial", answer.name, job],
            input=given,
            env=os.environ | {"PYTHONPATH": str(root)},
            cwd=root,
            capture_output=True,
            text=True,
            start_new_session=True,  # or a Ctrl-C would seem to be the mutant's doing
        )
        return answer.read(), done.stderr
