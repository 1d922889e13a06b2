"""A relay that can be cut or stalled, and that counts bytes. It passes TLS through unread."""

import contextlib
import select
import socket
import threading

from tests.support.broker import free_port


class Line:
    def __init__(self, broker_port):
        self.port = free_port()
        self.cut = False
        """While set, hangs up on everybody and refuses connections."""
        self.stalled = False
        """While set, holds all bytes back. They are delivered afterwards, as TCP would."""
        self.connections = self.bytes_up = self.bytes_down = 0
        self._broker_port = broker_port
        self._server = socket.create_server(("127.0.0.1", self.port))
        self._peers, self._clients = {}, set()
        self._closing = threading.Event()
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    def close(self):
        self._closing.set()
        self._thread.join()
        for end in (self._server, *self._peers):
            end.close()

    def _run(self):
        while not self._closing.wait(0.02 * self.stalled):
            if self.cut:
                self._refuse()
                continue
            for end in select.select([self._server, *self._peers], [], [], 0.02)[0]:
                if self.stalled:
                    break
                if end is self._server:
                    self._accept()
                elif end in self._peers:
                    self._relay(end)

    def _refuse(self):
        """Not by accepting and hanging up at once, which can freeze a Mosquitto 2.0.11 bridge."""
        self._server.close()
        while self._peers:
            self._hang_up(next(iter(self._peers)))
        while self.cut and not self._closing.wait(0.02):
            pass
        self._server = socket.create_server(("127.0.0.1", self.port))

    def _accept(self):
        near = self._server.accept()[0]
        self.connections += 1
        with contextlib.suppress(OSError):
            far = socket.create_connection(("127.0.0.1", self._broker_port))
            for end in (near, far):
                end.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            self._peers |= {near: far, far: near}
            self._clients.add(near)
            return
        near.close()

    def _relay(self, end):
        with contextlib.suppress(OSError):
            if data := end.recv(65536):
                self._peers[end].sendall(data)
                if end in self._clients:
                    self.bytes_up += len(data)
                else:
                    self.bytes_down += len(data)
                return
        self._hang_up(end)

    def _hang_up(self, end):
        for closing in (end, self._peers[end]):
            del self._peers[closing]
            self._clients.discard(closing)
            closing.close()
