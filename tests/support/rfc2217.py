"""pyserial's own RFC 2217 server logic, in front of a pseudo-terminal."""

import select
import socket
import threading
from types import SimpleNamespace

import serial
from serial import rfc2217


class _Terminal(serial.Serial):
    """A pseudo-terminal has no modem lines."""

    cts = dsr = ri = cd = rts = dtr = False


class Rfc2217Server:
    def __init__(self, port):
        self._terminal = _Terminal(port, timeout=0)
        self._server = socket.create_server(("127.0.0.1", 0))
        self.url = f"rfc2217://127.0.0.1:{self._server.getsockname()[1]}"
        self._running = True
        self._thread = threading.Thread(target=self._run, daemon=True)

    def __enter__(self):
        self._thread.start()
        return self

    def __exit__(self, *_error):
        self._running = False
        self._thread.join()
        self._server.close()
        self._terminal.close()

    def _run(self):
        while self._running:
            if select.select([self._server], [], [], 0.05)[0]:
                with self._server.accept()[0] as client:
                    client.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
                    try:
                        self._serve(client)
                    except OSError:
                        continue

    def _serve(self, client):
        manager = rfc2217.PortManager(self._terminal, SimpleNamespace(write=client.sendall))
        while self._running:
            ready = select.select([client, self._terminal], [], [], 0.05)[0]
            if self._terminal in ready:
                client.sendall(b"".join(manager.escape(self._terminal.read(4096))))
            if client in ready:
                if not (data := client.recv(4096)):
                    return
                self._terminal.write(b"".join(manager.filter(data)))
