"""The host's link, with bytes lost and damaged on their way to and from the gateware."""

from itertools import product
from types import SimpleNamespace

import pytest
from machines import axis, machine
from simulated import COUNT, board_for, running

from vernier_servo.boards.catalog import BOARDS
from vernier_servo.host import BitstreamError, Controller, Fault, InputError, LinkError, connect
from vernier_servo.host.link import device, latency, transport
from vernier_servo.host.link import serial as ports
from vernier_servo.host.link.client import Link
from vernier_servo.host.link.transport import SlipTransport
from vernier_servo.sim_models.golden.peripherals.link import Responder
from vernier_servo.spec.protocol import slip
from vernier_servo.spec.protocol.buffers import BUFFER
from vernier_servo.spec.protocol.frames import MAX_WORDS, Code, Frame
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


def test_the_uart_is_the_second_interface_whatever_its_name(monkeypatch):
    plugged = [Port("usb0", 0x403, 0x6010, "1-2:1.1"), Port("usb3", 0x403, 0x6010, "1-2:1.0")]
    monkeypatch.setattr(ports.list_ports, "comports", lambda: plugged)
    assert ports.find_port() == "usb0"


class Narrow(SlipTransport):
    """Loses every packet of more than `most_words`, in the directions that are chosen."""

    def __init__(self, board, most_words, requests=True, replies=True):
        super().__init__(board)
        self.sent, self._most = [], 4 * (most_words + 2)
        self._requests, self._replies = requests, replies

    def send_packet(self, packet):
        self.sent.append(Frame.decode(packet))
        if len(packet) <= self._most or not self._requests:
            super().send_packet(packet)

    def receive_packet(self):
        packet = super().receive_packet()
        return None if packet and len(packet) > self._most and self._replies else packet


@pytest.mark.parametrize(("most", "settled"), [(126, 64), (16, 16)])
@pytest.mark.parametrize("requests", [True, False], ids=["requests", "replies"])
def test_the_host_falls_back_to_frames_that_pass(caplog, requests, most, settled):
    link = Link(Narrow(board_for(machine(), "fast"), most, requests, not requests))
    link.read(0, 1)
    link.write(BUFFER.start, words := list(range(1000, 1600)))
    assert link.read(BUFFER.start, len(words)) == words
    assert link.longest_words == settled
    assert f"now sends up to {settled}; set controller.longest_frame_words" in caplog.messages[-1]


def test_a_dead_link_is_not_taken_for_a_narrow_one():
    link = Link(Narrow(board_for(machine(), "fast"), -1))
    with pytest.raises(LinkError, match="no reply"):
        link.read(BUFFER.start, 200)
    assert link.longest_words == MAX_WORDS


def test_the_file_sets_the_longest_frame_and_a_connection_takes_few():
    def frames(**controller):
        description = machine(axis(), axis(), **controller)
        Controller(port := Narrow(board_for(description, "fast"), MAX_WORDS), description)
        return [frame.count for frame in port.sent]

    assert max(frames(longest_frame_words=20)) == 20
    assert len(frames()) <= len(frames(longest_frame_words=16)) - 12


@pytest.mark.parametrize("engine", ["fast", pytest.param("hdl", marks=pytest.mark.long)])
def test_a_move_at_the_lowest_baud_rate(engine):
    board, controller = running(machine(baud=115_200), engine)
    controller["x"].move(0.5)
    controller.wait()
    assert board.build.clocks_per_bit == 312
    assert controller["x"].status().position_rad == pytest.approx(0.5, abs=COUNT)


def test_every_board_makes_every_baud_rate_and_no_other_is_allowed():
    for board, baud in product(BOARDS.values(), slip.BAUDS):
        build = machine(baud=baud).build(board.clock_hz)
        assert board.clock_hz / build.clocks_per_bit == pytest.approx(baud, rel=0.011)
    with pytest.raises(InputError, match=r"controller\.baud: 1900000 is not allowed; use one of"):
        machine(baud=1_900_000)


@pytest.mark.parametrize(("latency_s", "warnings"), [(0.001, 0), (0.016, 1)])
def test_a_slow_bridge_gets_one_warning_with_the_cure(monkeypatch, caplog, latency_s, warnings):
    board = board_for(machine(), "fast")
    monkeypatch.setattr(transport, "time", SimpleNamespace(monotonic=lambda: board.clock / 36e6))
    monkeypatch.setattr(latency.sys, "platform", "linux")

    def receive():
        data = board.receive()
        board.wait(latency_s * (len(data) > 1))
        return data

    link = Link(SimpleNamespace(real_time=True, send=board.send, receive=receive))
    for _ in range(20):
        link.read(0, 1)
    assert ["takes 16 ms" in m and "latency_timer" in m for m in caplog.messages] == [
        True
    ] * warnings
