"""CSV that a spreadsheet neither runs nor rounds."""

import csv
import io

import pytest
from hypothesis import given
from hypothesis import strategies as st

from agent.config.names import NamesFile
from agent.model import spreadsheet
from tests.support.site import EPC

AWKWARD = st.text("=+-@'\";,\t\n a1#|é", min_size=1, max_size=12).filter(lambda t: t == t.strip())


def cells(text, separator=","):
    return list(csv.reader(io.StringIO(text), delimiter=separator))


def test_values_of_each_type():
    record = {"epc": EPC, "rssi_dbm": -61, "present": True, "readers": ["a", "b"], "name": "\x1b["}
    assert cells(spreadsheet.table([*record, "zone"], [record])) == [
        [*record, "zone"],
        [EPC, "-61", "true", "a, b", " [", ""],
    ]


@pytest.mark.parametrize(
    "epc", ["300000000000000000000001", "0012", "30000000000000000000E001", "1DEC"]
)
def test_hex_that_would_become_a_number_or_a_date_is_marked_as_text(epc):
    assert cells(spreadsheet.row(["epc", "tid"], {"epc": epc, "tid": epc})) == [[f'="{epc}"'] * 2]


@given(AWKWARD)
def test_text_begins_no_formula_whichever_separator_the_spreadsheet_expects(text):
    written = spreadsheet.row(["reader", "name", "epc"], {"name": text, "epc": "x" + text})
    for separator in ",;\t":
        for row in cells(written, separator):
            assert not any(cell.lstrip().startswith(tuple("=+-@")) for cell in row)


@given(AWKWARD, AWKWARD)
def test_a_table_is_a_names_file(tmp_path_factory, one, other):
    names = {EPC: one, "000000000000000000000012": other}
    records = [{"epc": epc, "name": name, "readers": ["door"]} for epc, name in names.items()]
    file = tmp_path_factory.getbasetemp() / "names.csv"
    file.write_text(spreadsheet.BOM + spreadsheet.table(["epc", "name", "readers"], records))
    assert NamesFile().read(file) == names
