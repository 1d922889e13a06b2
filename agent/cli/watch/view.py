"""Draws the table to fit a terminal of any size."""

import heapq
import textwrap
import time
from collections.abc import Iterator

from rich.text import Text

from agent.cli.remote.fleet import Gateway, Reader
from agent.cli.terminal.columns import GAP, STATUS_STYLES, Cell, duration, figure, line, widths_of
from agent.cli.watch.table import HISTORY, Entry, Sample, Scale, Tag, TagTable
from agent.model.mistakes import shown

_STEPS = "▁▂▃▄▅▆▇█"
_EIGHTHS = " ▏▎▍▌▋▊▉"
_FRESH_S = 2.0
_LOG_LINES = 6
_EVENT_STYLES = {"arrived": "green", "departed": "yellow", "raised": "bold red", "cleared": "green"}
_COLUMNS = ("TAG", "READER", "ANT", "dBm", "SIGNAL", "HISTORY", "READS", "AGE")
_FIGURES = ("ANT", "dBm", "READS", "AGE")
_LEAST = {"ANT": 3, "dBm": 4, "SIGNAL": 10, "HISTORY": 10, "READS": 6, "AGE": 6}
_DISPENSABLE = ("READS", "HISTORY", "READER", "ANT", "AGE", "SIGNAL")

TO_ASCII = str.maketrans(_STEPS + _EIGHTHS[1:] + "…°·", "_.-~=+*#" + "   ####" + "~ .")
"""For a terminal that does not speak Unicode."""


def draw(tag_table: TagTable, title: str, note: str | None, width: int, height: int) -> list[Text]:
    """At most `height` lines. Tags get the room first, then readers, then events."""
    now = time.monotonic()
    tag_table.expire(now)
    gateways = tag_table.fleet.gateways()
    top = [Text(title, "bold")] if height >= 8 else []
    top += [Text(part, "yellow") for part in _wrapped(note, width)[: 1 + height // 12]]
    top += _fleet(tag_table, gateways, width, max(2, height // 3), now)
    gap = [Text()] if height >= 12 else []
    room = height - len(top) - len(gap)
    log_lines = min(_LOG_LINES, room // 3) if room >= 9 else 0
    several = sum(len(gateway.readers) for _, gateway in gateways) > 1
    lines = top + gap + _tags(tag_table, several, width, room - log_lines - bool(log_lines), now)
    if log_lines:
        lines += [Text()] * (height - log_lines - len(lines))
        lines += _log(list(tag_table.log)[-log_lines:])
    for each in lines:
        each.truncate(width, overflow="ellipsis")
    return lines[:height]


def _wrapped(text: str | None, width: int, indent: str = "") -> list[str]:
    width = max(width, 20)
    return textwrap.wrap(
        shown(text or "", 400), width, initial_indent=indent, subsequent_indent=indent
    )


def _fleet(
    tag_table: TagTable, gateways: list[tuple[str, Gateway]], width: int, room: int, now: float
) -> list[Text]:
    if not gateways:
        return [Text("No gateway that matches has been heard of yet.", "yellow")]
    count = sum(1 + len(gateway.readers) for _, gateway in gateways)
    if count > room:
        gateways = sorted(gateways, key=lambda item: not _needs_attention(item[1], now))[:room]
    members: list[tuple[str, str, list[str], list[str]]] = []
    for name, gateway in gateways:
        members.append((name, gateway.status(now), gateway.alarms, _of_gateway(gateway, now)))
        for reader_name, reader in sorted(gateway.readers.items())[:room]:
            status = gateway.status_of(reader, now)
            facts = _of_reader(reader) if status == "online" else []
            members.append((f"{name}/{reader_name}", status, reader.alarms, facts))
    members = members[: room - (count > room)]
    name_width = min(max(len(member[0]) for member in members), max(8, width // 3))
    spare, lines = room - count, []
    for place, status, alarms, facts in members:
        cells = [(shown(place, 129), "bold"), (status, STATUS_STYLES[status])]
        head = line(cells, [name_width, len(status)])
        warning = Text(" ".join(alarms), "bold red")
        parts = filter(None, (head, warning, Text("  ".join(facts))))
        lines.append(Text("  ").join(parts))
        for alarm in alarms:
            reason = _wrapped(tag_table.reasons.get((place, alarm)), width, "  ")[: max(0, spare)]
            lines += [Text(part, "red") for part in reason]
            spare -= len(reason)
    if count > room:
        lines.append(Text(f"… and {count - len(members):,} more gateways and readers", "dim"))
    return lines


def _needs_attention(gateway: Gateway, now: float) -> bool:
    alarmed = gateway.alarms or any(reader.alarms for reader in gateway.readers.values())
    return bool(alarmed) or gateway.status(now) != "online"


def _of_gateway(gateway: Gateway, now: float) -> list[str]:
    facts = []
    if (age_s := gateway.heartbeat_age_s(now)) is not None:
        facts.append(f"heartbeat {duration(age_s)} ago")
    if gateway.uptime_s is not None and gateway.said == "online":
        facts.append(f"up {duration(gateway.uptime_s)}")
    if gateway.queued is not None:
        facts.append(f"backlog {figure(gateway.queued)}")
    return facts


def _of_reader(reader: Reader) -> list[str]:
    facts = (
        reader.inventory if reader.inventory != "running" else None,
        figure(reader.temperature_c, " °C"),
        figure(reader.reads_per_s, " reads/s"),
        figure(reader.tags_present, " tag" if reader.tags_present == 1 else " tags"),
        reader.power_dbm is not None and f"power {reader.power_dbm:g} dBm",
    )
    return [fact for fact in facts if fact]


def _tags(tag_table: TagTable, several: bool, width: int, room: int, now: float) -> list[Text]:
    """The strongest of the tags being read, in an order that holds still while one aims."""

    def strength(tag: Tag) -> tuple[bool, float]:
        share = 0 if tag.strength is None else tag.scale.share(tag.strength)
        return now - tag.read_at < _FRESH_S, share

    rows = max(1, room - 1 - (len(tag_table.present) > room - 1))
    chosen = [
        (tag, False) for tag in heapq.nlargest(rows, tag_table.present.values(), key=strength)
    ]
    hidden = len(tag_table.present) - len(chosen)
    departed = [(tag, True) for tag, _ in reversed(tag_table.departed.values())]
    chosen += departed[: rows - len(chosen)]
    chosen.sort(key=lambda row: (not row[0].name, row[0].label.casefold(), row[0].source))
    widths = _widths([tag for tag, _ in chosen], several, width)
    right = [index for index, name in enumerate(widths) if name in _FIGURES]
    table = [[(name, "bold") for name in widths]]
    table += [list(_cells(tag, gone, widths, now)) for tag, gone in chosen]
    lines = [line(cells, list(widths.values()), right) for cells in table]
    if hidden:
        lines.append(Text(f"… and {hidden:,} more, weaker or read less lately", "dim"))
    return lines if chosen else [*lines, Text("No tags.", "dim")]


def _widths(tags: list[Tag], several: bool, width: int) -> dict[str, int]:
    """Drops columns until the rest fit, and gives what is left to the graphs."""
    named = [[(tag.label, ""), (_place(tag), "")] for tag in tags]
    label, place = widths_of([[("", ""), ("READER", "")], *named])
    wanted = {**_LEAST, "TAG": 24 if width >= 80 else 12, "READER": min(place, 20)}
    widths = {name: wanted[name] for name in _COLUMNS if several or name != "READER"}

    def spare() -> int:
        return width - sum(widths.values()) - GAP * (len(widths) - 1)

    for name in _DISPENSABLE:
        if spare() < 0:
            widths.pop(name, None)
    limits = ("TAG", min(label, 40)), ("HISTORY", 20), ("SIGNAL", 20), ("HISTORY", HISTORY)
    for name, most in (*limits, ("TAG", label)):
        if name in widths:
            widths[name] += max(0, min(spare(), most - widths[name]))
    return widths


def _place(tag: Tag) -> str:
    return shown("/".join(tag.source), 129)


def _cells(tag: Tag, gone: bool, widths: dict[str, int], now: float) -> Iterator[Cell]:
    age_s = max(0.0, now - tag.read_at)
    dbm = None if gone else tag.rssi_dbm
    label = tag.label
    if not tag.name and len(label) > widths["TAG"]:  # EPCs differ at the end.
        label = "…" + label[1 - widths["TAG"] :]
    texts = {
        "TAG": label,
        "READER": _place(tag),
        "ANT": figure(tag.antenna),
        "dBm": figure(dbm),
        "SIGNAL": "departed" if gone else _bar(tag, widths.get("SIGNAL", 0)),
        "HISTORY": "".join(_step(s, tag.scale) for s in tag.history[-widths.get("HISTORY", 1) :]),
        "READS": _count(tag.reads),
        "AGE": f"{age_s:.1f} s" if age_s < 10 else duration(age_s),
    }
    styles = {"HISTORY": "cyan", "SIGNAL": "dim" if age_s >= _FRESH_S else _colour(dbm)}
    for name in widths:
        yield texts[name], "dim" if gone else styles.get(name, "")


def _count(reads: float | None) -> str:
    if reads is None or reads < 100_000:
        return figure(reads)
    return figure(reads // 1000, "k") if reads < 10**7 else figure(reads // 10**6, "M")


def _colour(dbm: float | None) -> str:
    return "" if dbm is None else "green" if dbm >= -60 else "yellow" if dbm >= -75 else "red"


def _bar(tag: Tag, width: int) -> str:
    """A `signal` has its figure here, as it is no dBm."""
    if tag.strength is None:
        return ""
    label = f"{figure(tag.strength):>3} " if tag.rssi_dbm is None else ""
    length = tag.scale.share(tag.strength) * (width - len(label))
    whole, eighths = divmod(max(1, round(length * 8)), 8)
    return label + ("█" * whole + _EIGHTHS[eighths]).rstrip()


def _step(sample: Sample, scale: Scale) -> str:
    if isinstance(sample, bool):
        return "▄" if sample else "·"
    return _STEPS[round(scale.share(sample) * (len(_STEPS) - 1))]


def _log(entries: list[Entry]) -> list[Text]:
    rows = [
        [
            (time.strftime("%H:%M:%S", time.localtime(entry.wall)), "dim"),
            (shown(entry.place, 30), ""),
            (entry.event.ljust(8), _EVENT_STYLES.get(entry.event, "cyan")),
            (entry.detail, ""),
        ]
        for entry in entries
    ]
    widths = widths_of(rows)
    return [line(row, widths) for row in rows]
