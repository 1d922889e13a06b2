"""The network bridge, in memory and behind a TCP port."""

import socket

from agent.simulator import console
from agent.simulator.bridge import Bridge
from agent.simulator.field import Field
from agent.simulator.id01 import Id01
from agent.simulator.ucm60x import Ucm60x
from agent.simulator.wire import Wire
from tests.support.program import run
from tests.support.site import EPC
from tests.support.waiting import until

VERSION, ANSWER = bytes.fromhex("A0030072EB"), bytes.fromhex("A0060072020401E1")
RECORD = bytes.fromhex("0000E28011700000020F112233440161FF")


def streaming(**options):
    """A record about every 0.1 s."""
    reader = Id01(Field(chance=1))
    reader.field.add(EPC)
    return Bridge(reader, **options)


def test_packing_holds_bytes_from_the_first():
    bridge = streaming(pack_s=0.25)
    assert bridge.advance(0.27) == b"" and bridge.advance(0.29) == RECORD * 3


def test_a_stall_loses_nothing_in_either_direction():
    bridge = streaming()
    bridge.stall(4)
    assert bridge.advance(3.99) == b"" and bridge.advance(4) == RECORD * 40
    bridge = Bridge(reader := Ucm60x())
    bridge.stall(4)
    bridge.receive(VERSION)
    assert bridge.advance(3.99) == b"" and not reader.requests and bridge.advance(4.1) == ANSWER


def test_a_hung_connection_is_dead_and_the_next_one_gets_the_backlog():
    bridge = streaming(backlog_bytes=2 * len(RECORD))
    bridge.hang()
    assert bridge.advance(10) == b""
    bridge.connect()
    assert bridge.advance(10) == RECORD * 2 and bridge.advance(10.1) == RECORD


def test_telnet_doubles_ff_and_swallows_a_single_one():
    assert streaming(telnet=True).advance(0.1) == RECORD + b"\xff"
    bridge = Bridge(reader := Ucm60x(address=255), telnet=True)
    for request in ("A003FF72EC", "A003FFFF72EC"):
        bridge.receive(bytes.fromhex(request))
        bridge.advance(bridge.now + 1)
    assert [request.hex().upper() for request in reader.requests] == ["A003FF72EC"]


def test_behind_a_tcp_port_only_a_new_connection_ends_a_hang():
    reader = Ucm60x()
    with Wire([reader], tcp_port=0) as wire:
        address = ("127.0.0.1", int(wire.port.rpartition(":")[2]))
        with socket.create_connection(address, 10) as first:
            first.sendall(VERSION)
            assert first.recv(99) == ANSWER
            assert console.obey(wire, "bridge hang") == "ok"
            first.sendall(VERSION)
            began = reader.now
            until(lambda: reader.now > began + 0.2, "time to pass")
            with socket.create_connection(address, 10) as second:
                second.sendall(VERSION)
                assert second.recv(99) == ANSWER and len(reader.requests) == 2


def test_the_console_sets_faults_and_mends_them():
    with Wire([reader := Ucm60x()]) as wire:
        sound = reader.faults.__class__()
        for line in ("loss 10", "supply 18", "clamp 15 26", "refuse 0x78", "deaf radio", "oddtag"):
            assert console.obey(wire, line) == "ok" and reader.faults != sound
            assert console.obey(wire, "mend") == "ok" and reader.faults == sound
        for line in ("loss 101", "loss nan", "clamp 26 15", "refuse 100", "bridge stall 1"):
            assert console.obey(wire, line).startswith("Cannot do that") and reader.faults == sound


def test_a_wrong_fault_on_the_command_line_is_explained():
    result = run("simulate", "--fault", "loss all")
    assert result.returncode == 2 and "from 0 to 100" in result.stderr
