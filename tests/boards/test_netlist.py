import pytest


@pytest.mark.long
@pytest.mark.parametrize("bench", ["netlist", "ecp5"])
def test_the_synthesised_netlist_equals_the_golden_model(vservo, tmp_path, bench):
    assert vservo("regress", "-k", bench).code == 0
    junit = (tmp_path / "out" / "regress" / "junit.xml").read_text()
    assert 'skipped="0" tests="1"' in junit
