"""The fast board against the golden model, to the bit and to the clock, on the same inputs."""

import random

import pytest
from io_machines import GROUPS, RATE_HZ
from machines import axis, machine
from simulated import board_for

from vernier_servo.host import Controller
from vernier_servo.host.link.client import Link
from vernier_servo.host.link.device import Device
from vernier_servo.scripts.simulation.compare import Comparison
from vernier_servo.scripts.simulation.stimulus import Stimulus
from vernier_servo.spec.faults import Fault, State
from vernier_servo.spec.laws import Law
from vernier_servo.spec.simulation.events import FREE_PINS, Event, Kind
from vernier_servo.spec.stages import Stage

AXES = {name: own for group in GROUPS.values() for name, own in group.items()} | {
    "reversed-quadrature": axis(
        "re25", "quadrature", encoder={"reversed": True}, rig={"encoder_reversed": True}
    ),
    "reversed-vernier": axis(encoder={"reversed": True}, rig={"encoder_reversed": True}),
}


class Check(Comparison):
    """Leaves out what the fast board does not claim: a torque amplifier's demand pin, and the
    clock in which a brushless motor commutates."""

    def __init__(self, board):
        super().__init__(board.build, board.first_pins, limit=10**9)
        self.stages = [own.stage for own in board.build.axes]
        self.seen = set()

    def _note(self, axis, signal, *values):
        if signal != "demand" and (signal, self.stages[axis]) != ("gates", Stage.SIX_STEP):
            super()._note(axis, signal, *values)

    def on_cycle(self):
        super().on_cycle()
        self.seen |= {(a.supervisor.state, a.supervisor.fault.label) for a in self.model.axes}


def checked(description):
    """A board that is set up, with a way to its registers, and its check."""
    board = board_for(description, "fast", keep_events=True)
    Controller(board, description)
    device = Device(Link(board))
    device.identify()
    return board, device, Check(board)


def exercise(description, longest_s):
    """Every action of `compare` on every axis, each for at most `longest_s`."""
    board, device, check = checked(description)
    rng = random.Random(1)
    stimuli = [Stimulus(description, board, device, n) for n in range(len(description.axis))]
    for actions in zip(*(stimulus.actions() for stimulus in stimuli), strict=True):
        for stimulus in stimuli:
            stimulus.restart()
        board.wait(min(max(action(rng) for action in actions), longest_s))
    check.feed(board.take_events())
    assert not check.mismatches, str(check.first)
    assert (State.RUNNING, "") in check.seen and check.corners["rows"]
    return check


@pytest.mark.parametrize("sensor", ["vernier", "quadrature"])
@pytest.mark.parametrize("law", Law, ids=lambda law: law.label)
def test_every_law_is_exact(law, sensor):
    exercise(machine(axis("re25", sensor, control={"law": law.label})), 0.003)


def test_the_hand_over_and_the_whole_switching_curve_are_exact():
    corners = exercise(machine(), 0.04).corners
    assert corners["hand_overs"] and corners["reversals"] and corners["wraps"]


@pytest.mark.parametrize("name", AXES)
def test_every_sensor_and_stage_is_exact(name):
    exercise(machine(AXES[name], rate_hz=RATE_HZ), 0.004)


def test_axes_on_two_engines_are_exact():
    axes = (AXES[name] | {"name": name[0]} for name in ("antiphase", "in1-in2", "pwm-dir"))
    exercise(machine(*axes, rate_hz=RATE_HZ), 0.002)


def test_the_free_pins_are_exact():
    board, _, check = checked(machine(axis(step_dir={"steps_per_turn": 2000}), watchdog_s=0.01))
    rng, changes = random.Random(2), []
    span = range(board.clock, board.clock + board.build.clock_hz // 20)
    for kind in FREE_PINS:
        pulses = {Kind.STEP: 400, Kind.DIRECTION: 20, Kind.ENABLE: 20}.get(kind, 2)
        for start in rng.sample(span, pulses):
            length = rng.randrange(1, 60_000 if kind is Kind.ENABLE else 80)
            changes += [Event(start, kind, 0, 1), Event(start + length, kind, 0, 0)]
    board.schedule_pins(changes)
    board.wait(0.052)
    check.feed(board.take_events())
    assert not check.mismatches, str(check.first)
    assert {(State.RUNNING, ""), (State.STOPPING, "")} <= check.seen
    assert check.seen & {(State.OFF, fault.label) for fault in (Fault.DRIVER, Fault.CLOCK)}
