"""Names as spreadsheets save them."""

import pytest

from agent.config.names import read_names
from agent.model.errors import ConfigError

A, B = "E28011700000020F11223344", "300000000000000000000001"
NAMES = {A: "Café", B: "Bed"}


@pytest.fixture
def read(tmp_path):
    def write_and_read(text, encoding="utf-8", code_page=None):
        (tmp_path / "names.csv").write_bytes(text.encode(encoding))
        return read_names(tmp_path / "names.csv", code_page)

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
    with pytest.raises(ConfigError, match="line 2: this is neither UTF-8"):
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
        (f"{A}\n{B}\n", "no column of names"),
        ("a,b\nc,d\ne,f\n", "no column of EPCs"),
    ],
)
def test_what_cannot_be_right_is_refused_with_its_line(read, text, complaint):
    with pytest.raises(ConfigError) as caught:
        read(text)
    assert complaint in str(caught.value)
