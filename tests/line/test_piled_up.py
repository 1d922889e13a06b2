"""Bytes that have piled up in a port."""

import os
import pty
import socket

import pytest

from agent.line.ports import Port
from agent.model.errors import LineError

PILE = bytes(range(256)) * 40


def read_all(port):
    data = b""
    while len(data) < len(PILE):
        data += port.read(5)
    return data


def test_a_terminal_gives_them_whole_and_in_order():
    ours, theirs = pty.openpty()
    (port := Port(os.ttyname(theirs))).open(115200)
    assert os.write(ours, PILE) == len(PILE)
    assert read_all(port) == PILE and port.read(0) == b""
    port.close(), os.close(ours), os.close(theirs)


def test_a_hang_up_behind_them_costs_none():
    with socket.create_server(("127.0.0.1", 0)) as server:
        (port := Port(f"socket://127.0.0.1:{server.getsockname()[1]}")).open(115200)
        with server.accept()[0] as adapter:
            adapter.sendall(PILE)
    assert read_all(port) == PILE
    with pytest.raises(LineError, match="the other end is gone"):
        port.read(5)
    port.close()
