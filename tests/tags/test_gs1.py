import json

import pytest
from hypothesis import given
from hypothesis import strategies as st

from agent.tags import gs1


@pytest.mark.parametrize(
    ("epc", "uri", "keys"),
    [
        (
            "3074257BF7194E4000001A85",
            "sgtin:0614141.812345.6789",
            {"gtin": "80614141123458", "serial": "6789"},
        ),
        ("3174257BF4499602D2000000", "sscc:0614141.1234567890", {"sscc": "106141412345678908"}),
        (
            "3274257BF46072000000162E",
            "sgln:0614141.12345.5678",
            {"gln": "0614141123452", "extension": "5678"},
        ),
        ("3374257BF40C0E400000162E", "grai:0614141.12345.5678", {"grai": "006141411234525678"}),
        ("3474257BF40000000000162E", "giai:0614141.5678", {"giai": "06141415678"}),
        ("2D74257BF4499602D2000000", "gsrn:0614141.1234567890", {"gsrn": "061414112345678902"}),
        ("2C74257BF46072000000162E", "gdti:0614141.12345.5678", {"gdti": "06141411234525678"}),
        ("350007AB70425D4000000586", "gid:31415.271828.1414", {}),
        (
            "3674257BF6B7A659B2C2BF100000000000000000000000000000",
            "sgtin:0614141.712345.32a%2Fb",
            {"gtin": "70614141123451", "serial": "32a/b"},
        ),
    ],
)
def test_the_examples_of_the_tag_data_standard(epc, uri, keys):
    fields = gs1.decode(bytes.fromhex(epc))
    fields.pop("element_string", None)
    assert fields == {"scheme": uri.split(":")[0], "uri": f"urn:epc:id:{uri}", **keys}


@pytest.mark.parametrize("epc", ["E28011700000020F11223344", "30", "30FFFFFFFFFFFFFFFFFFFFFF", ""])
def test_any_other_epc_is_just_a_tag(epc):
    assert gs1.decode(bytes.fromhex(epc)) is None


@given(st.integers(0x2B, 0x42), st.binary(max_size=61))
def test_no_bits_make_it_fail(header, rest):
    fields = gs1.decode(bytes([header]) + rest)
    assert fields is None or (fields["uri"].startswith("urn:epc:id:") and json.dumps(fields))
