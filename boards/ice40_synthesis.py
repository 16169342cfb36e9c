"""Synthesis for an iCE40 UP5K, in two halves with a repair between them.

Yosys 0.71 reorders a block RAM's first contents with XORs, so an undefined bit spoils its defined
neighbours. A ROM whose width or depth leaves such bits, as the engine's does, comes out wrong.
"""

_DEVICE = "-device u"

# Yosys's "flow2" mapping, which gives the fewest cells, but with the 2 ns that a wire really takes
# on this part. With Yosys's own figure it saves cells by making chains that miss the clock.
_LUTS = "&if,-m,-W,2000;&mfs;&save"
_PASS = f"&synch2,-K,6,-C,500;{_LUTS};&dch,-C,500;{_LUTS};&load"
BEFORE_SYNTH = f"scratchpad -set abc9.script +&scorr;&sweep;{_PASS};&st;&sopb,-R,10,-C,4;{_PASS}"

SYNTH_OPTS = f"{_DEVICE} -run :map_ram"
AFTER_SYNTH = (
    "memory_libmap -lib +/ice40/brams.txt; "
    "setundef -zero -params t:$__ICE40_RAM4K_; "
    f"synth_ice40 {_DEVICE} -run map_ram:"
)
