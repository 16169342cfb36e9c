"""Every cocotb test as a pytest case. `VSERVO_SEED` and `VSERVO_WAVES` (a folder) are options."""

import os
from pathlib import Path

import pytest

from vernier_servo.cocotb_tests.runner import cases, is_slow, run

CLOSED_LOOP = ("core", "faults", "queue", "sensor_faults")


def marked():
    """A closed-loop test takes seconds, so all but the first of its variants are long."""
    seen = set()
    for case in cases():
        test = case.bench, case.test.split("/")[0]
        is_long = case.bench in CLOSED_LOOP and test in seen
        seen.add(test)
        yield pytest.param(case, id=str(case), marks=[pytest.mark.long] if is_long else [])


@pytest.mark.parametrize("case", list(marked()))
def test_bench(case, tmp_path, pytestconfig):
    if is_slow(case.bench) and case.bench not in pytestconfig.option.keyword:
        pytest.skip(f"it takes minutes; ask for it with -k {case.bench}")
    waves = os.environ.get("VSERVO_WAVES")
    seed = int(os.environ.get("VSERVO_SEED", 1))
    run(case, tmp_path, seed=seed, waves=Path(waves) if waves else None)
