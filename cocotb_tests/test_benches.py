"""Every cocotb test as a pytest case. `VSERVO_SEED` and `VSERVO_WAVES` (a folder) are options."""

import os
from pathlib import Path

import pytest

from vernier_servo.cocotb_tests.runner import cases, is_slow, run

CLOSED_LOOP = ("core", "faults", "queue", "sensor_faults")
# Variants that are the only cause of their fault, and tests whose subject another also has.
OWN_FAULT = ("name=driver", "name=clock", "train=vernier/speed=0")
REPEATS = (
    "both_limit_switches_are_a_cut_cable",
    "random_steps_end_on_their_targets",
    "the_record_wraps_round_without_touching_its_settings",
)


def marked():
    """A closed-loop test takes seconds, so each subject and each fault has one that is not long."""
    seen = set()
    for case in cases():
        test, _, variant = case.test.partition("/")
        repeats = test in REPEATS or ((case.bench, test) in seen and variant not in OWN_FAULT)
        is_long = case.bench in CLOSED_LOOP and repeats
        seen.add((case.bench, test))
        yield pytest.param(case, id=str(case), marks=[pytest.mark.long] if is_long else [])


@pytest.mark.parametrize("case", list(marked()))
def test_bench(case, tmp_path, pytestconfig):
    if is_slow(case.bench) and case.bench not in pytestconfig.option.keyword:
        pytest.skip(f"it takes minutes; ask for it with -k {case.bench}")
    waves = os.environ.get("VSERVO_WAVES")
    seed = int(os.environ.get("VSERVO_SEED", 1))
    run(case, tmp_path, seed=seed, waves=Path(waves) if waves else None)
