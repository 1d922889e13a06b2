from hypothesis import given
from hypothesis import strategies as st

from agent.line.echo import EchoFilter

SET_16_DBM = bytes.fromhex("A004007610D6")  # Its reply has the same bytes.


@given(st.integers(1, 20), st.binary(max_size=10).filter(lambda data: b"\xa0" not in data))
def test_exactly_one_copy_is_removed_however_it_is_cut(piece_bytes, before):
    echo = EchoFilter()
    echo.sent(SET_16_DBM, 0)
    line = before + SET_16_DBM * 2
    pieces = (line[at : at + piece_bytes] for at in range(0, len(line), piece_bytes))
    assert b"".join(echo.filter(piece) for piece in pieces) == before + SET_16_DBM
    assert echo.seen and not echo.holding


def test_an_echo_that_never_came_does_not_eat_a_later_reply():
    echo = EchoFilter()
    echo.sent(SET_16_DBM, 0)
    echo.sent(SET_16_DBM, 5)
    assert echo.filter(SET_16_DBM * 2) == SET_16_DBM
