"""`decode` finds the bytes whatever surrounds them.

`od` is run, where it is installed. The other formats are imitated.
"""

import json
import random
import subprocess
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from agent.cli.decode.capture import read_capture
from agent.model.errors import ConfigError
from tests.support.program import run

PASTES = Path(__file__).parent.parent / "data" / "pastes"
ASK = bytes.fromhex("BB00220000227E")
TAGS = bytes.fromhex(
    "BB02220011CF3000E280699500005009F1286992620A6D7E"
    "BB02220011CA3400300ED89F3350015A1E3DF5060690B27E"
)
FRAGMENTS = ["A0", "0", "0000000", "187", "\u0663", "  ", "\xa0", "\\x", "->", *':\n*"|.(#']
LIKE_TEXT = b"\xbb\x00 12 AB CD 34 #//" + b"\x12\x34\x56'\"\\|<>" + b"12 ab" + b"\xa0" * 2 + b"BEEF"


def each(data, form="{:02X}", separator=" "):
    return separator.join(map(form.format, data))


def text(data):
    return "".join(chr(byte) if 32 <= byte < 127 else "." for byte in data)


def halves(data, form="{:02x}", middle="  "):
    return (each(data[:8], form) + middle * (len(data) > 8) + each(data[8:], form)).ljust(48)


def strace(data):
    escaped = {34: '\\"', 92: "\\\\", 9: "\\t", 10: "\\n", 13: "\\r"}
    return "".join(escaped.get(b) or (chr(b) if 32 <= b < 127 else f"\\{b:03o}") for b in data)


# How each prints the bytes `d`, which begin at the offset `at`.
UNDIRECTED = {
    "Arduino": lambda d, at: f"14:02:11.532 -> {each(d)} ",
    "Arduino, print(b, HEX)": lambda d, at: f"14:02:11.532 -> {each(d, '{:X}')}",
    "Arduino, print(b)": lambda d, at: f"14:02:11.532 -> {each(d, '{}')}",
    "Arduino, a byte a line": lambda d, at: each(d, "14:02:11.532 -> Got byte: 0x{:X}", "\n"),
    "Arduino, millis()": lambda d, at: f"{10234 + at} {each(d)}",
    "Arduino, a label": lambda d, at: f"14:02:11.532 -> Frame #{at} ({len(d)} bytes): {each(d)}",
    "PlatformIO": lambda d, at: f"[ {1234 + at}][D][main.cpp:42] loop(): data {each(d)}",
    "ESP-IDF": lambda d, at: f"\x1b[0;32mI ({1234 + at}) UHF: {each(d, '{:02x}')} \x1b[0m",
    "ESP-IDF dump": lambda d, at: f"I (12) UHF: 0x{0x3FFB4280 + at:08x}   {halves(d)}  |{text(d)}|",
    "ESPHome, pretty": lambda d, at: f"[14:02:11][D][uhf:031]: {each(d, separator='.')} ({len(d)})",
    "Zephyr": lambda d, at: f"[00:00:01.234,000] <inf> uhf: {halves(d)} |{text(d)}",
    "xxd": lambda d, at: f"{at:08x}: {d.hex(' ', -2):39}  {text(d)}",
    "xxd -g1 -u": lambda d, at: f"{at:08x}: {each(d):47}  {text(d)}",
    "xxd -p": lambda d, at: d.hex(),
    "xxd -i": lambda d, at: f"  {each(d, '0x{:02x}', ', ')},",
    "hexdump -C": lambda d, at: f"{at:08x}  {halves(d)}  |{text(d)}|",
    "tcpdump -X": lambda d, at: f"\t0x{at:04x}:  {d.hex(' ', -2):39}  {text(d)}",
    "Wireshark": lambda d, at: f"{at:04x}   {each(d, '{:02x}'):47}   {text(d)}",
    "Wireshark, stream": lambda d, at: f"    {at:08X}  {halves(d)}   {text(d[:8])} {text(d[8:])}",
    "Wireshark, field": lambda d, at: f"Leftover Capture Data: {d.hex()}",
    "Wireshark, C": lambda d, at: (
        f"char peer0_{at}[] = {{ /* Packet 14 */\n{each(d, '0x{:02x},')} }};"
    ),
    "tshark": lambda d, at: f"{at + 1}\t0.00{at}12000\t{each(d, '{:02x}', ':')}",
    "Format-Hex": lambda d, at: f"{at:016X} {each(d):47}  {text(d)}",
    "Node": lambda d, at: f"Data: <Buffer {each(d, '{:02x}')}>",
    "Node, JSON": lambda d, at: json.dumps({"type": "Buffer", "data": list(d)}),
    "Node, array": lambda d, at: f"Uint8Array({len(d)}) [\n  {each(d, '{:3}', ', ')}\n]",
    "Node-RED": lambda d, at: f"20/12/2026, 14:02:11node: debug 1\nbuffer[{len(d)}]\n{list(d)}",
    "RealTerm": lambda d, at: f'"12/20/2026 2:02:11 PM",{d.hex().upper()}',
    "RealTerm, Unix time": lambda d, at: f"1797775331.532,{each(d)}",
    "HTerm": lambda d, at: f"14:02:11.532:\n{each(d)}",
    "HTerm, decimal": lambda d, at: each(d, "{:03}", ";"),
    "HTerm, binary": lambda d, at: each(d, "{:08b}"),
    "CoolTerm": lambda d, at: f"2026-12-20 14:02:11\t{each(d)}",
    "CoolTerm, hex view": lambda d, at: f"{at:04X}  {each(d):47}  {text(d)}",
    "Tera Term": lambda d, at: f"[Sun Dec 20 14:02:11.532 2026] {each(d)}",
    "Termite": lambda d, at: each(d, "[{:02x}]", "") + " " * (len(d) > 1),
    "Hercules": lambda d, at: each(d, "{{{:02X}}}", ""),
    "minicom": lambda d, at: f"[2026-12-20 14:02:11.532] {each(d, '{:02x}')}",
    "Saleae": lambda d, at: each(d, "0.000868,0x{:02X},,", "\n"),
    "sigrok": lambda d, at: each(d, "uart-1: {:02X}", "\n"),
    "journal": lambda d, at: f"Dec 20 14:02:11 pi python3[1234]: frame len={len(d)} {each(d)}",
    "C#": lambda d, at: f"12/20/2026 14:02:11 COM3 - {each(d, separator='-')}",
    "Python": lambda d, at: f">>> port.read_all()\n{d!r}",
    "Python, bytearray": lambda d, at: repr(bytearray(d)),
    "Python, hexlify": lambda d, at: repr(d.hex().encode()),
    "Python, hex()": lambda d, at: str([hex(byte) for byte in d]),
    "Python, logging": lambda d, at: f"2026-12-20 14:02:11,532 - uhf - DEBUG - {d.hex(' ')}",
    "a count": lambda d, at: f"{len(d)} {each(d)}",
    "a count behind": lambda d, at: f"{each(d)} {len(d)} bytes",
}

# How each prints the bytes `d`; `w` picks the first word for a request and the second for a reply.
DIRECTED = {
    "Arduino": lambda d, w: f"14:02:11.532 -> {w('TX', 'RX')}: {each(d)}",
    "arrows": lambda d, w: f"14:02:11.532 {w('->', '<-')} {each(d)}",
    "ESPHome": lambda d, w: f"[14:02:11][D][uart_debug:114]: {w('>>>', '<<<')} {d.hex(':')}",
    "ESPHome, int": lambda d, w: (
        f"[14:02:11][D][uart_debug:176]: {w('>>>', '<<<')} {each(d, '{}', ',')}"
    ),
    "SSCOM": lambda d, w: f"[14:02:11.532]{w('发→◇', '收←◆')}{each(d)} {w('□', '')}",
    "SSCOM, English": lambda d, w: f"[14:02:11.532]{w('OUT→◇', 'IN←◆')}{each(d)}",
    "XCOM": lambda d, w: f"[2026-12-20 14:02:11.532]\n{w('TX', 'RX')}\uff1a{d.hex().upper()}",
    "UartAssist": lambda d, w: f"[2026-12-20 14:02:11.532]# {w('SEND', 'RECV')} HEX>\n{each(d)}",
    "Docklight": lambda d, w: f"20.12.2026 14:02:11.532 [{w('TX', 'RX')}] - {each(d)}",
    "PuTTY": lambda d, w: (
        f"{w('Outgoing', 'Incoming')} raw data at 2026-12-20 14:02:11\n"
        f"  00000000  {each(d, '{:02x}'):47}  {text(d)}"
    ),
    "strace": lambda d, w: f'14:02:11 {w("write", "read")}(3, "{strace(d)}", 4096) = {len(d)}',
    "strace -xx": lambda d, w: (
        f'[pid 812] {w("write", "read")}(3, "'
        + each(d, "\\x{:02x}", "")
        + f'", 64) = {len(d)}\nwrite(1, "done\\n", 5) = 5'
    ),
    "socat -x": lambda d, w: (
        f"{w('>', '<')} 2026/12/20 14:02:11.000532  length={len(d)} from=0 "
        f"to={len(d) - 1}\n {each(d, '{:02x}')}"
    ),
    "socat -x -v": lambda d, w: (
        f"{w('>', '<')} 2026/12/20 14:02:11.532  length={len(d)} from=0 "
        f"to=6\n {each(d, '{:02x}'):48} {text(d)}\n--"
    ),
    "pyserial spy": lambda d, w: (
        f"000001.532 {w('TX', 'RX')}   0000  {halves(d, '{:02X}')}  {text(d)}"
    ),
    "Python": lambda d, w: f"DEBUG:uhf:{w('Sent', 'Received')} {len(d)} bytes: {d!r}",
}


def read(paste, encoding="utf-8"):
    return [(part.direction, bytes(part.data)) for part in read_capture(paste.encode(encoding))]


def samples():
    chance = random.Random(1)
    return [TAGS, TAGS + ASK, TAGS[:17], TAGS[:18], LIKE_TEXT] + [
        TAGS[:16] + chance.randbytes(chance.randrange(3, 50)) for _ in range(20)
    ]


@pytest.mark.parametrize("name", UNDIRECTED)
def test_every_byte_is_found_and_no_other_and_no_direction_is_made_up(name):
    for data in samples():
        lines = [UNDIRECTED[name](data[at : at + 16], at) for at in range(0, len(data), 16)]
        assert read("\r\n".join(lines)) == [(None, data)], lines


@pytest.mark.parametrize("name", DIRECTED)
def test_directions(name):
    for data in samples():
        lines = [DIRECTED[name](ASK, lambda sent, _: sent)]
        lines += [
            DIRECTED[name](data[at : at + 16], lambda _, got: got) for at in range(0, len(data), 16)
        ]
        assert read("\n".join(lines)) == [("to_reader", ASK), ("from_reader", data)], lines


@pytest.mark.parametrize(
    "options", ["", "-x", "-b", "-tx1", "-tu1", "-Ax -tx1z", "-An -tx1", "-Ad -tx1"]
)
def test_od(options):
    repeated = [TAGS + bytes(80) + ASK] if "x" in options and "-An" not in options else []
    for data in samples()[:8] + repeated:
        printed = subprocess.run(["od", *options.split()], input=data, capture_output=True).stdout
        assert read(printed.decode()) == [(None, data)], printed


@pytest.mark.parametrize("address", [0x3FFB4284, 0x3FC9A1BC, 0x40801238])
@pytest.mark.parametrize("gap", ["   ", " ", ": "])
def test_an_address_in_memory_is_no_bytes(address, gap):
    for data in samples():
        rows = [(address + at, data[at : at + 16]) for at in range(0, len(data), 16)]
        lines = [f"I (12) UHF: 0x{at:08x}{gap}{halves(d)}  |{text(d)}|" for at, d in rows]
        assert read("\n".join(lines)) == [(None, data)], lines


def test_plain_hexdump_prints_the_second_byte_first():
    assert read("0000000 00bb 0022 2200 007e\n0000007\n") == [(None, ASK)]


def test_sscom_saves_its_window_in_gbk():
    assert read((PASTES / "sscom.txt").read_text(), "gbk") == [
        ("to_reader", ASK),
        ("from_reader", TAGS),
    ]


def test_putty_logs_raw_bytes_below_a_heading():
    heading = b"=~=~=~=~=~=~= PuTTY log 2026.12.20 14:02:11 =~=~=~=~=~=~=\r\n"
    assert run("decode", stdin=heading + TAGS).stdout.count('"kind": "tag"') == 2


@pytest.mark.parametrize(
    "prose",
    [
        "ets Jun  8 2016 00:22:57",
        "rst:0x1 (POWERON_RESET),boot:0x13 (SPI_FAST_FLASH_BOOT)",
        "Opened COM3 at 115200 baud, 8N1",
        "Baud: 115200",
        "[14:02:11][D][sensor:094]: 'Uptime': Sending state 12.00000 s with 0 decimals",
        "I added a 10 dB pad, and it is dead",
        "20 tags found",
        "$ xxd capture.bin | head -n 20",
        "```",
    ],
)
def test_prose_in_the_middle_of_a_frame_adds_no_byte(prose):
    assert read(f"{each(TAGS[:10])}\n{prose}\n{each(TAGS[10:])}") == [(None, TAGS)]


@pytest.mark.parametrize(
    "line", ["A0 O5 00 7B 01 29 B6", "A0 05 00 7B 01 29 G6 A0", "A005O07B0129B6"]
)
def test_a_typing_mistake_is_refused_with_its_line(line):
    with pytest.raises(ConfigError, match="Line 2"):
        read(f"{each(ASK)}\n{line}")


@given(st.lists(st.sampled_from(FRAGMENTS), max_size=14))
def test_any_text_gives_bytes_or_a_clear_error(fragments):
    try:
        assert read("".join(fragments))
    except ConfigError as error:
        assert str(error).startswith(("Line ", "The "))


def test_a_star_cannot_stand_for_gigabytes():
    with pytest.raises(ConfigError, match="limit"):
        read("00000000  bb 00 22\n*\n0ffffff0\n")


@pytest.mark.parametrize("file", sorted(PASTES.iterdir()), ids=lambda file: file.stem)
def test_pasted_files(file):
    stretches = read_capture(file.read_bytes())
    assert stretches[-1].data == TAGS and [part.data for part in stretches[:-1]] in ([], [ASK])
    directed = file.stem in ("esphome", "sscom", "label-with-count")
    assert stretches[-1].direction == ("from_reader" if directed else None)
