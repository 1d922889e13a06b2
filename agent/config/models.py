"""The models of the configuration file."""

import os
import re
import socket
import unicodedata
from pathlib import Path
from typing import Annotated, Literal, Self
from urllib.parse import urlsplit

from pydantic import AfterValidator, Field, field_validator, model_validator

from agent.config.broker import BrokerConfig, Topic
from agent.config.names import parse_epc, parse_name
from agent.config.rules import MAX_RULES, Rule
from agent.config.web import WebConfig
from agent.model.commands import DEFAULT_PERMISSIONS, Permission
from agent.model.mistakes import did_you_mean, shown
from agent.model.options import DAY_S, Wanted
from agent.model.settings import Dbm
from agent.model.values import LISTED, NUMBER, Byte, Model, choice
from agent.protocols.registry import FAMILIES

MAX_READERS = 16
GATEWAY_TOPICS = ("status", "heartbeat", "alarm", "zone")
_NAME = re.compile(r"\w[\w. -]{0,63}")


def _topic_level(name: str) -> str:
    name = unicodedata.normalize("NFC", name)
    if not _NAME.fullmatch(name):
        raise ValueError(
            "must be 1 to 64 letters, digits, dots, dashes or spaces: it goes in topics"
        )
    return name


def _reader_name(name: str) -> str:
    if name in GATEWAY_TOPICS:
        raise ValueError("has the name of one of the gateway's own topics; choose another")
    return _topic_level(name)


def _protocol(name: str) -> str:
    if (name := name.strip().lower()) not in ("auto", *FAMILIES):
        raise ValueError(f"must be auto or one of {', '.join(FAMILIES)}")
    return name


def check_port(port: str) -> str:
    port = port.strip()
    if "://" not in port:
        if not port or not port.isprintable():
            raise ValueError("must be a device such as /dev/ttyUSB0")
        return port
    try:
        parts = urlsplit(port)
        if parts.scheme in ("socket", "rfc2217") and parts.hostname and parts.port:
            return port
    except ValueError:
        pass
    raise ValueError("must be a device, socket://HOST:PORT or rfc2217://HOST:PORT")


def _host_name() -> str:
    return re.sub(r"[^\w.-]", "-", socket.gethostname())[:64].lstrip(".-") or "gateway"


def _state_folder() -> Path:
    if folders := os.environ.get("STATE_DIRECTORY"):
        return Path(folders.split(":")[0])
    return Path(os.environ.get("XDG_STATE_HOME") or "~/.local/state") / "uhf2mqtt"


class ReaderConfig(Wanted):
    port: Annotated[str, AfterValidator(check_port)]
    protocol: Annotated[str, AfterValidator(_protocol)] = "auto"
    address: Byte = 0
    baud: Annotated[int, Field(ge=1200, le=921_600), NUMBER] | None = None
    rts: bool | None = None
    dtr: bool | None = None
    echo: bool | None = None
    latency_ms: Annotated[int, Field(ge=0, le=2000), NUMBER] = 0
    max_power_dbm: Dbm | None = None
    max_flash_writes_per_day: Annotated[int, Field(ge=0, le=10_000), NUMBER] = 50
    record_mb: Annotated[float, Field(ge=0, le=1000), NUMBER] = 0

    @model_validator(mode="after")
    def _within_power(self) -> Self:
        self.settings.check_power(self.max_power_dbm)
        return self

    @property
    def line(self) -> str:
        """The same for all readers that share a line, under whichever name."""
        return self.port if "://" in self.port else os.path.realpath(self.port)


class OutboxConfig(Model):
    max_mb: Annotated[float, Field(ge=0.01, le=1_000_000), NUMBER] = 512
    sync_s: Annotated[float, Field(ge=0, le=3600), NUMBER] = 1


class HomeAssistantConfig(Model):
    enabled: bool = False
    discovery_prefix: Topic = "homeassistant"
    status_topic: Topic = "homeassistant/status"
    scan: Annotated[Literal["named", "all"], choice()] = "named"
    max_age_s: Annotated[float, Field(ge=0, le=3600), NUMBER] = 5
    max_sensors: Annotated[int, Field(ge=0, le=100_000), NUMBER] = 5000


class MetricsConfig(Model):
    enabled: bool = False
    host: str = "127.0.0.1"
    port: Annotated[int, Field(ge=1, le=65535), NUMBER] = 9464


class LogConfig(Model):
    level: Annotated[
        Literal["debug", "info", "warning", "error"], choice(aliases={"warn": "warning"})
    ] = "info"
    format: Annotated[Literal["auto", "console", "json", "journal"], choice()] = "auto"


class Config(Model):
    gateway: Annotated[str, AfterValidator(_topic_level)] = Field(default_factory=_host_name)
    state_dir: Path = Field(default_factory=_state_folder)
    heartbeat_s: Annotated[float, Field(ge=0.1, le=DAY_S), NUMBER] = 30
    allow: Annotated[list[Annotated[Permission, choice()]], LISTED] = Field(
        default_factory=lambda: list(DEFAULT_PERMISSIONS)
    )
    firmware_dir: Path | None = None
    names_file: Path | None = None
    names_encoding: str | None = None
    zone_margin_db: Annotated[float, Field(ge=0, le=40), NUMBER] = 6
    mqtt: BrokerConfig = Field(default_factory=BrokerConfig)
    outbox: OutboxConfig = Field(default_factory=OutboxConfig)
    readers: dict[Annotated[str, AfterValidator(_reader_name)], ReaderConfig] = Field(
        default_factory=dict, max_length=MAX_READERS
    )
    names: dict[str, str] = Field(default_factory=dict)
    """By EPC. Once loaded, this holds those of `names_file` too."""
    zones: dict[
        Annotated[str, Field(min_length=1, max_length=100)],
        Annotated[list[str], Field(min_length=1), LISTED],
    ] = Field(default_factory=dict)
    rules: list[Rule] = Field(default_factory=list, max_length=MAX_RULES)
    homeassistant: HomeAssistantConfig = Field(default_factory=HomeAssistantConfig)
    web: WebConfig = Field(default_factory=WebConfig)
    metrics: MetricsConfig = Field(default_factory=MetricsConfig)
    log: LogConfig = Field(default_factory=LogConfig)

    @field_validator("names")
    @classmethod
    def _clean_names(cls, table: dict[str, str]) -> dict[str, str]:
        names: dict[str, str] = {}
        for key, name in table.items():
            try:
                if (epc := parse_epc(key)) in names:
                    raise ValueError(f"{epc} is named twice. Remove one")
                names[epc] = parse_name(name)
            except ValueError as error:
                raise ValueError(f"has a mistake at {shown(key)}: {error}") from None
        return names

    @field_validator("names_encoding")
    @classmethod
    def _known_encoding(cls, encoding: str | None) -> str | None:
        try:
            b"ABCD".decode(encoding or "ascii", "replace")
        except LookupError:
            raise ValueError("must be a code page such as cp1250 or gbk") from None
        return encoding

    @model_validator(mode="after")
    def _fits_together(self) -> Self:
        for readers in self.lines():
            if len(readers) > 1:
                _check_shared_line(readers)
        self.zone_layout()
        for number, rule in enumerate(self.rules):
            rule.check_names(f"rules[{number}]", self.readers, self.zones)
            trigger = self.readers[rule.run.reader].inventory.trigger
            if trigger and rule.run.sets_pin == trigger.pin:
                raise ValueError(
                    f"rules[{number}].run sets pin {trigger.pin}, which is the input of "
                    f"readers.{rule.run.reader}.inventory.trigger. Give one of them another pin"
                )
        return self

    def lines(self) -> list[dict[str, ReaderConfig]]:
        """The readers, grouped by the line that they are on."""
        lines: dict[str, dict[str, ReaderConfig]] = {}
        for name, reader in self.readers.items():
            lines.setdefault(reader.line, {})[name] = reader
        return list(lines.values())

    def zone_layout(self) -> dict[tuple[str, int], str]:
        """The zone of each reader and antenna, where antenna 0 stands for the whole reader."""
        layout: dict[tuple[str, int], str] = {}
        for zone, spots in self.zones.items():
            for spot in spots:
                reader, colon, antenna = (part.strip() for part in spot.partition(":"))
                where = f'zones.{shown(zone)} names "{shown(spot)}"'
                if reader not in self.readers:
                    hint = did_you_mean(reader, self.readers).rstrip("?")
                    raise ValueError(f"{where}, but there is no such reader.{hint}".rstrip("."))
                if colon and antenna not in tuple("12345678"):
                    raise ValueError(f"{where}, but antennas are numbered 1 to 8")
                if (other := layout.setdefault((reader, int(antenna or 0)), zone)) != zone:
                    raise ValueError(f"{where}, which is in zones.{shown(other)} already")
        return layout


def _check_shared_line(readers: dict[str, ReaderConfig]) -> None:
    who = f"readers.{' and readers.'.join(readers)} share a port"
    addresses = [reader.address for reader in readers.values()]
    if 0 in addresses or len(set(addresses)) < len(addresses):
        raise ValueError(f"{who}, so each needs an address of its own, from 1 to 255")
    for reader in readers.values():
        if reader.protocol != "auto" and not FAMILIES[reader.protocol].shares_line:
            raise ValueError(f"{who}, which {reader.protocol} readers cannot do")
    for key in ("baud", "rts", "dtr", "echo"):
        if len({getattr(reader, key) for reader in readers.values()} - {None}) > 1:
            raise ValueError(f"{who}, so they need the same {key}")
