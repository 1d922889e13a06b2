"""Takes each row's EPC and name, and notes what is doubtful about them."""

import re
import unicodedata
from dataclasses import dataclass, field

from agent.config.names.cells import ROUNDED, like_epc, parse_epc, parse_name, unwrapped
from agent.config.names.columns import Layout
from agent.config.names.rows import Row
from agent.model.commands import MAX_NAME_LENGTH
from agent.model.mistakes import shown
from agent.model.spreadsheet import unguarded

_MAX_DOUBTS = 20
_NO_TAG = re.compile(r"[\W_]*|n/?a|none|tb[adc]|todo|no tag( yet)?", re.IGNORECASE)
_TOTAL = re.compile(
    r"((grand |sub)?total[es]?|sum(m[ae])?|gesamt\w*|count|anzahl|totaal|razem|итого|合计|总计)"
    r"[\s:]*\d*",
    re.IGNORECASE,
)
_LONG_HEX = re.compile(r"[0-9A-Fa-f]{12}")
_MEANT_AS_EPC = re.compile(r"(0x)?(?=.*\d)[\da-f\s:'-]+|(?=\w{8})[\da-f]*.[\da-f]*", re.IGNORECASE)
_INVISIBLE = re.compile("\x1b\\[[0-9;]*m|\0")
_GARBLED = re.compile("\ufffd|[\xc2\xc3][\x80-\xbf]|^#(N/A|REF!|VALUE!|NAME\\?)$")


def _as_typed(name: str) -> str:
    """So that a rule or an automation with the same name, typed anew, matches it."""
    return unicodedata.normalize("NFC", _INVISIBLE.sub("", name)).replace("\xa0", " ").strip()


class RowError(ValueError):
    def __init__(self, line: int, cause: ValueError) -> None:
        super().__init__(f"line {line}: {cause}")


@dataclass
class Entries:
    layout: Layout
    names: dict[str, str] = field(default_factory=dict)
    rows_without_tag: int = 0
    _lines: dict[str, int] = field(default_factory=dict)
    _doubts: dict[str, list[int]] = field(default_factory=dict)
    _examples: dict[str, str] = field(default_factory=dict)

    def take(self, row: Row) -> None:
        """Raises `RowError` for a row that cannot be right."""
        try:
            if (epc := self._epc(row)) and (name := self._name(row)):
                if self.names.setdefault(epc, name) != name:
                    line = self._lines[epc]
                    raise ValueError(f"{epc} is named already, in line {line}. Remove one")
                self._lines.setdefault(epc, row.line)
        except ValueError as error:
            if row.line >= self.layout.first_epc_line:
                raise RowError(row.line, error) from None
            self._doubt(row, row.cell(self.layout.epc_at), f"is passed over: {error}")

    def doubts(self) -> list[str]:
        """One sentence for each kind, with its first line."""
        sentences = []
        for doubt, (line, *more) in list(self._doubts.items())[:_MAX_DOUBTS]:
            where = f"Line {line}" + (f" (and {len(more)} more)" if more else "")
            sentences.append(f'{where}: "{shown(self._examples[doubt])}" {doubt}.')
        return sentences

    def _doubt(self, row: Row, text: str, doubt: str) -> None:
        self._doubts.setdefault(doubt, []).append(row.line)
        self._examples.setdefault(doubt, text)

    def _epc(self, row: Row) -> str | None:
        cell = row.cell(self.layout.epc_at)
        bare = unwrapped(cell)
        if len(bare) < 12 and not like_epc(bare) and self._has_no_tag(row, bare):
            self.rows_without_tag += 1
            return None
        try:
            epc = parse_epc(cell)
        except ValueError:
            if like_epc(bare) or _LONG_HEX.search(bare) or ROUNDED.fullmatch(bare):
                raise
            if _MEANT_AS_EPC.fullmatch(bare[:200]) and row.cell(self.layout.name_at):
                raise
            if cell != self.layout.title(self.layout.epc_at):  # The heading may be repeated.
                self._doubt(row, cell, "is not an EPC, so its row is passed over")
            return None
        if cell == bare and not epc.startswith("0"):  # Neither marked as text, nor kept as text.
            self._check_digits(row, epc)
        return epc

    def _has_no_tag(self, row: Row, bare: str) -> bool:
        if _NO_TAG.fullmatch(bare):
            if stray := next(filter(like_epc, row.cells), None):
                self._doubt(row, stray, "is not in the column of EPCs, so its row is passed over")
            return True
        counted = bare.isdigit() and row is self.layout.body[-1]
        return any(map(_TOTAL.fullmatch, row.cells if counted else [bare]))

    def _check_digits(self, row: Row, epc: str) -> None:
        if len(epc) < (24 if epc.isdigit() else 16):
            self._doubt(
                row,
                epc,
                "is taken for a whole EPC, though most have 24 digits. If a spreadsheet dropped "
                "its leading zeros, format the column as text and enter it again",
            )
        elif epc.isdigit() and not epc[15:].strip("0"):
            self._doubt(row, epc, "may have been rounded to 15 digits by a spreadsheet")

    def _name(self, row: Row) -> str | None:
        layout = self.layout
        if not (name := _as_typed(unguarded(row.cell(layout.name_at)))):
            return None
        if layout.heading and 1 < layout.heading.width < row.width:
            self._doubt(row, name, "may be cut short: its row has more cells than the heading")
        elif layout.name_at in row.joined:
            self._doubt(row, name, "is taken for one name. Put it in quotation marks if it is")
        if _GARBLED.search(name):
            self._doubt(row, name, "seems to have been garbled before the file was saved")
        if len(name) > MAX_NAME_LENGTH and (row.joined or not layout.name_is_certain):
            self._doubt(row, name, f"is cut to {MAX_NAME_LENGTH} characters")
            name = name[:MAX_NAME_LENGTH]
        return parse_name(name)
