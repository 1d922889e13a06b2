"""Tag names from a spreadsheet's file: read right, or with a warning of what is in doubt."""

from collections.abc import Collection
from pathlib import Path

import structlog

from agent.config.files import decode_text, read_bytes
from agent.config.names import spare
from agent.config.names.cells import like_epc, parse_epc, parse_name
from agent.config.names.columns import find_layout
from agent.config.names.entries import Entries, RowError
from agent.config.names.rows import OLD_OFFICE, ZIP, Row, split_rows
from agent.model.errors import ConfigError
from agent.model.mistakes import shown

__all__ = ["NamesFile", "parse_epc", "parse_name"]

log = structlog.get_logger()

_MAX_MB = 32
_ENCODING_ADVICE = 'Set names_encoding to its code page, such as "cp1250", or save it as UTF-8.'


class NamesFile:
    """Reads the file at the start and at each reload.

    A file is blank while it is being copied, and after a copy has failed. That removes no name.
    """

    def __init__(self) -> None:
        self._last: dict[Path, dict[str, str]] = {}

    def read(
        self,
        path: Path,
        code_page: str | None = None,
        listed: Collection[str] = (),
        state_dir: Path | None = None,
    ) -> dict[str, str]:
        """`listed` are the EPCs in `[names]`, where the names of a blank file may have gone."""
        data = read_bytes(path, _MAX_MB)
        if data.strip(b"\0\t\n\r \xef\xbb\xbf\xfe\xff"):  # Nor just a byte-order mark.
            names = _parse(path, data, code_page)
        else:
            kept = spare.recall(state_dir, path) if state_dir else {}
            names = {e: name for e, name in self._last.get(path, kept).items() if e not in listed}
            stay = ", so its earlier names stay. To drop them, leave a heading row"
            _warn(path, f"It is empty{stay if names else ''}.")
        self._last = {path: names}
        return names

    def keep(self, path: Path | None, state_dir: Path) -> None:
        """For the next start. Only the daemon that has claimed the folder calls this."""
        spare.keep(state_dir, {path: self._last.get(path, {})} if path else {})


def _parse(path: Path, data: bytes, code_page: str | None) -> dict[str, str]:
    doubts: list[str] = []
    facts: dict[str, object] = {}
    if data.startswith((ZIP, OLD_OFFICE)):
        from agent.config.names import workbook

        facts["sheet"], rows = _sheet(workbook.read_sheets(path, data), doubts)
    else:
        rows = split_rows(path, decode_text(path, data, code_page, _ENCODING_ADVICE))
    layout = find_layout(rows, doubts)
    if layout is None:
        if len(rows) > 2:
            raise ConfigError(f"{path} has no column of EPCs. Each row needs an EPC and a name.")
        _warn(path, "It has no column of EPCs.")
        return {}
    entries = Entries(layout)
    try:
        for row in layout.body:
            entries.take(row)
    except RowError as error:
        raise ConfigError(f"{path}, {error}.") from None
    if entries.rows_without_tag:
        facts["rows_without_tag"] = entries.rows_without_tag
    log.info(
        "names file read",
        file=str(path),
        names=len(entries.names),
        epcs_from=layout.describe(layout.epc_at),
        names_from=layout.describe(layout.name_at),
        **facts,
    )
    if layout.body and not entries.names:
        doubts.append("No row has both an EPC and a name yet.")
    for doubt in doubts + entries.doubts():
        _warn(path, doubt)
    return entries.names


def _sheet(sheets: dict[str, list[Row]], doubts: list[str]) -> tuple[str, list[Row]]:
    """The first that has EPCs."""
    titles = [
        title for title, rows in sheets.items() if any(like_epc(c) for r in rows for c in r.cells)
    ] or [title for title, rows in sheets.items() if find_layout(rows, [])]
    if len(titles) > 1:
        doubts.append(f'Only the sheet "{shown(titles[0])}" is read, and not "{shown(titles[1])}".')
    title = next(iter(titles or sheets), "")
    return shown(title), sheets.get(title, [])


def _warn(path: Path, doubt: str) -> None:
    log.warning("names file in doubt", file=str(path), doubt=doubt)
