"""Which connections feed the watchdog from a thread."""

import threading
from contextlib import closing

import pytest
from machines import machine
from simulated import running

from vernier_servo.host import Controller


class AsIfReal:
    """A model board that the host takes for a serial port, and may reach from two threads."""

    real_time = True

    def __init__(self, board):
        self._board, self._lock = board, threading.Lock()

    def __getattr__(self, name):
        method = getattr(self._board, name)

        def locked(*arguments):
            with self._lock:
                return method(*arguments)

        return locked


def feeders():
    return sum(thread.name == "feeder" for thread in threading.enumerate())


@pytest.fixture
def port():
    """Of a board whose axis another host has left running."""
    return AsIfReal(running(machine(), "model")[0])


def test_taking_over_feeds_until_the_end(port):
    with closing(Controller(port, machine()).session):
        assert feeders() == 1
    assert not feeders()


def test_watching_and_stopping_do_not_feed(port):
    watcher = Controller(port, machine(), take_over=False)
    watcher["x"].status()
    watcher.stop()
    watcher.clear()
    assert not feeders()


@pytest.mark.parametrize("command", [("enable",), ("step", 0.01), ("jog", 1)], ids=lambda c: c[0])
def test_a_watcher_feeds_once_it_drives_an_axis(port, command):
    watcher = Controller(port, machine(), take_over=False)
    with closing(watcher.session):
        for _ in range(2):
            getattr(watcher["x"], command[0])(*command[1:])
            assert feeders() == 1
    assert not feeders()
