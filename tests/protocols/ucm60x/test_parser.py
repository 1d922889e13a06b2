"""The parser finds its feet again, whatever the line does."""

from hypothesis import given
from hypothesis import strategies as st

from agent.protocols.a0.frames import Frame
from agent.protocols.ucm60x.frames import FrameParser
from agent.protocols.ucm60x.reports import _steps, decode_report, rssi_dbm
from tests.support.frames import parse


def report(epc, antenna=1, khz=902_250, words=None):
    pc = (len(epc) // 2 if words is None else words) << 11
    radio = bytes.fromhex("E60DF4B2") + khz.to_bytes(3)
    return Frame(0, 0x89, bytes([antenna]) + pc.to_bytes(2) + epc + radio).encode()


EPC = bytes.fromhex("E28011700000020F11223344")
epcs = st.integers(1, 31).flatmap(lambda words: st.binary(min_size=words * 2, max_size=words * 2))
noise = st.lists(st.sampled_from(b"\xa0\xa0\x19\x89\x00\xff") | st.integers(0, 255), max_size=30)


@given(st.lists(epcs, max_size=8), st.integers(1, 70))
def test_clean_reports_come_through_in_any_pieces(tags, piece_bytes):
    parser = FrameParser()
    reads, frames = parse(parser, b"".join(map(report, tags)), piece_bytes)
    assert ([read.epc for read in reads], frames, parser.bad_frames) == (tags, [], 0)


@given(st.lists(noise.map(bytes), min_size=1, max_size=6), st.integers(1, 70))
def test_noise_between_reports_loses_none_and_invents_none(gaps, piece_bytes):
    reads, _ = parse(FrameParser(), b"".join(gap + report(EPC) for gap in gaps), piece_bytes)
    assert [read.epc for read in reads] == [EPC] * len(gaps)


@given(st.binary(max_size=2000), st.integers(1, 300))
def test_any_bytes_give_the_same_in_pieces_as_whole(data, piece_bytes):
    assert parse(FrameParser(), data, piece_bytes) == parse(FrameParser(), data)


@given(epcs, st.binary(min_size=4, max_size=4), st.integers(0, 9), st.integers(830_000, 970_000))
def test_the_hot_path_agrees_with_the_general_one(epc, signal, antenna, khz):
    data = bytes([antenna, len(epc) << 2, 0]) + epc + signal + khz.to_bytes(3)
    expected = decode_report(0x89, data)
    reads, _ = FrameParser().feed(Frame(0, 0x89, data).encode() * 2)
    assert reads == [expected] * 2 or not (expected or reads)


def test_the_hot_path_gives_the_same_dbm_on_both_sides_of_every_step():
    for curve in (0xE6, 0x28):
        for step in _steps(curve >> 1, 12):
            for signal in (curve << 24 | min(value, 0x1FFFFFF) for value in (step - 1, step)):
                data = b"\1\x30\0" + EPC + signal.to_bytes(4) + (902_250).to_bytes(3)
                (read,), _ = FrameParser().feed(Frame(0, 0x89, data).encode())
                assert read.rssi_dbm == rssi_dbm(signal, 12)


def test_every_cut_and_every_flipped_bit_costs_only_that_report():
    whole, other = report(EPC), bytes(range(12))
    cut = [whole[:size] for size in range(1, len(whole))]
    flipped = [
        whole[:at] + bytes([whole[at] ^ 1 << bit]) + whole[at + 1 :]
        for at in range(len(whole))
        for bit in range(8)
    ]
    for spoilt in cut + flipped:
        reads, _ = parse(FrameParser(), spoilt + report(other))
        assert [read.epc for read in reads] == [other], spoilt.hex()


def test_a_right_checksum_does_not_make_a_report():
    for wrong in (report(EPC, antenna=9), report(EPC, khz=100), report(EPC, words=5)):
        parser = FrameParser()
        assert parse(parser, wrong) == ([], []) and parser.bad_frames == 1


def test_silence_gives_up_a_header_only_for_a_whole_frame_behind_it():
    parser = FrameParser()
    assert parser.feed(bytes.fromhex("A0F00081") + report(EPC)) == ([], [])
    assert [read.epc for read in parser.flush()[0]] == [EPC]
    assert parser.feed(report(EPC)[:9]) == parser.flush() == ([], [])
    assert [read.epc for read in parser.feed(report(EPC)[9:])[0]] == [EPC]


def test_on_a_shared_line_another_readers_reports_are_passed_over():
    parser = FrameParser()
    parser.only_address = 5
    assert parse(parser, report(EPC)) == ([], [])
