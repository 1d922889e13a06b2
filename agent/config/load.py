"""Loads the configuration from the file and the environment."""

import os
import re
import ssl
import tomllib
from pathlib import Path
from typing import Any

from pydantic import SecretStr, ValidationError

from agent.config.broker import BrokerConfig
from agent.config.environment import PREFIX, read_environment
from agent.config.files import exists, read_bytes, read_text
from agent.config.models import Config
from agent.config.names import NamesFile
from agent.config.web import WebConfig
from agent.model.errors import ConfigError, error_for
from agent.model.mistakes import Location, explain

DEFAULT_FILE = Path("/etc/uhf2mqtt/config.toml")
CREDENTIAL = "mqtt_password"

Table = dict[str, Any]


def load(
    file: Path | None,
    extra: Table | None = None,
    need_reader: bool = True,
    names_file: NamesFile | None = None,
) -> Config:
    """`extra` wins over the environment, which wins over the file. Raises `ConfigError`.

    Who needs no reader needs no names and no web page either, and their files are not read.
    """
    if file is None and exists(DEFAULT_FILE):
        file = DEFAULT_FILE
    table = _read_toml(file) if file else {}
    if isinstance(names := table.get("names"), dict) and "names_file" in names:
        table["names_file"] = names.pop("names_file")  # Written below the [names] heading.
    from_environment = merge(table, read_environment())
    merge(table, extra or {})
    try:
        config = Config.model_validate(table)
    except ValidationError as error:
        lines = (
            f"{_origin(where, from_environment, file)}: {sentence}"
            for where, sentence in explain(error, Config)
        )
        raise ConfigError("\n".join(lines)) from None
    if need_reader and not config.readers:
        raise ConfigError(
            f"{file or _why_no_file()}: no reader is configured. Add "
            f'[readers.door] with port = "/dev/ttyUSB0", or set {PREFIX}READERS__DOOR__PORT.'
        )
    return _with_files(config, file, (names_file or NamesFile()) if need_reader else None)


def _why_no_file() -> str:
    """A container's user is often shut out of a folder that is mounted from the host."""
    folder = DEFAULT_FILE.parent
    if exists(folder) and not os.access(folder, os.X_OK):
        raise ConfigError(
            f"Cannot read {DEFAULT_FILE}: user {os.getuid()} may not enter its folder."
        )
    return f"{DEFAULT_FILE} does not exist"


def merge(table: Table, changes: Table, where: Location = ()) -> set[Location]:
    """Lays `changes` over `table`, and returns where. A variable cannot spell case or a dash."""
    changed: set[Location] = set()
    spelling = {re.sub(r"\W", "_", key.lower()): key for key in table}
    for key, value in changes.items():
        key = key if key in table else spelling.get(key, key)
        if isinstance(value, dict) and isinstance(table.setdefault(key, {}), dict):
            changed |= merge(table[key], value, (*where, key))
        else:
            table[key] = value
            changed.add((*where, key))
    return changed


def _read_toml(file: Path) -> Table:
    text = read_text(file)
    try:
        return tomllib.loads(text)
    except RecursionError:
        raise ConfigError(f"{file}: lists or tables are nested too deeply.") from None
    except ValueError as error:
        number = re.search(r"line (\d+)", str(error))
        lines = text.split("\n")
        line = lines[int(number[1]) - 1] if number else lines[-1]
        raise ConfigError(f"{file}: this is not valid TOML: {error}.{_toml_hint(line)}") from None


def _toml_hint(line: str) -> str:
    """Names the likely cause, but never shows the line: it may hold a password."""
    if re.search("[\u2018\u2019\u201c\u201d\u201e]", line):
        return ' Replace its curly quotation marks with straight ones (").'
    if "\u00a0" in line:
        return " Replace its no-break spaces with ordinary ones."
    if "\\" in line:
        return " Put text that has a backslash in single quotes."
    if re.search(r"=\s*(True|False|TRUE|FALSE|yes|no|on|off)\b", line):
        return " Write true or false, in lower case."
    if re.search(r"=\s*[^\s\"'\[{]", line):
        return " Text needs quotes around it, and a number takes no unit."
    return ""


def _origin(where: Location, from_environment: set[Location], file: Path | None) -> str:
    for place in sorted(from_environment):
        if where and place == where[: len(place)]:
            return PREFIX + "__".join(re.sub(r"\W", "_", str(part)).upper() for part in place)
    in_environment = any(place[: len(where)] == where for place in from_environment if where)
    return f"{file} or the environment" if file and in_environment else str(file or "environment")


def _with_files(config: Config, file: Path | None, names_file: NamesFile | None) -> Config:
    """Makes paths absolute, from the file's folder, and reads the files that they name."""
    folder = file.absolute().parent if file else Path.cwd()

    def absolute(model: Config | BrokerConfig | WebConfig) -> dict[str, Any]:
        paths = {key: value for key, value in model if isinstance(value, Path)}
        return {key: folder / os.path.expanduser(path) for key, path in paths.items()}  # noqa: PTH111

    key, state_dir = "mqtt", config.state_dir
    try:
        mqtt = _with_password(config.mqtt.model_copy(update=absolute(config.mqtt)))
        tls_context(mqtt)
        config = config.model_copy(update={**absolute(config), "mqtt": mqtt})
        if names_file is None:
            return config
        key = "state_dir"
        _check_home(state_dir, folder)
        key = "web"
        web = _with_web_password(config.web.model_copy(update=absolute(config.web)))
        config = config.model_copy(update={"web": web})
        if config.names_file is None:
            return config
        key = "names_file"
        names = names_file.read(
            config.names_file, config.names_encoding, config.names, config.state_dir
        )
        if twice := names.keys() & config.names.keys():
            raise ConfigError(f"{min(twice)} is named in [names] too. Remove one.")
    except ConfigError as error:
        raise type(error)(f"{file or 'environment'}: {key}: {error}") from None
    return config.model_copy(update={"names": names | config.names})


def _check_home(state_dir: Path, folder: Path) -> None:
    """A `~` that stands for nothing must not become a folder. One that 0.1.0 made stays in use."""
    path = os.path.expanduser(state_dir)  # noqa: PTH111
    if path.startswith("~") and not exists(folder / path):
        raise ConfigError(
            f"{path} begins with a home folder that is not known. Set state_dir, or "
            f"{PREFIX}STATE_DIR, to a folder that this user may write to."
        )


def _with_password(mqtt: BrokerConfig) -> BrokerConfig:
    file = mqtt.password_file
    username, password = mqtt.login
    folder = os.environ.get("CREDENTIALS_DIRECTORY")
    if folder and username and not (password or file):
        # If the folder cannot be entered, reading the file says so.
        absent = os.access(folder, os.X_OK) and not exists(Path(folder, CREDENTIAL))
        file = None if absent else Path(folder, CREDENTIAL)
    if file is None:
        return mqtt
    password = _read_password(file)
    return mqtt.model_copy(update={"password": SecretStr(password) if password else None})


def _with_web_password(web: WebConfig) -> WebConfig:
    if not (web.enabled and web.password_file):
        return web
    password = _read_password(web.password_file).strip()
    if not password or "\n" in password:
        raise ConfigError(f"password_file: {web.password_file} must hold one line, the password.")
    return web.model_copy(update={"password": SecretStr(password)})


def _read_password(file: Path) -> str:
    try:
        return read_text(file).rstrip("\n")
    except ConfigError as error:
        raise type(error)(f"password_file: {error}") from None


def tls_context(mqtt: BrokerConfig) -> ssl.SSLContext | None:
    """Built anew for each connection, so that renewed certificates are picked up."""
    if not mqtt.address.tls:
        return None
    key = "ca_file"
    try:
        for key in ("ca_file", "cert_file", "key_file"):
            if path := getattr(mqtt, key):
                read_bytes(path, 4)
        key = "ca_file"
        context = ssl.create_default_context(cafile=mqtt.ca_file)
        if mqtt.cert_file:
            key = "cert_file and key_file"
            context.load_cert_chain(mqtt.cert_file, mqtt.key_file, password="")
    except ConfigError as error:
        raise type(error)(f"{key}: {error}") from None
    except OSError as error:
        cause = getattr(error, "reason", None) or "not readable"
        raise (ConfigError if isinstance(error, ssl.SSLError) else error_for(error))(
            f"{key}: {cause}. Expected is PEM, and a key with no passphrase."
        ) from None
    return context
