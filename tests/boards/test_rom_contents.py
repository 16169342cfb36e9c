"""The engine's program, as the iCE40 flow leaves it in the block RAMs."""

import re

import pytest

from vernier_servo.boards.platforms.up5k import ICEBreaker
from vernier_servo.boards.tools.netlist import ice40_netlist
from vernier_servo.hdl.control.cycle import cycle_schedule
from vernier_servo.hdl.engine.sequencer import Sequencer
from vernier_servo.spec.build import Build, Preset, ProgramBuild


def test_synthesis_leaves_no_bit_undefined_and_loses_no_one():
    """That each is in its place, the netlist bench shows."""
    schedule = cycle_schedule(ProgramBuild())
    netlist = ice40_netlist(Sequencer(schedule)).with_name("cells.v").read_text()
    rows = re.findall(r"\.INIT_\w\(256'(\w+)\)", netlist)
    assert rows and all(re.fullmatch("h[0-9a-f]+", row) for row in rows), "some bits are undefined"
    ones = sum(schedule.layout.const(each).as_bits().bit_count() for each in schedule.instructions)
    assert sum(int(row[1:], 16).bit_count() for row in rows) == ones


@pytest.mark.parametrize(("size", "style"), [(1535, "block"), (1536, "logic")])
def test_the_last_bank_leaves_its_block_rams_to_a_large_preset(size, style):
    """The player's ROM has one byte more than the frames, and three block RAMs are spare."""
    build = Build(36_000_000, preset=Preset(frames=bytes(size), settling_s=0))
    assert f'rom_style "{style}" m:rom_1' in ICEBreaker().flow_for(build).before_synth
