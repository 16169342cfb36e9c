# amaranth: UnusedElaboratable=no
"""Wiring blocks together by the names of their ports."""

import pytest
from amaranth import Module
from amaranth.lib import wiring

from vernier_servo.hdl import Pwm, Timebase
from vernier_servo.hdl.util import connect_by_name


def test_wiring_by_name_fails_on_a_miss():
    pwm, timebase = Pwm(), Timebase()
    rest = dict.fromkeys(("width", "forward", "reverse", "backward"))
    connect_by_name(Module(), pwm, timebase, load=None, **rest)
    with pytest.raises(wiring.ConnectionError, match=r"Pwm\.load needs one port"):
        connect_by_name(Module(), pwm, timebase, **rest)
    with pytest.raises(wiring.ConnectionError, match="Pwm has no port lode"):
        connect_by_name(Module(), pwm, timebase, lode=1, **rest)
