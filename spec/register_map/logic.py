"""Axis registers in logic, where they act without the control cycle."""

from ..faults import FAULT_BITS, Option
from ..formats import (
    DEAD_TIME,
    FILTER,
    HANDOVER,
    TIMEOUT,
    unsigned,
)
from ..registers import RW, Block, R, Register, W

# fmt: off
LOGIC = Block(
    Register(0x100, "command", unsigned(3), W, "1 enable, 2 disable, 3 stop, 4 clear."),
    Register(0x101, "state", unsigned(2), R, "0 off, 1 running, 2 stopping, 3 braking."),
    Register(0x102, "fault", unsigned(5), R, "The code of the latched fault, or 0."),
    Register(0x103, "illegal", unsigned(8), R, "Illegal quadrature transitions; stops at 255."),
    Register(0x104, "on_absolute", unsigned(1), R, "1 while a vernier reads its absolute train."),
    Register(0x105, "hardware", unsigned(16), R, "The sensor: 0 quadrature, 1 vernier."),
    Register(0x108, "dead_time", DEAD_TIME, RW,
             "Clocks for which both gates of a leg stay off; 0 acts as 1.", init=DEAD_TIME.highest),
    Register(0x109, "filter", FILTER, RW, "Sensor pulses of up to this many clocks are ignored."),
    Register(0x10A, "handover_speed", HANDOVER, RW,
             "Counts per cycle above which a vernier turns to its absolute train.",
             init=HANDOVER.highest),
    Register(0x10B, "handback_speed", HANDOVER, RW,
             "Counts per cycle at or below which it turns back."),
    Register(0x10C, "brake_on", unsigned(FAULT_BITS), RW, "Bit n: fault n shorts the motor."),
    Register(0x10D, "stop_on", unsigned(FAULT_BITS), RW,
             "Bit n: fault n makes a controlled stop. With neither bit it coasts."),
    Register(0x10E, "stop_cycles", TIMEOUT, RW, "The longest that a controlled stop may take."),
    Register(0x10F, "options", unsigned(len(Option)), RW,
             "Bit 0: limit switches are normally closed. Bit 1: normally open. "
             "Bit 2: a fault stops the other axes."),
)
# fmt: on
