"""Synthesis for an iCE40 UP5K, in two halves with a repair between them.

Yosys 0.71 reorders a block RAM's first contents with XORs, so an undefined bit spoils its defined
neighbours. A ROM whose width or depth leaves such bits, as the engine's does, comes out wrong.
"""

_DEVICE = "-device u"

SYNTH_OPTS = f"{_DEVICE} -run :map_ram"
AFTER_SYNTH = (
    "memory_libmap -lib +/ice40/brams.txt; "
    "setundef -zero -params t:$__ICE40_RAM4K_; "
    f"synth_ice40 {_DEVICE} -run map_ram:"
)
