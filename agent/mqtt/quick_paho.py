"""paho's client, with what it has no public way to do.

This reaches into the library, which is why pyproject.toml bounds its minor version.
"""

import contextlib
import socket
import ssl
import struct
from typing import Any, Literal

import paho.mqtt.client as paho
from paho.mqtt.enums import MQTTErrorCode


class QuickPaho(paho.Client):
    def __init__(self, *arguments: Any, server_name: str | None = None, **options: Any) -> None:
        super().__init__(*arguments, **options)
        self.acknowledged: list[tuple[int, int]] = []
        """The message id and reason code of each PUBACK, for the owner to take."""
        self.pings_sent = self.pings_answered = 0
        self._server_name = server_name

    def ping(self) -> int:
        """Returns its number. Unlike the keep-alive's, it may take as long as it needs."""
        self._send_simple_command(paho.PINGREQ)
        return self.pings_sent

    def forget(self, mid: int) -> None:
        self._out_messages.pop(mid, None)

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
        self._out_messages.pop(mid, None)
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
