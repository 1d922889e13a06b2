"""Keeps other sites from using the page through a visitor's browser."""

import ipaddress
import re
import socket

from aiohttp import web

from agent.config.web import WebConfig
from agent.model.mistakes import shown

HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'self'; "
        "require-trusted-types-for 'script'; trusted-types 'none'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "same-origin",
    "Cache-Control": "no-store",
    "Server": "uhf2mqtt",
}
"""For every answer. The policy allows the page's own files alone, and no markup from text."""

_HOST = re.compile(r"(?:\[([0-9a-f:.]+)\]|([a-z0-9_.-]+?)\.?)(?::[0-9]{1,5})?")


class Guard:
    def __init__(self, config: WebConfig) -> None:
        self._proxy = config.trusted_proxy
        self._names = {"localhost", *config.hostnames}
        if config.password:  # Anybody on the network can answer for these, so not without one.
            own = socket.gethostname().lower()
            short = own.partition(".")[0]
            self._names |= {own, short, f"{short}.local"}

    def check(self, request: web.Request) -> None:
        """Raises the refusal, if there is one."""
        host = self._checked_host(request).lower()
        if "websocket" in request.headers.get("Upgrade", "").lower():
            raise web.HTTPForbidden(text="This page has no WebSocket.")
        # A link from elsewhere may lead to the page itself, which holds no data.
        if request.path != "/" and _is_from_elsewhere(request, host):
            raise web.HTTPForbidden(text="Only the page itself may ask this.")
        # No form can send this type, and another site's script may not without our consent.
        if request.method == "POST" and request.content_type != "application/json":
            raise web.HTTPUnsupportedMediaType(text="Send application/json.")

    def _checked_host(self, request: web.Request) -> str:
        """The host in the browser's address bar.

        Behind `trusted_proxy` any will do: a name that is pointed at the proxy has no login there.
        """
        host = request.headers.get("Host", "")
        if self._proxy:
            if request.remote != self._proxy:
                raise web.HTTPForbidden(text="This page is served through its proxy alone.")
            return request.headers.get("X-Forwarded-Host", host).partition(",")[0].strip()
        if not self._is_ours(host.lower()):
            raise web.HTTPMisdirectedRequest(
                text=f'This gateway does not answer to "{shown(host)}". '
                "Use its IP address, or add the name to web.hostnames."
            )
        return host

    def _is_ours(self, host: str) -> bool:
        """Another site can point its own name at this machine, but cannot own an address."""
        if not (match := _HOST.fullmatch(host)):
            return False
        try:
            ipaddress.ip_address(match[1] or match[2])
        except ValueError:
            return match[2] in self._names
        return True


def _is_from_elsewhere(request: web.Request, host: str) -> bool:
    """Browsers send `Sec-Fetch-Site` only to HTTPS and to loopback."""
    if site := request.headers.get("Sec-Fetch-Site"):
        return site not in ("same-origin", "none")
    origin = request.headers.get("Origin")
    return origin is not None and origin.lower() not in (f"http://{host}", f"https://{host}")
