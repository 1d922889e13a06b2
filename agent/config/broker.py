"""The `[mqtt]` table."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Annotated, Literal, Self
from urllib.parse import SplitResult, unquote, urlsplit

from pydantic import AfterValidator, BeforeValidator, Field, SecretStr, model_validator

from agent.model.values import LISTED, NUMBER, Model, choice

_DEFAULT_PORTS = {"mqtt": 1883, "mqtts": 8883, "ws": 80, "wss": 443}
_WEBSOCKETS = ("ws", "wss")
_OTHER_NAMES = {"tcp": "mqtt", "ssl": "mqtts", "tls": "mqtts"}
_ESCAPE = "write a ? in the login as %3F, and an @ in the query as %40"


@dataclass(frozen=True, repr=False)
class Address:
    """A broker's URL, taken apart. As text it has no user name, password or query."""

    scheme: str
    host: str
    port: int
    path: str
    username: str | None
    password: str | None
    hidden: bool = False
    """The URL can be read in another way, in which host or user name are part of a secret."""

    @property
    def websocket(self) -> bool:
        return self.scheme in _WEBSOCKETS

    @property
    def tls(self) -> bool:
        return self.scheme in ("mqtts", "wss")

    def __str__(self) -> str:
        if self.hidden:
            return f"{self.scheme}://(not shown: {_ESCAPE})"
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"{self.scheme}://{host}:{self.port}{self.path.partition('?')[0]}"


def parse_url(url: str) -> Address:
    """A password may hold `#`, `@` or `/` as they are: the host follows the last `@`.

    An `@` in the query of a WebSocket URL does not count.
    """
    scheme, rest = _split_scheme(url)
    query_at = _query_start(rest) if scheme in _WEBSOCKETS else len(rest)
    login, _, place = rest[:query_at].rpartition("@")
    if (parts := _split(place + rest[query_at:])) is None:
        hint = f"; {_ESCAPE}" if "?" in login else ""
        raise ValueError(
            f"needs a host and a port up to 65535, as in mqtt://broker.local:1883{hint}"
        )
    path = parts.path + (f"?{parts.query}" if parts.query else "")
    username, has_password, password = login.partition(":")
    return Address(
        scheme,
        parts.hostname or "",
        parts.port or _DEFAULT_PORTS[scheme],
        path if scheme in _WEBSOCKETS else "",
        unquote(username) or None,
        unquote(password) if has_password else None,
    )


def _split_scheme(url: str) -> tuple[str, str]:
    scheme, _, rest = url.strip().partition("://") if "://" in url else ("mqtt", "", url.strip())
    scheme = _OTHER_NAMES.get(scheme.lower(), scheme.lower())
    if scheme not in _DEFAULT_PORTS:
        raise ValueError("must begin with mqtt://, mqtts://, ws:// or wss://")
    return scheme, rest


def _split(place: str) -> SplitResult | None:
    """Host, port, path and query, if that is what the text is."""
    try:
        parts = urlsplit(f"//{place}")
        host, port = parts.hostname, parts.port
        (host or "").encode("idna")
    except ValueError:
        return None
    return parts if host and port != 0 and " " not in host else None


def _query_start(rest: str) -> int:
    """A `?` in a login is told from a query's by what stands around it.

    Where the text before the last `@` can be `user:password`, a query must begin with `name=`.
    User names have that too, as in Azure's `hub/device/?api-version=1:password@hub/path`.
    """
    login, _, last = rest.rpartition("@")
    for at, parts in _possible_queries(rest):
        if at > len(login) or ":" not in login:
            return at
        in_user_name = ":" not in rest[:at] and ("/" in last or not parts.path)
        if "=" in rest[at:].partition("@")[0] and not in_user_name:
            return at
    return len(rest)


def _possible_queries(rest: str) -> Iterator[tuple[int, SplitResult]]:
    """Each `?` that follows what may be a host, port and path."""
    for mark in re.finditer(r"\?", rest):
        if parts := _split(rest[: mark.start()].rpartition("@")[2]):
            yield mark.start(), parts


def _may_show_a_secret(url: str) -> bool:
    """`h:443?a@b` is a host with a token, or a login with a host. A guess may be wrong."""
    scheme, rest = _split_scheme(url)
    login = rest.rpartition("@")[0]
    if scheme not in _WEBSOCKETS:
        return any(_possible_queries(login))
    before, mark, _ = login.partition("?")
    return bool(mark) and (":" in before or _query_start(rest) != len(before))


def _checked_url(url: SecretStr) -> SecretStr:
    parse_url(url.get_secret_value())
    return url


def _topic(topic: str) -> str:
    topic = topic.strip().rstrip("/")
    if not topic or len(topic) > 200 or topic[0] == "$" or not topic.isprintable():
        raise ValueError("must be 1 to 200 printable characters, and not begin with $")
    if "+" in topic or "#" in topic:
        raise ValueError("cannot contain + or #, which are wildcards in MQTT")
    return topic


def _alpn(name: str) -> str:
    if not re.fullmatch(r"[!-~]{1,255}", name := name.strip()):
        raise ValueError("must be one protocol's name, such as x-amzn-mqtt-ca")
    return name


def _server_name(name: str) -> str:
    name = name.strip()
    parts = _split(f"[{name}]" if ":" in name else name)
    if not (parts and parts.hostname == name.lower() and name.isprintable()):
        raise ValueError("must be a host name alone, such as mqtt.example.com")
    return name


def _as_text(value: object) -> object:
    return str(value) if isinstance(value, int) and not isinstance(value, bool) else value


Topic = Annotated[str, AfterValidator(_topic)]
Url = Annotated[SecretStr, Field(max_length=10_000), AfterValidator(_checked_url)]
Password = Annotated[SecretStr, Field(max_length=10_000), BeforeValidator(_as_text)]
Text = Annotated[str, Field(max_length=1000), BeforeValidator(_as_text)]


class BrokerConfig(Model):
    url: Url = SecretStr("mqtt://localhost:1883")
    fallback_urls: Annotated[list[Url], Field(max_length=16), LISTED] = Field(default_factory=list)
    base_topic: Topic = "uhf2mqtt"
    version: Annotated[
        Literal["auto", "5", "3.1.1"],
        choice(aliases={"5.0": "5", "311": "3.1.1"}),
        BeforeValidator(_as_text),
    ] = "auto"
    username: Text | None = None
    password: Password | None = None
    password_file: Path | None = None
    ca_file: Path | None = None
    cert_file: Path | None = None
    key_file: Path | None = None
    alpn: Annotated[Text, AfterValidator(_alpn)] | None = None
    server_name: Annotated[Text, AfterValidator(_server_name)] | None = None
    client_id: Text | None = None
    keepalive_s: Annotated[int, Field(ge=1, le=3600), NUMBER] = 30
    retain: bool = True
    max_publish_per_s: Annotated[float, Field(ge=0, le=1_000_000), NUMBER] = 0
    response_topics: Annotated[list[Topic], LISTED] = Field(default_factory=list)
    """Topics outside the base topic, below which a request may ask for its response."""

    @property
    def address(self) -> Address:
        """Safe to print, whatever the URL."""
        url = self.url.get_secret_value()
        return replace(parse_url(url), hidden=_may_show_a_secret(url))

    @property
    def login(self) -> tuple[str | None, str | None]:
        password = self.password.get_secret_value() if self.password else self.address.password
        return self.username or self.address.username, password

    @property
    def brokers(self) -> list[Self]:
        """This table once for `url` and for each of `fallback_urls`, all with the same login."""
        username, password = self.login
        same = {"username": username, "password": None if password is None else SecretStr(password)}
        return [self, *(self.model_copy(update={**same, "url": url}) for url in self.fallback_urls)]

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        if self.password and self.password_file:
            raise ValueError("has both password and password_file; keep one")
        if (self.login[1] or self.password_file) and not self.login[0]:
            raise ValueError("has a password, and so needs a username")
        if self.key_file and not self.cert_file:
            raise ValueError("has key_file, and so needs cert_file")
        if (self.ca_file or self.cert_file) and not self.address.tls:
            raise ValueError("has certificates, so its url must begin with mqtts:// or wss://")
        if (self.alpn or self.server_name) and not self.address.tls:
            raise ValueError(
                "has alpn or server_name, so its url must begin with mqtts:// or wss://"
            )
        if 0 < self.max_publish_per_s < 1:
            raise ValueError("needs a max_publish_per_s of at least 1, or 0 for no limit")
        for other in (parse_url(url.get_secret_value()) for url in self.fallback_urls):
            if self.address.tls and not other.tls:
                raise ValueError("has a url with TLS, so fallback_urls need mqtts:// or wss:// too")
            login = other.username, other.password
            if any(login) and login != self.login:
                raise ValueError("has another login in fallback_urls; they all use that of url")
        return self
