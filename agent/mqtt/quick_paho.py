"""paho's client, with what it has no public way to do.

This reaches into the library, which is why pyproject.toml bounds its minor version.
"""

import contextlib
import io
import socket
import ssl
import struct
from collections.abc import Iterator
from typing import Any, Literal

import paho.mqtt.client as paho
from paho.mqtt.enums import MQTTErrorCode
from paho.mqtt.properties import Properties

_READ_BYTES = 4096


class QuickPaho(paho.Client):
    def __init__(self, *arguments: Any, server_name: str | None = None, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.acknowledged: list[tuple[int, int]] = []
        """The message id and reason code of each PUBACK, for the owner to take."""
        self.pings_sent = self.pings_answered = 0
        self._server_name = server_name
        self._batch: list[bytes | bytearray] | None = None
        self._unread = io.BytesIO()
        self._unread_bytes = 0

    def ping(self) -> int:
        """Returns its number. Unlike the keep-alive's, it may take as long as it needs."""
        self._send_simple_command(paho.PINGREQ)
        return self.pings_sent

    def publish_once(
        self, topic: str, payload: bytes, retain: bool, properties: Properties | None
    ) -> int:
        """At QoS 1. paho would keep it, with a lock, to send again on a connection it never has."""
        self._raise_for_invalid_topic(name := topic.encode())
        mid = self._mid_generate()
        self._send_publish(mid, name, payload, 1, retain, False, None, properties)
        return mid

    @contextlib.contextmanager
    def batch(self) -> Iterator[None]:
        """Writes what `publish_once` is given inside in one piece."""
        self._batch = []
        try:
            yield
        finally:
            self._write_batch()
            self._batch = None

    def read_all(self) -> None:
        self.loop_read()
        while self._unread_bytes and self._sock and not self.loop_read():
            pass

    def set_option(self, level: int, option: int, value: int | bytes) -> None:
        connection: Any = self._sock
        with contextlib.suppress(OSError, AttributeError):
            getattr(connection, "_socket", connection).setsockopt(level, option, value)

    def hang_up(self) -> None:
        self._sock_close()

    def _sock_close(self) -> None:
        """What a broken connection has not sent yet would take a slow uplink from the next."""
        if self.is_connected():
            self.set_option(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        super()._sock_close()

    def _packet_queue(
        self,
        command: int,
        packet: bytes | bytearray,
        mid: int,
        qos: int,
        info: paho.MQTTMessageInfo | None = None,
    ) -> MQTTErrorCode:
        if self._batch is not None and command == paho.PUBLISH and qos:
            self._batch.append(packet)
            return MQTTErrorCode.MQTT_ERR_SUCCESS
        self._write_batch()
        return super()._packet_queue(command, packet, mid, qos, info)

    def _write_batch(self) -> None:
        if packets := self._batch:
            self._batch = []
            super()._packet_queue(paho.PUBLISH, b"".join(packets), 0, 1)

    def _sock_recv(self, bufsize: int) -> bytes:
        """paho makes three system calls for each acknowledgement."""
        if not self._unread_bytes:
            plain = type(self._sock) in (socket.socket, ssl.SSLSocket)
            data = super()._sock_recv(max(bufsize, _READ_BYTES) if plain else bufsize)
            self._unread, self._unread_bytes = io.BytesIO(data), len(data)
        data = self._unread.read(bufsize)
        self._unread_bytes -= len(data)
        return data

    def _send_simple_command(self, command: int) -> MQTTErrorCode:
        self.pings_sent += command == paho.PINGREQ
        return super()._send_simple_command(command)

    def _handle_pingresp(self) -> MQTTErrorCode:
        self.pings_answered += 1
        return super()._handle_pingresp()

    def _handle_pubackcomp(self, cmd: Literal["PUBACK", "PUBCOMP"]) -> MQTTErrorCode:
        """paho builds its tables of reasons and properties anew for each acknowledgement.

        That is a third of the cost of a message, and it fails on a reason that is not in them.
        """
        packet = self._in_packet["packet"]
        if cmd != "PUBACK" or len(packet) < 2:
            return super()._handle_pubackcomp(cmd)
        mid = int.from_bytes(packet[:2])
        self.acknowledged.append((mid, packet[2] if len(packet) > 2 else 0))
        self._ping_t = 0  # The broker is there, though a ping may still queue on a slow uplink.
        return MQTTErrorCode.MQTT_ERR_SUCCESS

    def _ssl_wrap_socket(self, tcp_sock: socket.socket) -> ssl.SSLSocket:
        """paho checks the certificate against the host that it connects to."""
        host, self._host = self._host, self._server_name or self._host
        try:
            return super()._ssl_wrap_socket(tcp_sock)
        finally:
            self._host = host
