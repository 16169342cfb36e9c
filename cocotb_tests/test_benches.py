"""Every cocotb test as a pytest case. `VSERVO_SEED` and `VSERVO_WAVES` (a folder) are options."""

import os
from pathlib import Path

import pytest

from vernier_servo.cocotb_tests.runner import cases, is_slow, run


@pytest.mark.parametrize("case", list(cases()), ids=str)
def test_bench(case, tmp_path, pytestconfig):
    if is_slow(case.bench) and case.bench not in pytestconfig.option.keyword:
        pytest.skip(f"it takes minutes; ask for it with -k {case.bench}")
    waves = os.environ.get("VSERVO_WAVES")
    seed = int(os.environ.get("VSERVO_SEED", 1))
    run(case, tmp_path, seed=seed, waves=Path(waves) if waves else None)
