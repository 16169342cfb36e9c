"""The virtual board on a pseudo-terminal, used by other processes as a real one would be."""

import struct
import subprocess
import sys
import time
import zlib

import pytest
import serial
from simulated import COUNT

from vernier_servo.host import connect

VSERVO = [sys.executable, "-m", "vernier_servo.scripts.main"]


@pytest.fixture
def served(machine_file):
    """A machine file, and the port of its board."""
    file = machine_file(watchdog_s=0.06)
    with subprocess.Popen([*VSERVO, "sim-board", file], stdout=subprocess.PIPE, text=True) as board:
        try:
            yield file, board.stdout.readline().strip()
        finally:
            board.kill()


def test_plain_pyserial_reads_the_identity(served):
    header = struct.pack("<I", 1 | 1 << 6)  # sequence 1, one word, address 0, read
    with serial.Serial(served[1], 2_000_000, timeout=30) as port:
        port.write(b"\xc0" + header + struct.pack("<I", zlib.crc32(header)) + b"\xc0")
        reply = port.read(1) + port.read_until(b"\xc0")
    assert reply[5:9] == b"VSRV"
    assert reply[9:13] == struct.pack("<I", zlib.crc32(reply[1:9]))


def test_commands_share_one_board(vservo, served, tmp_path):
    file, port = served

    def position(*arguments):
        outcome = vservo(arguments[0], file, *arguments[1:], "--port", port, "--json")
        assert outcome.code == 0, outcome.err
        return outcome.json["axes"][0]["position_rad"]

    assert position("move", "--to", -0.3) == pytest.approx(-0.3, abs=COUNT)
    assert position("move", "--by", "x=0.1") == pytest.approx(-0.2, abs=3 * COUNT)
    (path := tmp_path / "path.csv").write_text("x [rad]\n-0.2\n0\n0.1\n")
    assert position("run", "--path", path) == pytest.approx(0.1, abs=COUNT)
    assert position("stop") == pytest.approx(0.1, abs=3 * COUNT)
    assert "x: off at 0." in vservo("status", file, "--port", port).out


def test_a_killed_host_leaves_the_axis_stopped_and_the_reason_readable(vservo, served):
    file, port = served
    program = (
        "import sys, time; from vernier_servo.host import connect\n"
        "with connect(*sys.argv[1:]) as axes:\n"
        "    axes.enable(); axes['x'].move(1000); print(flush=True); time.sleep(600)"
    )
    with subprocess.Popen(
        [sys.executable, "-c", program, port, file], stdout=subprocess.PIPE
    ) as host:
        host.stdout.readline()
        host.kill()

    # Any frame feeds the watchdog, so each look is followed by a longer silence.
    for silence_s in (2, 5, 15, 45):
        time.sleep(silence_s)
        outcome = vservo("status", file, "--port", port, "--json")
        if (found := outcome.json["axes"][0])["state"] == "off":
            break
    assert (outcome.code, found["state"], found["fault"]) == (1, "off", "watchdog")
    assert abs(found["speed_rad_s"]) < 2 and found["position_rad"] > 1
    assert "fault watchdog" in vservo("move", file, "--to", 0, "--port", port).message
    assert vservo("clear", file, "--port", port, "--json").json["axes"][0]["fault"] == ""


def test_the_watchdog_is_fed_while_the_program_does_something_else(served):
    file, port = served
    with connect(port, file) as axes:
        axes.enable()
        for pause_s in (1.5, 5, 20):
            first = axes["x"].status().cycle
            time.sleep(pause_s)
            status = axes["x"].status()
            if status.cycle - first > 0.07 * 20_000:
                break
    assert status.cycle - first > 0.07 * 20_000 and not status.fault
