"""Who is logged in, and how often a password may be tried."""

import hashlib
import hmac
import math
import secrets
import time
from collections import deque
from collections.abc import Callable

import structlog
from aiohttp import web

from agent.config.web import WebConfig

log = structlog.get_logger()

TRIES_PER_ADDRESS = 5
TRIES_IN_ALL = 20
WINDOW_S = 60
MAX_SESSIONS = 32
SESSION_S = 12 * 3600


class Logins:
    """Sessions are kept in memory alone, so a restart ends them."""

    def __init__(self, config: WebConfig, now: Callable[[], float] = time.monotonic) -> None:
        self._password = _digest(config.password.get_secret_value()) if config.password else None
        self._cookie = f"uhf2mqtt-{config.port}"  # Browsers do not keep ports apart.
        self._now = now
        self._failures: deque[tuple[float, str | None]] = deque(maxlen=TRIES_IN_ALL)
        self._sessions: dict[bytes, float] = {}
        """When each ends, by the digest of its token."""

    @property
    def needed(self) -> bool:
        return self._password is not None

    def admits(self, request: web.Request) -> bool:
        return not self.needed or self._sessions.get(self._key(request), -math.inf) > self._now()

    def log_in(self, request: web.Request, password: str) -> str:
        """Returns the `Set-Cookie` header, or raises the refusal."""
        if (wait_s := self._wait_s(request.remote)) > 0:
            raise web.HTTPTooManyRequests(
                text=f"Too many wrong passwords. Try again in {wait_s} s.",
                headers={"Retry-After": str(wait_s)},
            )
        if not hmac.compare_digest(_digest(password), self._password or b""):
            self._failures.append((self._now(), request.remote))
            log.warning("wrong password for the web page", address=request.remote)
            raise web.HTTPForbidden(text="That is not the password.")
        token = secrets.token_urlsafe(32)
        self._sessions[_digest(token)] = self._now() + SESSION_S
        if len(self._sessions) > MAX_SESSIONS:
            del self._sessions[next(iter(self._sessions))]
        log.info("logged in to the web page", address=request.remote)
        return self._set_cookie(request, token, SESSION_S)

    def log_out(self, request: web.Request) -> str:
        self._sessions.pop(self._key(request), None)
        return self._set_cookie(request, "", 0)

    def _wait_s(self, address: str | None) -> int:
        everyone = [at for at, _ in self._failures]
        own = [at for at, where in self._failures if where == address]
        limits = ((everyone, TRIES_IN_ALL), (own, TRIES_PER_ADDRESS))
        waits = [at[-most] + WINDOW_S - self._now() for at, most in limits if len(at) >= most]
        return math.ceil(max(waits, default=0))

    def _key(self, request: web.Request) -> bytes:
        return _digest(request.cookies.get(self._cookie, ""))

    def _set_cookie(self, request: web.Request, token: str, max_age_s: int) -> str:
        """With no `Path` it holds for `api/`, under whichever path a proxy puts that."""
        secure = "; Secure" if request.headers.get("Origin", "").startswith("https:") else ""
        return f"{self._cookie}={token}; Max-Age={max_age_s}; HttpOnly; SameSite=Strict{secure}"


def _digest(text: str) -> bytes:
    return hashlib.sha256(text.encode(errors="backslashreplace")).digest()
