"""The `[web]` table."""

import ipaddress
import re
from pathlib import Path
from typing import Annotated, Self

from pydantic import AfterValidator, Field, model_validator

from agent.config.broker import Password
from agent.model.values import LISTED, NUMBER, Model


def _host(host: str) -> str:
    if (host := host.strip().lower().strip("[]")) == "localhost":
        return "127.0.0.1"
    try:
        return str(ipaddress.ip_address(host))
    except ValueError:
        raise ValueError("must be an IP address of this machine, or 0.0.0.0 for all") from None


def _proxy(address: str) -> str:
    try:
        parsed = ipaddress.ip_address(address.strip())
    except ValueError:
        parsed = None
    if parsed is None or parsed.is_unspecified:
        raise ValueError("must be the one IP address that the proxy connects from")
    return str(parsed)


def _host_name(name: str) -> str:
    if not re.fullmatch(r"[a-z0-9_.-]{1,253}", name := name.strip().lower().rstrip(".")):
        raise ValueError("must be a host name alone, such as dock-3.example.com")
    return name


class WebConfig(Model):
    enabled: bool = False
    host: Annotated[str, AfterValidator(_host)] = "127.0.0.1"
    port: Annotated[int, Field(ge=1, le=65535), NUMBER] = 8099
    password: Password | None = None
    """Once loaded, this holds that of `password_file` too."""
    password_file: Path | None = None
    hostnames: Annotated[
        list[Annotated[str, AfterValidator(_host_name)]], Field(max_length=32), LISTED
    ] = Field(default_factory=list)
    """Further names under which browsers reach the page."""
    trusted_proxy: Annotated[str, AfterValidator(_proxy)] | None = None
    """A proxy that does the login, as Home Assistant's ingress does. It alone is served."""

    @property
    def url(self) -> str:
        host = f"[{self.host}]" if ":" in self.host else self.host
        return f"http://{host}:{self.port}/"

    @model_validator(mode="after")
    def _is_protected(self) -> Self:
        if self.password is not None and self.password_file:
            raise ValueError("has both password and password_file; keep one")
        if self.password is not None and not self.password.get_secret_value().strip():
            raise ValueError("has an empty password")
        has_password = self.password or self.password_file
        if has_password and self.trusted_proxy:
            raise ValueError("has a trusted_proxy, which does the login; remove the password")
        if not (has_password or self.trusted_proxy or ipaddress.ip_address(self.host).is_loopback):
            raise ValueError(
                "has a host that other machines can reach, and so needs password or password_file"
            )
        return self
