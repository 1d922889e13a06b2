"""Writes the files that install.sh needs. It runs in the new version's virtual environment.

    configure.py config FOLDER   config.toml, the password if the URL has one, and the web page's
    configure.py rules           the output of `uhf2mqtt check` in, udev rules out

Values come in the environment (PORT, BROKER, ...), where other users cannot read them.
"""

import contextlib
import json
import os
import re
import secrets
import sys
from collections.abc import Mapping
from pathlib import Path

from pydantic import TypeAdapter, ValidationError

from agent.config.broker import parse_url
from agent.config.models import check_port
from agent.model.errors import ConfigError
from agent.model.settings import Region

HERE = Path(__file__).resolve().parent
CERTIFICATES = {"ca_file": "ca.pem", "cert_file": "client.pem", "key_file": "client.key"}
WEB = """
# The web page, in plain HTTP to the whole network. To name tags there, "name" must be in `allow`.
[web]
enabled = true
host = "0.0.0.0"
password_file = "web_password"
"""


def write_config(folder: Path, given: Mapping[str, str]) -> None:
    values = {"port": _port(given["PORT"]), "region": _region(given.get("REGION", ""))}
    values |= {key: given.get(key.upper(), "") for key in ("gateway", "username")}
    values |= {key: name for key, name in CERTIFICATES.items() if given.get(key.upper())}
    if url := given.get("BROKER"):
        try:
            address = parse_url(url)
        except ValueError as error:
            raise ConfigError(f"--broker {error}.") from None
        values["url"] = str(address) + "".join(address.path.partition("?")[1:])
        values["username"] = values["username"] or address.username or ""
        if address.password:
            (folder / "mqtt_password").write_bytes(os.fsencode(address.password))
    text = (HERE.parent / "config/minimal.toml").read_text()
    for key, value in values.items():
        if not value.isprintable():
            raise ConfigError(f"The {key} has a character that cannot be printed.")
        if value:
            text = _replace_line(text, key, value)
    reader = given.get("READER") or "door"
    if not re.fullmatch(r"[A-Za-z0-9_-]+", reader):
        raise ConfigError("--reader must be letters, digits, dashes or underscores.")
    text = re.sub(r'(?m)^(\[readers\.|# ")door', rf"\g<1>{reader}", text)
    if given.get("WEB"):
        text += WEB
        (folder / "web_password").write_text(f"{_new_password()}\n")
    (folder / "config.toml").write_text(text, encoding="utf-8")


def _new_password() -> str:
    """Easy to type on a phone: 16 small letters, of which none looks like another sign."""
    letters = "abcdefghjkmnpqrstuvwxyz"
    return "-".join("".join(secrets.choice(letters) for _ in range(4)) for _ in range(4))


def _port(port: str) -> str:
    try:
        port = check_port(port)
    except ValueError as error:
        raise ConfigError(f"--port {error}.") from None
    if "://" not in port and not port.startswith("/"):
        raise ConfigError("--port must be a whole path, such as /dev/ttyUSB0.")
    if "://" not in port and port.startswith(("/tmp/", "/var/tmp/", "/home/", "/root/")):
        raise ConfigError("--port is in a folder that the service cannot see. Use /dev or /run.")
    return port


def _region(region: str) -> str:
    with contextlib.suppress(ValidationError):
        if not region or (region := TypeAdapter(Region).validate_python(region)) != "custom":
            return region
    raise ConfigError("--region must be eu, us, cn, cn800 or kr. Set others in the configuration.")


def _replace_line(text: str, key: str, value: str) -> str:
    line = f"{key} = {json.dumps(value, ensure_ascii=False)}"  # A JSON string is a TOML string.
    return re.sub(rf"(?m)^(# )?{key} = .*$", lambda _: line, text, count=1)


def rules(ports: list[str]) -> str:
    *comment, rule = (HERE / "99-uhf2mqtt.rules").read_text().splitlines()
    lines = []
    for port in sorted(set(map(os.path.normpath, ports))):
        if port.startswith("/dev/"):
            # udev has no quoting for its patterns, so an odd byte is matched by "any".
            name = re.sub(rb"[^\w/.:+=@#-]", b"?", os.fsencode(port[5:])).decode()
            keys = ("SYMLINK",) if "/" in name else ("KERNEL", "SYMLINK")
            lines += [rule.replace('KERNEL=="ttyUSB0"', f'{key}=="{name}"') for key in keys]
    return "\n".join((*comment, *lines))


def main() -> None:
    try:
        if sys.argv[1] == "config":
            write_config(Path(sys.argv[2]), os.environ)
        else:
            print(rules([reader["port"] for reader in json.load(sys.stdin)["readers"].values()]))
    except ConfigError as error:
        print(error, file=sys.stderr)
        sys.exit(2)


if __name__ == "__main__":
    main()
