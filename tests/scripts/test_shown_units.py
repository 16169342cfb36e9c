"""Plots and `plan`'s text give an axis in its own unit. The JSON stays in radians."""

import math

import pytest
from machines import axis
from matplotlib.figure import Figure

SCREW = axis(travel_per_turn_m=0.004)
MM_PER_RAD = 4 / math.tau


@pytest.fixture
def panels(monkeypatch):
    """The highest value that each saved panel draws, by the label of its vertical axis."""
    found, save = {}, Figure.savefig

    def keep(figure, *arguments, **options):
        for panel in figure.get_axes():
            found[panel.get_ylabel()] = max(max(line.get_ydata()) for line in panel.lines)
        save(figure, *arguments, **options)

    monkeypatch.setattr(Figure, "savefig", keep)
    return found


def test_a_run_is_drawn_in_the_axis_s_unit(vservo, machine_file, panels):
    assert vservo("simulate", machine_file(SCREW), "--move", "2mm", "--engine", "fast").code == 0
    assert panels["mm"] == pytest.approx(2, abs=0.01)
    assert "speed error, mm/s" in panels and not any("rad" in label for label in panels)


def test_a_plan_is_drawn_and_described_in_it(vservo, machine_file, tmp_path, panels):
    (path := tmp_path / "path.csv").write_text("time_s,x_mm\n0,0\n0.1,3\n0.2,5\n0.3,5.5\n")
    (found,) = vservo("plan", machine_file(SCREW), "--path", path, "--json").json["axes"]
    peak, limit = (found[key] * MM_PER_RAD for key in ("peak_speed_rad_s", "speed_limit_rad_s"))
    assert (
        f"x: up to {peak:.5g} of {limit:.5g} mm/s"
        in vservo("plan", machine_file(SCREW), "--path", path).out
    )
    assert panels["speed, mm/s"] == pytest.approx(peak)
