"""How soon the faults act whose parts the cocotb benches' cores lack. The rate is 20 kHz."""

import numpy as np
import pytest
from machines import axis, field_axis, machine
from simulated import connected, running
from slides import gantry

from vernier_servo.spec.faults import Command, Fault, State


def cycles_until_off(samples, cause, fault):
    """From the first of one axis's samples in which `cause` holds, to the end of the first cycle
    that leaves the axis off."""
    assert cause.any()
    later = samples[cause.argmax() :]
    assert (later["state"][-1], later["fault"][-1]) == (State.OFF, fault)
    return 1 + np.argmax((later["state"] == State.OFF) & (later["fault"] == fault))


def enabled_in_spite_of_it(described, engine):
    """The host would refuse, so the command is written directly."""
    board, controller = connected(machine(described), engine)
    controller.sleep(0.001)
    controller.session.device.write(0, {"command": Command.ENABLE})
    controller.sleep(0.002)
    samples = board.take_samples()
    return samples, (samples["state"] != State.OFF) | (samples["fault"] != Fault.NONE)


@pytest.mark.parametrize("level", ["low", "high"])
def test_a_stuck_encoder_line(engine, level):
    rig = {"line_stuck": level, "line_sticks_at_s": 0.15}
    board, controller = running(machine(axis("re25", "absolute", rig=rig)), engine)
    controller.sleep(0.152 - board.clock / board.build.clock_hz)
    samples = board.take_samples()
    stuck = samples["clock"] >= 0.15 * board.build.clock_hz
    assert not stuck[0] and cycles_until_off(samples, stuck, Fault.ENCODER_FRAMES) <= 5


@pytest.mark.parametrize(("volts", "fault"), [(12, Fault.UNDERVOLTAGE), (40, Fault.OVERVOLTAGE)])
def test_an_enable_on_a_wrong_supply(engine, volts, fault):
    described = axis("pittman", "quadrature", supply_sensor={"span_v": 66}, rig={"supply_v": volts})
    assert cycles_until_off(*enabled_in_spite_of_it(described, engine), fault) <= 2


def test_an_enable_before_the_alignment(engine):
    assert cycles_until_off(*enabled_in_spite_of_it(field_axis(), engine), Fault.COMMUTATION) <= 2


def test_a_gantry_with_a_jammed_side(engine):
    board, controller = connected(machine(*gantry(twist_rad=0.1)), engine)
    controller.enable()
    controller["left"].jog(10)
    board.set_load(1, 0, 10)
    board.wait(0.06)
    samples = board.take_samples()
    free, jammed = (samples[samples["axis"] == side] for side in (0, 1))
    twisted = abs(free["angle"][: len(jammed)] - jammed["angle"]) > 0.1
    assert cycles_until_off(free, twisted, Fault.TWIST) <= 80
