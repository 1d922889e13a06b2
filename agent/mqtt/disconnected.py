"""Why there is no connection, in words that say what to check."""

import ssl

from paho.mqtt.reasoncodes import ReasonCode

UNSUPPORTED_VERSION, TAKEN_OVER, QUOTA_EXCEEDED, NO_RETAIN = 0x84, 0x8E, 0x97, 0x9A


class Disconnected(Exception):
    """`code` is the broker's reason, where it gave one. `hung_up`: the broker closed the socket."""

    def __init__(self, message: str, code: int | None = None, hung_up: bool = False) -> None:
        super().__init__(message)
        self.code = code
        self.hung_up = hung_up


def refused(code: ReasonCode) -> Disconnected:
    hint = " Check username, password and certificate." if code.value in (0x86, 0x87) else ""
    return Disconnected(f"The broker refuses the connection: {code}.{hint}", code.value)


def ended(code: ReasonCode, announced: bool, accepted: bool) -> Disconnected:
    """`announced`: the broker sent a DISCONNECT. `accepted`: it had let us in before."""
    if announced:
        return Disconnected(f"The broker ended the connection: {code}", code.value, hung_up=True)
    if code == "Keep alive timeout":
        return Disconnected("The broker has gone silent")
    hint = "" if accepted else ". Check the URL's scheme and port, and the certificate"
    return Disconnected(f"The broker closed the connection{hint}", hung_up=True)


def explain(error: Exception) -> str:
    if isinstance(error, ssl.SSLCertVerificationError):
        dated = "not yet valid" in error.verify_message or "expired" in error.verify_message
        hint = "Is this machine's clock set?" if dated else "Check ca_file and the host name."
        return (
            f"The broker's certificate is not trusted: {error.verify_message.rstrip('.')}. {hint}"
        )
    if isinstance(error, ssl.SSLError):
        if "ALERT_" in (reason := error.reason or "") and ("CERT" in reason or "_CA" in reason):
            return f"The broker refuses our certificate: {reason}. Check cert_file and key_file."
        return f"TLS failed: {error.reason or error}. Does the broker use TLS on this port?"
    if isinstance(error, ConnectionResetError):
        return f"{error.strerror}. Does the URL's scheme, with TLS or without, suit the port?"
    return str(getattr(error, "strerror", None) or error)
