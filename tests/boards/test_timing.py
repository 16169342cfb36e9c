"""The timing analysis that puts the multiplier's real delay in place of nextpnr's."""

import pytest

from vernier_servo.boards.bitstream import Placement, correct_timing
from vernier_servo.boards.catalog import NAME
from vernier_servo.boards.platforms.up5k import Up5k
from vernier_servo.boards.tools.timing import critical_path


def sdf(from_tile_ps, from_flop_ps):
    """A multiplier and a flip-flop, each through one LUT to a second flip-flop."""

    def delay(ps):
        return f"({ps}:{ps}:{ps}) ({ps}:{ps}:{ps})"

    return f"""(DELAYFILE (TIMESCALE 1ps)
      (CELL (CELLTYPE "top") (INSTANCE ) (DELAY (ABSOLUTE
        (INTERCONNECT tile/O_0 \\$lut/I0 {delay(from_tile_ps)})
        (INTERCONNECT flop/O \\$lut/I1 {delay(from_flop_ps)})
        (INTERCONNECT pad/D_IN_0 \\$lut/I2 {delay(99000)})
        (INTERCONNECT \\$lut/O flop/I0 {delay(500)}))))
      (CELL (CELLTYPE "ICESTORM_DSP") (INSTANCE tile) (DELAY (ABSOLUTE
        (IOPATH CLK O_0 {delay(100)}))))
      (CELL (CELLTYPE "ICESTORM_LC") (INSTANCE \\$lut) (DELAY (ABSOLUTE
        (IOPATH I0 O {delay(1000)}) (IOPATH I1 O {delay(1000)}) (IOPATH I2 O {delay(1000)}))))
      (CELL (CELLTYPE "ICESTORM_LC") (INSTANCE flop) (DELAY (ABSOLUTE (IOPATH CLK O {delay(1400)})))
        (TIMINGCHECK (SETUPHOLD (posedge I0) (posedge CLK) (1200:1200:1200) (0:0:0)))))"""


def test_the_real_delay_can_make_another_path_the_critical_one():
    text = sdf(23_000, 22_000)
    assert critical_path(text, {}) == (
        pytest.approx(26.1),
        ("flop/O", "$lut/I1", "$lut/O", "flop/I0"),
    )
    corrected = critical_path(text, {"ICESTORM_DSP": 2})
    assert (corrected.delay_ns, corrected.ports[0]) == (pytest.approx(27.7), "tile/O_0")


def test_a_placement_that_passes_only_by_the_placeholder_fails(tmp_path):
    (tmp_path / "delays.sdf").write_text(text := sdf(24_000, 1000))
    placed = Placement(critical_path(text, {}).fmax_hz, 0, 0, 0, 0)
    assert correct_timing(placed, Up5k.flow, tmp_path).fmax_hz < 36e6 < placed.fmax_hz
    assert "takes 28.71 ns:\ntile/O_0\n" in (tmp_path / f"{NAME}.tim").read_text()
