"""The first power-up: tests of the link, the stop loop, the limit switches and the sensors.

No axis is ever enabled. A user moves everything by hand, while the registers are watched.
"""

import math
import random
import statistics
from collections.abc import Callable, Iterator
from enum import Enum, StrEnum
from itertools import pairwise
from typing import NamedTuple, Protocol, TypeVar

from ..spec.formats import POSITION
from ..spec.machine.schema import Axis
from ..spec.pins import is_no_pin
from ..spec.protocol.buffers import QUEUES
from ..spec.stages import HALL_BITS, HALL_STATES
from .group import ServoGroup
from .link.latency import SLOW_S, describe_latency
from .servo import Servo
from .session import Session

_Reading = TypeVar("_Reading")

_POLL_S = 0.001
_LONG_FRAMES = 4  # each way
_TIMED_TRIPS = 5
_STEADY_READINGS = 20  # of the stop loop, in each position
# Of a turn: 5°, which a mark on the shaft allows, and less than the 2.4 % from 500 lines to 512.
_TURN_TOLERANCE = 0.015
_SLIDE_MM, _RULER_MM = 50, 0.5  # how far a linear axis is moved, and how well that is measured
_LOW, _HIGH = 0b01, 0b10  # the bits of the register `switches`


class Task(Enum):
    """What the user is asked to do."""

    CLOSE_STOP = "Release every emergency stop, so that the loop is closed"
    OPEN_STOP = "Press an emergency stop, and leave it pressed"
    LEAVE_LIMITS = "Move clear of both limit switches"
    PRESS_LOW = "Press the low limit switch for a second, and release it"
    PRESS_HIGH = "Press the high limit switch for a second, and release it"
    MARK_SHAFT = "Mark the position of the part that carries the sensor"
    TURN_SHAFT = "Move it slowly forward, towards the high end, by exactly {stroke}"


class Stroke(NamedTuple):
    """The movement by which an axis's sensors are checked."""

    name: str
    rad: float  # in the axis's radians, which are millimetres on a linear one
    tolerance: float  # as a fraction
    lines: float  # that it should pass
    pole_pairs: float

    @classmethod
    def of(cls, axis: Axis) -> "Stroke":
        """One turn of the motor, or a length that fits the travel and holds every Hall state."""
        encoder, limits = axis.encoder, axis.limits
        if not axis.travel.is_linear:
            turn_rad = math.tau / encoder.gearing
            return cls("one turn", turn_rad, _TURN_TOLERANCE, encoder.lines, axis.pole_pairs)
        pairs_per_mm = axis.pole_pairs * encoder.gearing / math.tau
        mm = float(_SLIDE_MM)
        if limits.lowest_rad is not None and limits.highest_rad is not None:
            mm = min(mm, (limits.highest_rad - limits.lowest_rad) / 2)
        mm = math.ceil(round(max(mm, axis.build.has_halls / pairs_per_mm), 6))
        tolerance = max(_TURN_TOLERANCE, _RULER_MM / mm)
        return cls(f"{mm} mm", mm, tolerance, mm * encoder.lines_per_rad, mm * pairs_per_mm)


class User(Protocol):
    """The person at the machine, or a stand-in."""

    def begin(self, task: Task, axis: int | None) -> None: ...

    def is_done(self) -> bool:
        """Whether the task is finished. It is asked repeatedly, and must not block."""


class Verdict(StrEnum):
    PASS = "pass"
    WARNING = "warning"
    FAIL = "fail"
    SKIPPED = "skipped"


class Finding(NamedTuple):
    check: str
    verdict: Verdict
    message: str
    axis: str = ""


class Checklist:
    """The checks of one board, which has been taken over. Iterating runs them."""

    def __init__(self, session: Session, user: User) -> None:
        self._session, self._device, self._user = session, session.device, user

    def __iter__(self) -> Iterator[Finding]:
        yield self._long_frames()
        yield self._latency()
        if self._session.board.emulated:
            yield Finding("wiring", Verdict.SKIPPED, "the motors are emulated; no pin is read")
            return
        yield self._stop_loop()
        for servo in ServoGroup.of(self._session):
            findings = [*self._limits(servo), *self._sensors(servo)]
            yield from (finding._replace(axis=servo.name) for finding in findings)

    def _watch(self, task: Task, axis: int | None, read: Callable[[], _Reading]) -> list[_Reading]:
        """The readings from before the task until after it, without repeats."""
        readings = [read()]
        self._user.begin(task, axis)
        done = False
        while not done:
            done = self._user.is_done()
            self._session.sleep(_POLL_S)
            if (reading := read()) != readings[-1]:
                readings.append(reading)
        return readings

    def _long_frames(self) -> Finding:
        """They go to the path queues' memory, which is idle while the axes are off."""
        device, wanted = self._device, self._session.machine.controller.frame_words
        addresses, source = QUEUES[:wanted], random.Random(0)
        for _ in range(_LONG_FRAMES):
            words = [source.getrandbits(32) for _ in addresses]
            device.write_words(addresses.start, words)
            if device.read_words(addresses) != words:
                message = "the board's memory gives back other words than it got; flash it again"
                return Finding("link", Verdict.FAIL, message)
        if (longest := device.longest_words) < wanted:
            message = (
                f"the link loses long frames, of more than {longest} words; set "
                f"controller.longest_frame_words = {longest}, or lower controller.baud"
            )
            return Finding("link", Verdict.FAIL, message)
        return Finding("link", Verdict.PASS, f"frames of {wanted} words pass both ways")

    def _latency(self) -> Finding:
        clock = self._session.clock
        trip_s = statistics.median(clock.round_trip() for _ in range(_TIMED_TRIPS)) * clock.cycle_s
        if trip_s > SLOW_S + 2 * clock.cycle_s:  # the count of cycles may be out by one or two
            return Finding("latency", Verdict.WARNING, describe_latency(trip_s))
        return Finding("latency", Verdict.PASS, f"a reply takes {trip_s * 1e3:.1f} ms")

    def _stop_loop(self) -> Finding:
        if is_no_pin(self._session.machine.pins.get("emergency_stop", "")):
            return Finding("stop_loop", Verdict.SKIPPED, "the machine file says that there is none")

        def is_open() -> int:
            self._session.sleep(_POLL_S)
            return self._device.read(None, "stop_open")["stop_open"]

        def levels_after(task: Task) -> set[int]:
            self._watch(task, None, is_open)
            return {is_open() for _ in range(_STEADY_READINGS)}

        pressed, released = levels_after(Task.OPEN_STOP), levels_after(Task.CLOSE_STOP)
        return Finding("stop_loop", *judge_stop_loop(pressed, released))

    def _limits(self, servo: Servo) -> Iterator[Finding]:
        if (wiring := servo.description.faults.limit_switches) == "none":
            return

        def watch(task: Task) -> list[int]:
            return self._watch(task, servo.index, lambda: servo.read_one("switches"))

        at_rest = watch(Task.LEAVE_LIMITS)[-1]
        if at_rest:
            ends = {_LOW: "the low switch reads", _HIGH: "the high switch reads"}
            message = (
                f"{ends.get(at_rest, 'both switches read')} as pressed at rest; check the wires, "
                f'and that faults.limit_switches is "{wiring}"'
            )
            yield Finding("limits", Verdict.FAIL, message)
        else:
            yield Finding("limits", *judge_limits(watch(Task.PRESS_LOW), watch(Task.PRESS_HIGH)))

    def _sensors(self, servo: Servo) -> Iterator[Finding]:
        axis = servo.description

        def halls() -> int:
            levels = self._device.read(None, "halls")["halls"]
            return levels >> HALL_BITS * servo.index & (1 << HALL_BITS) - 1

        counters = ("position", "illegal", "indexes")
        self._watch(Task.MARK_SHAFT, servo.index, halls)
        before = servo.read(*counters)
        states = self._watch(Task.TURN_SHAFT, servo.index, halls)
        after = servo.read(*counters)
        counts = POSITION.decode(POSITION.wrap(after["position"] - before["position"]))

        stroke, per_line = Stroke.of(axis), axis.encoder.kind.counts_per_line
        yield Finding("line_count", *judge_stroke(counts, stroke, per_line))
        if counts < -per_line:
            message = (
                "it counts down in that direction; unless the shaft went backwards, the ends are "
                "reversed. `vservo identify` finds the motor's direction; check again after it"
            )
            yield Finding("direction", Verdict.WARNING, message)
        if illegal := after["illegal"] - before["illegal"]:
            message = f"A and B changed together {illegal} time(s); shield the cable, or part them"
            yield Finding("noise", Verdict.FAIL, message)
        if axis.encoder.index and not axis.travel.is_linear:  # a scale's may lie anywhere
            yield Finding("index", *judge_index((after["indexes"] - before["indexes"]) % 256))
        if axis.build.has_halls:
            yield Finding("halls", *judge_halls(states, stroke, counts))


def judge_stop_loop(pressed: set[int], released: set[int]) -> tuple[Verdict, str]:
    """From the values of `stop_open` with the stop pressed, and with it released."""
    if len(pressed) > 1 or len(released) > 1:
        fault = "flickers; look for a loose contact, and pull the pin up to 3.3 V with 3.3 kΩ"
    elif pressed == released == {0}:
        fault = (
            "never opens, so the stop does nothing; look for a short to ground, or for an LED or "
            "a resistor on its pin (`vservo pins` names the board's own)"
        )
    elif pressed == released:
        fault = "never closes, so no axis can be enabled; look for a break in it"
    elif pressed == {0}:
        fault = "closes when the stop is pressed; use a normally closed switch"
    else:
        return Verdict.PASS, "the stop loop opens and closes"
    return Verdict.FAIL, f"the stop loop {fault}"


def judge_limits(low: list[int], high: list[int]) -> tuple[Verdict, str]:
    """From the values of `switches` while the low one, and then the high one, was pressed."""
    by_low, by_high = (set(readings) - {0} for readings in (low, high))
    if (by_low, by_high) == ({_HIGH}, {_LOW}):
        return Verdict.FAIL, "the limit switches are swapped; exchange low_limit and high_limit"
    for end, own, seen, last in (
        ("low", _LOW, by_low, low[-1]),
        ("high", _HIGH, by_high, high[-1]),
    ):
        if not seen:
            return Verdict.FAIL, f"the {end} limit switch was never seen; check its wires"
        if seen != {own}:
            return Verdict.FAIL, f"the {end} limit switch acts on the other's pin; check its wires"
        if last:
            return Verdict.FAIL, f"the {end} limit switch stays pressed; check that it springs back"
    return Verdict.PASS, "each limit switch acts at its own end"


def judge_stroke(counts: float, stroke: Stroke, counts_per_line: int) -> tuple[Verdict, str]:
    """From the counts in a stroke by hand."""
    expected, found = stroke.lines * counts_per_line, abs(counts) / counts_per_line
    gave = f"{stroke.name} gave {found:.{int(found < 100)}f} lines"
    if abs(abs(counts) - expected) <= 1 + stroke.tolerance * expected:
        return Verdict.PASS, f"{gave}, of {stroke.lines:g}"
    if abs(counts) <= 1:
        return Verdict.FAIL, "the position did not change; check the sensor's supply and each wire"
    is_in_counts = math.isclose(abs(counts), stroke.lines, rel_tol=stroke.tolerance)
    cure = f"a line is {counts_per_line} counts" if is_in_counts else "correct it, or try again"
    wrong = f"the line count is wrong: {gave}, and [axis.encoder] says {stroke.lines:g}"
    return Verdict.FAIL, f"{wrong}; {cure}"


def judge_index(pulses: int) -> tuple[Verdict, str]:
    """From the index pulses in one turn. There may be two, if it begins and ends at the index."""
    if pulses in (1, 2):
        return Verdict.PASS, "the index pulse came"
    return Verdict.FAIL, f"one turn gave {pulses} index pulses; check its wire, and turn again"


def judge_halls(levels: list[int], stroke: Stroke, counts: float) -> tuple[Verdict, str]:
    """From the Halls' levels during the stroke, in which the position changed by `counts`."""
    stuck = [name for bit, name in enumerate("abc") if len({s >> bit & 1 for s in levels}) == 1]
    if stuck:
        names = ", ".join(f"hall_{name}" for name in stuck)
        return Verdict.FAIL, f"{names} never changed; check the Halls' supply and wires"
    if not set(levels) <= set(HALL_STATES):
        return Verdict.FAIL, (
            "all three Halls were alike; if they are 60° apart, invert the middle one's pin"
        )
    # A state may be missed between two readings, so each change counts the shorter way round.
    states, half = len(HALL_STATES), len(HALL_STATES) // 2
    places = map(HALL_STATES.index, levels)
    steps = sum((after - before + half) % states - half for before, after in pairwise(places))
    expected, gave = states * stroke.pole_pairs, f"{stroke.name} gave {abs(steps) / states:.1f}"
    if abs(abs(steps) - expected) > 1 + stroke.tolerance * expected:
        return Verdict.FAIL, (
            f"{gave} pole pairs, and the file says {stroke.pole_pairs:.4g}; "
            "correct it, or move more slowly"
        )
    if steps * counts < 0:
        return Verdict.WARNING, "the Halls count against the encoder; change encoder.reversed"
    return Verdict.PASS, f"the Halls keep their order, and {gave} pole pairs"
