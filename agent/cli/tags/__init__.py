"""`uhf2mqtt tags`."""

import shutil
import sys
from typing import Annotated

import typer

from agent.cli.options import BaseTopic, BrokerUrl, ConfigFile
from agent.cli.remote.client import Remote, broker_config
from agent.cli.remote.gateways import Timeout, find_gateways
from agent.cli.remote.selection import Pattern, Selection
from agent.cli.remote.untrusted import to_json
from agent.cli.tags.survey import Row, Survey
from agent.cli.terminal.columns import GAP, duration, line, widths_of
from agent.cli.terminal.encoding import tolerate_any_text
from agent.model import spreadsheet
from agent.model.errors import ConfigError
from agent.model.mistakes import shown

_COLUMNS = (
    "epc", "name", "present", "gateway", "readers", "zone", "last_seen", "last_reader",
    "last_antenna", "clock_synced", "interrupted", "stale",
)  # fmt: skip
_HEADINGS = ("NAME", "EPC", "STATUS", "WHERE", "LAST READ")
_MAY_BE_CUT = (0, 3)
_NARROWEST = 8


def command(
    pattern: Pattern = "*",
    missing: Annotated[
        bool, typer.Option("--missing", help="Only the named tags that are absent.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="One JSON array of tags.")] = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="CSV, usable as names_file.")] = False,
    timeout: Timeout = 15,
    config: ConfigFile = None,
    broker: BrokerUrl = None,
    base_topic: BaseTopic = None,
) -> None:
    """List present and named tags, with where and when each was last read.

    A named tag is present if any matching reader has it, and else missing.
    Of each reader, at most 10,000 tags without a name are listed.

    A reader that is offline or not reading keeps the tags that it had. It is
    then named in a warning, and a status that may be wrong ends in "?". If a
    gateway does not answer, the exit status is 1.

    With --json a tag has the keys of get_names, "gateway", and "stale" for
    the question mark.
    """
    if as_json and as_csv:
        raise ConfigError("Choose one of --json and --csv.")
    selection = Selection(pattern)
    with Remote(broker_config(config, broker, base_topic)) as remote:
        survey = Survey(remote, timeout, unnamed=not missing)
        for name, gateway in (gateways := find_gateways(remote, selection)):
            survey.add(name, gateway)
    rows = [row for row in survey.rows() if not (missing and row["present"])]
    tolerate_any_text(utf_8=as_json or as_csv)
    if survey.answered and as_json:
        print(to_json(rows, indent=2))
    elif survey.answered and as_csv:
        bom = "" if all((row["name"] or "").isascii() for row in rows) else spreadsheet.BOM
        print(bom + spreadsheet.table(_COLUMNS, rows), end="")
    elif rows:
        _print_table(rows, several=len(gateways) > 1)
    elif survey.complete:
        print("No named tag is missing." if missing else "No tag is present or named.")
    sys.stdout.flush()
    for warning in survey.warnings:
        print(warning, file=sys.stderr)
    raise typer.Exit(0 if survey.complete else 1)


def _print_table(rows: list[Row], several: bool) -> None:
    cells = [_HEADINGS, *(_cells(row, several) for row in rows)]
    table = [[(text, "") for text in row] for row in cells]
    widths = widths_of(table)
    room = shutil.get_terminal_size().columns - GAP * (len(widths) - 1)
    while sum(widths) > room:
        widest = max(_MAY_BE_CUT, key=widths.__getitem__)
        if widths[widest] <= _NARROWEST:
            break
        widths[widest] -= 1
    for row in table:
        print(line(row, widths).plain)
    if any(row[4].endswith("?") for row in cells):
        sys.stdout.flush()
        print("A time with ? is in doubt: a crash, or a clock that was not set.", file=sys.stderr)


def _cells(row: Row, several: bool) -> tuple[str, ...]:
    status = ("present" if row["present"] else "missing") + "?" * row["stale"]
    place = (row["present"] and row["zone"]) or ",".join(row["readers"]) or row["last_reader"]
    where = f"{row['gateway']}/{place}" if place and several else place or ""
    return shown(row["name"] or "", 200), row["epc"], status, shown(where, 200), _when(row)


def _when(row: Row) -> str:
    if row["last_seen"] is None:
        return "never"
    if row["age_s"] is not None:
        return f"{duration(row['age_s'])} ago" + "?" * bool(row["interrupted"])
    doubt: bool = row["interrupted"] or not row["clock_synced"]
    return f"{row['last_seen'][:16]}Z" + "?" * doubt
