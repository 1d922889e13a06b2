"""A loopback relay between daemon and broker that can misbehave like a poor network or broker."""

import contextlib
import select
import socket
import threading
import time
from collections import deque

from tests.support.broker import free_port
from tests.support.limits import DROP, HANG_UP, LOSE_ACK

_CONNECT, _PUBLISH, _PUBACK, _SUBSCRIBE = 1, 3, 4, 8


class Uplink:
    """Every fault is an attribute, to be changed at any time. `tls` is a server's context."""

    def __init__(self, broker_port, tls=None):
        self.port = free_port()
        self.url = f"mqtt{'s' if tls else ''}://127.0.0.1:{self.port}"
        self.silent = False
        """While set, swallows everything. A connection that lost bytes stays dead, and open."""
        self.only_311 = False
        """Answers version 5 as an older broker does: with a refusal or, given `HANG_UP`, none."""
        self.closes = 0
        """Accepts and closes this many connections, as a proxy whose broker is restarting."""
        self.resets_at = None
        """Hangs up on the daemon when it sends these bytes."""
        self.judge = None
        """Decides on each publish: see `tests.support.limits`. 3.1.1 drops in place of refusing."""
        self.subscribe_judge = None
        """The same for each SUBSCRIBE, by its first filter."""
        self.max_filters = None
        """Hangs up on a SUBSCRIBE with more."""
        self.bytes_per_s = None
        """Towards the broker, for each connection."""
        self.ack_delay_s = 0
        self.swallowed = b""
        self.connections = 0
        self.versions = []
        """Of each CONNECT that reached the broker: 5, or 4 for 3.1.1."""
        self.alpn = None
        self._broker_port, self._tls = broker_port, tls
        self._server = socket.create_server(("127.0.0.1", self.port))
        self._running = True
        self._sessions = []
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def cut(self):
        """Ends the connections of the moment."""
        for session in list(self._sessions):
            session.over = True

    def close(self):
        self._running = False
        self._thread.join()
        self._server.close()
        for session in self._sessions:
            session.close()

    def _run(self):
        while self._running:
            ends = {end: session for session in self._sessions for end in session.open_ends()}
            wait_s = 0.01 if self.bytes_per_s or self.ack_delay_s else 0.05
            for end in select.select([self._server, *ends], [], [], wait_s)[0]:
                if end is self._server:
                    self._accept()
                else:
                    ends[end].read(end)
            for session in list(self._sessions):
                session.release_acks()
                if session.over:
                    session.close()
                    self._sessions.remove(session)

    def _accept(self):
        near = self._server.accept()[0]
        self.connections += 1
        if self.closes:
            self.closes -= 1
            near.close()
            return
        try:
            if self._tls:
                near.settimeout(10)
                near = self._tls.wrap_socket(near, server_side=True)
                self.alpn = near.selected_alpn_protocol()
            far = socket.create_connection(("127.0.0.1", self._broker_port))
            for end in (near, far):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        except OSError:
            near.close()
            return
        self._sessions.append(_Session(self, near, far))


class _Session:
    """One connection, relayed packet by packet."""

    def __init__(self, uplink, near, far):
        self.over = False
        self._uplink, self._near, self._far = uplink, near, far
        self._unread = {near: bytearray(), far: bytearray()}
        self._dead = self._v5 = False
        self._read_at = 0.0
        self._acks, self._lost_acks = deque(), set()

    def open_ends(self):
        waits = time.monotonic() < self._read_at
        return [end for end in self._unread if not (waits and end is self._near)]

    def close(self):
        self._near.close()
        self._far.close()

    def read(self, end):
        uplink, data = self._uplink, b""
        rate = end is self._near and uplink.bytes_per_s
        with contextlib.suppress(OSError):
            data = end.recv(max(1, int(rate / 10)) if rate else 65536)
            # A network does not add to the delay for which Mosquitto holds acknowledgements back.
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_QUICKACK, 1)
        if rate:
            self._read_at = time.monotonic() + len(data) / rate
        if not data and self._dead and len(self._unread) == 2:
            del self._unread[end]
        elif not data or (uplink.resets_at and uplink.resets_at in data):
            self.over = True
        elif uplink.silent or self._dead:
            self._dead = True
            uplink.swallowed = (uplink.swallowed + data)[-100_000:]
        else:
            self._unread[end] += data
            passes = self._goes_up if end is self._near else self._goes_down
            passed = [whole for whole, body in _packets(self._unread[end]) if passes(whole, body)]
            self._send(self._far if end is self._near else self._near, b"".join(passed))

    def release_acks(self):
        while self._acks and self._acks[0][0] <= time.monotonic():
            self._send(self._near, self._acks.popleft()[1])

    def _send(self, end, data):
        try:
            if data:
                end.sendall(data)
        except OSError:
            self.over = True

    def _goes_up(self, packet, body):
        if self.over:
            return False
        check = {_CONNECT: self._connect, _PUBLISH: self._publish, _SUBSCRIBE: self._subscribe}
        verdict = check.get(packet[0] >> 4, lambda *_: None)(packet, body)
        self.over = verdict == HANG_UP
        return verdict in (None, LOSE_ACK)

    def _goes_down(self, packet, body):
        if packet[0] >> 4 != _PUBACK:
            return True
        if body[:2] in self._lost_acks:
            self._lost_acks.remove(body[:2])
            return False
        if delay_s := self._uplink.ack_delay_s:
            self._acks.append((time.monotonic() + delay_s, packet))
        return not delay_s

    def _connect(self, _packet, body):
        self._v5 = body[6] == 5
        if self._v5 and self._uplink.only_311:
            if self._uplink.only_311 != HANG_UP:
                self._send(self._near, b"\x20\x02\x00\x01")
            return HANG_UP
        self._uplink.versions.append(body[6])
        return None

    def _publish(self, packet, body):
        topic, rest = _text(body)
        mid, payload = (rest[:2], rest[2:]) if packet[0] & 6 else (b"", rest)
        judge = self._uplink.judge
        verdict = judge(topic, payload, time.monotonic()) if judge else None
        if verdict == LOSE_ACK:
            self._lost_acks.add(mid)
        elif isinstance(verdict, int):
            if not (self._v5 and mid):
                return DROP
            self._send(self._near, b"\x40\x03" + mid + bytes([verdict]))
        return verdict

    def _subscribe(self, _packet, body):
        uplink, filters, rest = self._uplink, [], body[2 + self._v5 :]
        while rest:
            topic, rest = _text(rest)
            filters, rest = [*filters, topic], rest[1:]
        if uplink.max_filters and len(filters) > uplink.max_filters:
            return HANG_UP
        judge = uplink.subscribe_judge
        verdict = judge(filters[0], b"", time.monotonic()) if judge else None
        if isinstance(verdict, int):
            codes = bytes([verdict if self._v5 else 0x80]) * len(filters)
            answer = body[:2] + b"\0" * self._v5 + codes
            self._send(self._near, bytes([0x90, len(answer)]) + answer)
        return verdict


def _text(data):
    end = 2 + int.from_bytes(data[:2])
    return data[2:end].decode(), data[end:]


def _packets(unread):
    """Takes the whole packets out of the buffer. Yields each, and what follows its fixed header."""
    while True:
        start = next((at + 1 for at in range(1, min(5, len(unread))) if unread[at] < 128), None)
        if start is None:
            return
        end = start + sum((byte & 127) << 7 * n for n, byte in enumerate(unread[1:start]))
        if len(unread) < end:
            return
        packet = bytes(unread[:end])
        del unread[:end]
        yield packet, packet[start:]
