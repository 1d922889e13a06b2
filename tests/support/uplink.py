"""A loopback relay between daemon and broker that can misbehave like a poor network."""

import contextlib
import select
import socket
import threading

from tests.support.broker import free_port


class Uplink:
    def __init__(self, broker_port):
        self.port = free_port()
        self.url = f"mqtt://127.0.0.1:{self.port}"
        self.silent = False
        """While set, swallows everything. A connection that lost bytes stays dead, and open."""
        self.only_311 = False
        """Answers version 5 as an older broker does."""
        self.resets_at = None
        """Hangs up on the daemon when it sends these bytes."""
        self.swallowed = b""
        self.connections = 0
        self._broker_port = broker_port
        self._server = socket.create_server(("127.0.0.1", self.port))
        self._running = True
        self._peers, self._dead = {}, set()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def close(self):
        self._running = False
        self._thread.join()
        for end in (self._server, *self._peers):
            end.close()

    def _run(self):
        while self._running:
            for end in select.select([self._server, *self._peers], [], [], 0.05)[0]:
                if end is self._server:
                    self._accept()
                elif end in self._peers:
                    self._relay(end)

    def _accept(self):
        near = self._server.accept()[0]
        self.connections += 1
        try:
            far = socket.create_connection(("127.0.0.1", self._broker_port))
        except OSError:
            near.close()
            return
        for end in (near, far):
            end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._peers |= {near: far, far: near}

    def _relay(self, end):
        peer, data = self._peers[end], b""
        with contextlib.suppress(OSError):
            data = end.recv(65536)
            if self.only_311 and b"\0\4MQTT\5" in data[:12]:
                end.sendall(b"\x20\x02\x00\x01")
                data = b""
            elif self.resets_at and self.resets_at in data:
                data = b""
            elif data and (self.silent or end in self._dead):
                self._dead |= {end, peer}
                self.swallowed = (self.swallowed + data)[-100_000:]
            elif data:
                peer.sendall(data)
        if not data:
            stays_open = end in self._dead and peer in self._peers
            for closing in (end,) if stays_open else (end, peer):
                self._peers.pop(closing, None)
                self._dead.discard(closing)
                closing.close()
