"""Names as spreadsheets save them."""

import json
from pathlib import Path

import pytest
from structlog.testing import capture_logs

from agent.config.names import NamesFile
from agent.model.errors import ConfigError
from tests.support.program import run
from tests.support.waiting import until

A, B = "E28011700000020F11223344", "300000000000000000000001"
NAMES = {A: "Café", B: "Bed"}
SAMPLES = Path(__file__).parent.parent / "data" / "names"


@pytest.fixture
def read(tmp_path):
    def write_and_read(text, encoding="utf-8", code_page=None):
        (tmp_path / "names.csv").write_bytes(text.encode(encoding))
        return NamesFile().read(tmp_path / "names.csv", code_page)

    return write_and_read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize("separator", ",;\t|")
def test_any_encoding_and_separator(read, encoding, separator):
    assert read(f"{A},Café\r\n{B},Bed\r\n".replace(",", separator), encoding) == NAMES


@pytest.mark.parametrize(
    "text",
    [
        f"Tags of 2026,\n\nEPC,Name\n{A},Café\n,\n\n{B},Bed",
        f"sep=;\nName;EPC\nCafé;{A}\nBed;{B}\n",
        f"Café,{A}\nBed,{B}\n",
        f"No,EPC,Room,Name\n1,{A},Hall,Café\n2,{B},Attic,Bed\n",
        f'0x{A.lower()} , Café \n="{B}","Bed"\n',
        f"e2:80:11:70:00:00:02:0f:11:22:33:44,Café\n'3000 0000 0000 0000 0000 0001,Bed\n",  # noqa: F541
        f"# Ours\nEPC,Name\n{A},Café\nEPC,Name\n{B},Bed\n{'F' * 24},\n",
    ],
)
def test_any_layout(read, text):
    assert read(text) == NAMES


def test_a_name_may_hold_the_other_separators_and_quotes(read):
    assert read(f'{A};a, b, c\n{B};"x;""y"" {{z}}"\n') == {A: "a, b, c", B: 'x;"y" {z}'}


def test_another_code_page_is_not_guessed_and_can_be_named(read):
    with pytest.raises(ConfigError, match=r"line 2: this is neither UTF-8.*names_encoding"):
        read(f"{B},x\n{A},Склад\n", "cp1251")
    assert read(f"{A},Łódź\n", "cp1250", "cp1250") == {A: "Łódź"}


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        (f"EPC,Name\n3.0E+23,Bed\n{A},x\n", "line 2: 3.0E+23 is an EPC that a spreadsheet turned"),
        (f"{A};x\n\n3,00E+23;Bed\n", "line 3: 3,00E+23"),
        ("3E+23,Bed\n", "line 1: 3E+23"),
        (f"{A},x\n{A.lower()},y\n", f"line 2: {A} is named already, in line 1"),
        (f"{A[:-1]}O,x\n{B},y\n", "line 1:"),
        (f"{A},x\n{B[1:]},y\n", "line 2: 00000000000000000000001 has 23 hex digits"),
        (f'{A},"x\n{B},y\n', "line 1: a quotation mark is never closed"),
        (f"EPC,Name\n{A},x\n123,y\n", "line 3: 123 has 3 hex digits"),
        (f"EPC,Name\n{A},x\n{B};y\n", "is not an EPC"),
        (f"EPC,Name\n{A},x\nE280117O0000,y\n", "line 3:"),
        (f"EPC,Name\n{A},{'x' * 201}\n", "line 2: a name has 1 to 200 characters"),
        ("a,b\nc,d\ne,f\n", "no column of EPCs"),
    ],
)
def test_what_cannot_be_right_is_refused_with_its_line(read, text, complaint):
    with pytest.raises(ConfigError) as caught:
        read(text)
    assert complaint in str(caught.value)


def doubts(logs):
    return " ".join(str(entry) for entry in logs if entry["log_level"] == "warning")


@pytest.mark.parametrize(
    ("file", "names", "doubt"),
    [
        ("comma-in-name.csv", ["Drill, cordless", "Drill, pillar"], "Line 2 (and 1 more)"),
        ("epc-tid-bezeichnung.csv", ["Akkuschrauber", "Hammer"], ""),
        ("not-named-yet.csv", [], "No row has both"),
        ("polish-cp1250.csv", ["Wkrêtarka du¿a"], "names_encoding"),
        ("supplier-name.csv", ["Cordless drill", "Torque wrench"], ""),
        ("tags.xlsx", ["Drill", "Hammer"], ""),
        ("total-row.csv", ["Drill", "Hammer"], ""),
        ("untagged-row.csv", ["Cordless drill", "Torque wrench"], ""),
        ("zeros-dropped.csv", ["Pallet 1", "Pallet 2"], "leading zeros"),
    ],
)
def test_files_as_people_bring_them(file, names, doubt):
    with capture_logs() as logs:
        assert list(NamesFile().read(SAMPLES / file).values()) == names
    assert doubt in doubts(logs) if doubt else not doubts(logs)


@pytest.mark.parametrize(
    ("text", "name", "doubt"),
    [
        (f"EPC,Vendor Name,Item Name\n{A},Acme,Drill", "Drill", ""),
        (f"EPC;Lieferantenname;Artikelbezeichnung\n{A};Acme;Drill", "Drill", ""),
        (f"EPC,Label no,Description\n{A},0042,Drill", "Drill", ""),
        (f"EPC,Employee name,Title\n{A},Ann,Dr", "Ann", ""),
        (f"EPC,Carrier name,Description\n{A},Acme,Drill", "Drill", "column 2 (Carrier name)"),
        (f"EPC,Label,Description\n{A},0042,Drill", "Drill", "column 2 (Label)"),
        (f"EPC,Name,Description\n{A},1001,Drill", "Drill", "column 2 (Name)"),
        (f"epc,name,readers\n{A},101,door", "101", "column 3 (readers)"),
        (f"{A},\x1b[32mCafe\u0301\xa0bar\x1b[0m\0\n", "Café bar", ""),
        (f"EPC,Name\n17,Saw\n{A},Drill", "Drill", "17 has 2 hex digits"),
        (f"EPC,Bib\n{A},101", "101", ""),
        (f"EPC,Room\n{A},Hall", "Hall", "for want of"),
        (f"{A},17,2026-12-20T09:15:02Z,-61 dBm,yes,Drill", "Drill", "may be in column 2"),
        (f"EPC,Bib,Club\n{A},101,Harriers", "Harriers", "may be in column 2 (Bib)"),
        (f"EPC,Bib,Name\n{A},101,Ann", "Ann", ""),
        (f"{A},INV-0042,Drill", "Drill", "column 2"),
        (f"{A},Drill,Hall", "Drill", "column 3"),
        (f"{A},{B},Drill", "Drill", "EPCs are taken from column 1, but may be in column 2"),
        (f"TID,Tag,Name\n{B},{A},Drill", "Drill", ""),
        (f"EPC,Name\n,Hammer\ntbd,Label printer\n{A},Drill\n-,Saw\n,3", "Drill", ""),
        (f"Name,EPC\nDrill,{A}\nTotal,1000", "Drill", ""),
        (f"EPC,Name\n{A},Drill\n{A},Drill\n{A},", "Drill", ""),
        (f"EPC,Name\n{A},Drill\nPrinted on 20.12.2026,page 1", "Drill", "Line 3"),
        (f"EPC,Name\n{A},Drill\n,{B},Saw", "Drill", "not in the column of EPCs"),
        (f"{A},Drill, cordless, red", "Drill, cordless, red", "one name"),
        (f"Name,EPC\nDrill, cordless,{A}\nSaw,", "Drill, cordless", "one name"),
        (f"EPC,Name,Room\n{A},Drill, cordless,Hall", "Drill, cordless", "one name"),
        (f"EPC,Supplier,Name\n{A},Acme, Inc.,Drill", "Drill", ""),
        (f"EPC, Name\n{A}, Drill, cordless", "Drill, cordless", "one name"),
        (f"EPC, Name, Room\n{A}, Drill, Hall", "Drill", ""),
        (f"EPC,Name\n{A},Cable 1,5 m", "Cable 1,5 m", "one name"),
        (f"EPC,Name\n{A},Drill,red", "Drill", "more cells than the heading"),
        (f"EPC,Name\n{A},CafÃ©", "CafÃ©", "garbled"),
        (f"EPC,Description,Supplier name\n{A},{'x' * 300},Acme", "x" * 200, "is cut"),
        (f"EPC,Name,Room\n{A},,Hall", None, "No row has both"),
        (f"EPC,TID\n{A},{B}", None, "No row has both"),
        (f"{A}\n{B}\n", None, "No row has both"),
        ("EPC,Name\n,Drill\n,Saw\n,Hammer", None, "No row has both"),
        ("EPC,Name\n", None, ""),
        ("", None, "empty"),
    ],
)
def test_it_is_read_right_or_the_doubt_is_told(read, text, name, doubt):
    with capture_logs() as logs:
        assert read(text) == ({A: name} if name else {})
    assert doubt in doubts(logs) if doubt else not doubts(logs)


@pytest.mark.parametrize(
    ("text", "epc", "doubt"),
    [
        ("Name,EPC\nPallet,1001", "1001", "leading zeros"),
        (f"TID,EPC,Name\n{A},1001,Pallet", "1001", "leading zeros"),
        ("300833120140123000000000,Pallet", "300833120140123000000000", "rounded"),
        (f"TID,Name\n{A},Pallet", A, "a TID is no EPC"),
    ],
)
def test_a_doubtful_epc_is_told(read, text, epc, doubt):
    with capture_logs() as logs:
        assert read(text) == {epc: "Pallet"}
    assert doubt in doubts(logs)


def test_check_says_which_columns_it_took_beside_its_json(tmp_path):
    file = tmp_path / "config.toml"
    file.write_text(f'names_file = "{SAMPLES}/supplier-name.csv"\nreaders.door.port = "/dev/none"')
    result = run("check", "--config", file)
    assert json.loads(result.stdout)["names"][A] == "Cordless drill"
    assert "column 1 (EPC)" in result.stderr and "column 2 (Description)" in result.stderr


def test_an_empty_file_removes_no_name_at_a_reload_and_a_heading_alone_does(site):
    file = site.folder / "names.csv"
    file.write_text(f"EPC,Name\n{A},Drill\n")
    reader = site.reader()
    daemon = site.start(names_file=file)
    file.write_bytes(b"")
    site.configure(names={B: "Bed"})
    daemon.reload()
    reader.field.add(A)
    reader.field.add(B)
    assert [site.wait("door/tag", epc=epc)["name"] for epc in (A, B)] == ["Drill", "Bed"]
    assert "earlier names stay" in daemon.logged("names file in doubt")[0]["doubt"]
    file.write_text("EPC,Name\n")
    daemon.reload()
    until(lambda: sum("name" in tag for tag in site.do("get_tags")["tags"]) == 1, "one name")


def test_an_empty_file_at_a_start_withdraws_no_sensor(site):
    file = site.folder / "names.csv"
    file.write_text(f"EPC,Name\n{A},Drill\n{B},Saw\n")
    site.reader()
    site.start(names_file=file, homeassistant={"enabled": True}).stop()
    file.write_bytes(b"")
    site.start(names={B: "Bed"})
    assert {tag["epc"]: tag["name"] for tag in site.do("get_names")["tags"]} == {
        A: "Drill",
        B: "Bed",
    }
    sensors = [m for m in site.watcher.messages if "/binary_sensor/" in m.topic]
    assert sensors and all(message.payload for message in sensors)


@pytest.mark.parametrize("damage", [b"", b"[]", b"\xff", b'{"URI": 1}', b'{"URI": {"x": 1}}'])
def test_the_copy_of_the_names_is_written_once_and_may_be_damaged(tmp_path, damage):
    (file := tmp_path / "names.csv").write_text(f"{A},Drill")
    (names := NamesFile()).read(file)
    names.keep(file, tmp_path)
    (copy,) = tmp_path.glob("*.json")
    written = copy.stat().st_ino
    names.keep(file, tmp_path)
    assert copy.stat().st_ino == written
    file.write_bytes(b"")
    assert NamesFile().read(file, state_dir=tmp_path) == {A: "Drill"}
    copy.write_bytes(damage.replace(b"URI", file.as_uri().encode()))
    assert NamesFile().read(file, state_dir=tmp_path) == {}
