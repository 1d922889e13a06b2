"""Names from .xlsx workbooks, also damaged and hostile ones."""

import random
import subprocess
import sys
import zipfile

import openpyxl
import pytest
from structlog.testing import capture_logs

from agent.config.names import NamesFile
from agent.model.errors import ConfigError
from tests.support.site import EPC, OTHER

SHEET = "xl/worksheets/sheet1.xml"


@pytest.fixture
def file(tmp_path):
    return save(tmp_path / "tags.xlsx", Tags=[["EPC", "Name"], [EPC, "Drill"]])


def save(file, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file


def change(file, part, old, new):
    with zipfile.ZipFile(file) as archive:
        parts = {name: archive.read(name) for name in archive.namelist()}
    assert old in parts[part]
    parts[part] = parts[part].replace(old, new, 1)
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        for name, data in parts.items():
            archive.writestr(name, data)


def test_the_first_sheet_with_epcs_is_read_and_a_second_is_told(file):
    rows = [["Stock"], [], [None, "Name", "EPC"], [None, 7.0, EPC], [None, "Saw"]]
    save(file, Notes=[["Read me"]], Tools=rows, Old=[[OTHER, "Gone"]])
    with capture_logs() as logs:
        assert NamesFile().read(file) == {EPC: "7"}
    assert logs[0]["sheet"] == "Tools" and 'not "Old"' in logs[1]["doubt"]


def test_a_number_counts_as_it_is_shown_unless_digits_are_lost(file):
    book = openpyxl.load_workbook(file)
    book.active.append([1001, "Pallet"])
    book.active["A3"].number_format = "0" * 24
    book.save(file)
    assert NamesFile().read(file) == {EPC: "Drill", "1001".zfill(24): "Pallet"}
    with pytest.raises(ConfigError, match=r"line 2: 3.00E\+23 is an EPC that a spreadsheet"):
        NamesFile().read(save(file, Tags=[["EPC", "Name"], [3 * 10**23 + 1, "Drill"]]))


def test_stated_dimensions_are_not_believed(file):
    change(file, SHEET, b'ref="A1:B2"', b'ref="A1:A1"')
    assert NamesFile().read(file) == {EPC: "Drill"}


@pytest.mark.parametrize(
    ("part", "before", "piece", "times", "complaint"),
    [
        (SHEET, b"</sheetData>", b" ", 65_000_000, "unpacks to more than"),
        (SHEET, b"</row>", b"<c/>", 1_000_000, "too many cells"),
        (SHEET, b"</sheetData>", b'<row r="999999999999"/>', 1, "more than 1048576 rows"),
        (SHEET, b"<worksheet", b'<!DOCTYPE x [<!ENTITY a "aaaa">]>', 1, "document type"),
        ("xl/styles.xml", b"</cellXfs>", b"<xf/>", 200_000, "too many styles"),
        ("xl/workbook.xml", b"</sheets>", b"<sheet/>", 50, "too many sheets"),
        (SHEET, b"</sheetData>", b"<", 1, "no readable .xlsx"),
    ],
)
def test_a_hostile_workbook_is_refused(file, part, before, piece, times, complaint):
    change(file, part, before, piece * times + before)
    with pytest.raises(ConfigError, match=complaint):
        NamesFile().read(file)


def test_damage_gives_the_right_names_or_a_clear_error(file):
    whole, chance, refused = file.read_bytes(), random.Random(1), 0
    for _ in range(60):
        at = chance.randrange(4, len(whole))
        file.write_bytes(whole[:at] + chance.choice([b"", b"\xff" + whole[at + 1 :]]))
        try:
            assert NamesFile().read(file) == {EPC: "Drill"}
        except ConfigError as error:
            refused += "Save the list" in str(error)
    assert refused > 30
    file.write_bytes(b"\xd0\xcf\x11\xe0" + bytes(600))
    with pytest.raises(ConfigError, match="or has a password"):
        NamesFile().read(file)


def test_openpyxl_is_loaded_only_for_a_workbook():
    code = "import sys, agent.daemon, agent.config.load; sys.exit('openpyxl' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], timeout=60).returncode == 0
