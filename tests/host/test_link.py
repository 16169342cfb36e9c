"""The host's link, with bytes lost and damaged on their way to and from the gateware."""

from types import SimpleNamespace

import pytest
from machines import axis, machine
from simulated import COUNT, board_for, running

from vernier_servo.host import BitstreamError, Controller, Fault, LinkError, connect
from vernier_servo.host.link import device
from vernier_servo.host.link import serial as ports
from vernier_servo.host.link.client import Link
from vernier_servo.host.link.transport import SlipTransport
from vernier_servo.sim_models.golden.peripherals.link import Responder
from vernier_servo.spec.protocol import slip
from vernier_servo.spec.protocol.frames import Code, Frame
from vernier_servo.spec.registers import AXIS, BOARD
from vernier_servo.spec.simulation.events import Kind

DAMAGE = {
    "a dropped byte": lambda frame: frame[:3] + frame[4:],
    "a flipped bit": lambda frame: frame[:5] + bytes([frame[5] ^ 4]) + frame[6:],
    "a late start": lambda frame: frame[4:],
    "no end": lambda frame: frame[:-3],
}


@pytest.mark.parametrize("damage", DAMAGE.values(), ids=DAMAGE)
def test_a_damaged_frame_does_nothing_and_the_next_one_works(damage):
    board, controller = running(machine(watchdog_s=0.004), "hdl", keep_events=True)
    list(board.take_events())
    for sequence in range(8):
        request = Frame(sequence, 1, AXIS["target"].address(0) + 1, Code.WRITE, (1 << 20,))
        board.send(damage(slip.encode(request.encode())))
        board.wait(0.001)
    assert not [e for e in board.take_events() if e.kind in (Kind.WRITE, Kind.HEARD)]
    status = controller["x"].status()
    assert status.fault is Fault.WATCHDOG
    assert abs(status.position_rad) < COUNT


class Lossy(SlipTransport):
    """Loses the first reply to every write."""

    lost, _last, _losing = 0, None, False

    def send_packet(self, packet):
        self._losing = Frame.decode(packet).code is Code.WRITE and packet != self._last
        self._last = packet
        super().send_packet(packet)

    def receive_packet(self):
        packet = super().receive_packet()
        if packet and self._losing:
            self.lost += 1
            return None
        return packet


def test_a_retried_move_runs_once():
    board = board_for(machine(), "hdl", keep_events=True)
    x = Controller(lossy := Lossy(board), machine())["x"]
    x.set_position(0)
    x.enable()
    list(board.take_events())
    x.move(0.5)
    x.wait()
    writes = [e.value for e in board.take_events() if e[1:3] == (Kind.WRITE, BOARD["armed"].offset)]
    assert lossy.lost > 5
    assert writes[-2:] == [1, 0] and writes[::2] == [1] * (len(writes) // 2)
    assert x.status().position_rad == pytest.approx(0.5, abs=COUNT)


def test_the_link_needs_only_packets():
    """With no SLIP anywhere, and with a stale, a damaged and a repeated packet about each reply."""
    memory, inbox = {}, []
    registers = SimpleNamespace(accepts=lambda *_: True, read=memory.get)
    responder = Responder(
        registers, lambda: None, lambda at, new: memory.update(enumerate(new, at))
    )

    def send_packet(packet):
        reply = responder.respond(packet)
        inbox.extend([reply[:-1], reply, reply])

    link = Link(
        SimpleNamespace(
            real_time=False,
            bytes_per_s=1e6,
            send_packet=send_packet,
            receive_packet=lambda: inbox.pop(0),
            wait=lambda seconds: None,
            close=lambda: None,
        )
    )
    for words in ([slip.END, slip.ESCAPE], [1, 2]):
        link.write(7, words)
        assert link.read(7, 2) == words


@pytest.mark.parametrize("piece", [1, 3, 100])
def test_slip_packets_come_back_however_the_bytes_are_cut(piece):
    longest, decoder = bytes([slip.END, slip.ESCAPE] * 2), slip.Decoder(4)
    wrongly_escaped = bytes([1, slip.ESCAPE, 2, slip.END])
    too_long = b"".join(slip.encode(longest + more) for more in (b"x", longest, longest * 9))
    data = slip.encode(longest) + wrongly_escaped + too_long + slip.encode(b"ok")
    packets = (p for at in range(0, len(data), piece) for p in decoder.feed(data[at : at + piece]))
    assert list(filter(None, packets)) == [longest, b"ok"]


def test_silence_is_a_link_error():
    silent = SimpleNamespace(real_time=False, send=lambda _: None, receive=lambda: b"")
    with pytest.raises(LinkError, match="no reply"):
        Controller(silent, machine())


def test_a_port_that_cannot_be_opened_is_named(tmp_path):
    with pytest.raises(LinkError, match=r"cannot open .*nothing"):
        with connect(str(tmp_path / "nothing"), machine()):
            pass


def test_a_bitstream_for_another_machine_is_refused_with_the_cure():
    with pytest.raises(
        BitstreamError, match=r"for \[vernier\] .* \[quadrature\]; run `vservo build`"
    ):
        Controller(board_for(machine(), "model"), machine(axis(sensor="quadrature")))


def test_a_bitstream_of_another_version_is_refused_with_the_cure(monkeypatch):
    monkeypatch.setattr(device, "LAYOUT", device.LAYOUT ^ 1)
    with pytest.raises(BitstreamError, match="another version of vservo; run `vservo build`"):
        Controller(board_for(machine(), "model"), machine())


class Port(SimpleNamespace):
    def __init__(self, name, vid, pid, location):
        super().__init__(device=name, vid=vid, pid=pid, location=location, serial_number=None)

    def __lt__(self, other):
        return self.device < other.device


ICEBREAKER = [Port("usb1", 0x403, 0x6010, "1-2:1.1"), Port("usb0", 0x403, 0x6010, "1-2:1.0")]
ULX3S, OTHER = Port("usb2", 0x403, 0x6015, "1-3"), Port("acm0", 0x2341, 0x43, "1-4")


@pytest.mark.parametrize(("plugged", "found"), [([*ICEBREAKER, OTHER], "usb1"), ([ULX3S], "usb2")])
def test_a_board_is_found_by_its_usb_id(monkeypatch, plugged, found):
    monkeypatch.setattr(ports.list_ports, "comports", lambda: plugged)
    assert ports.find_port() == found


@pytest.mark.parametrize(
    ("plugged", "message"), [([OTHER], "no board"), ([*ICEBREAKER, ULX3S], "one of usb1, usb2")]
)
def test_no_board_and_two_boards_are_told_apart(monkeypatch, plugged, message):
    monkeypatch.setattr(ports.list_ports, "comports", lambda: plugged)
    with pytest.raises(LinkError, match=message):
        ports.find_port()
