"""What a simulated ID01 leaves the factory with."""

DEVICE, POWER, WORK_MODE, INTERVAL, OUTPUT = 0x64, 0x65, 0x70, 0x71, 0x72
REPEAT_S, REPEAT_FILTER, TAG_MODE, CYCLING, ANTENNAS = 0x7A, 0x7B, 0x87, 0x89, 0x8A
FIRST_LATER_PARAMETER, FAST_READ, OUTPUT_ID, REGION = 0xC6, 0xC8, 0xCD, 0xCE
POLLED, TIMED, TRIGGERED = 1, 2, 3
RS485, RS232 = 1, 3

_FACTORY = {
    0x20: "38 32 32 30 FF",
    0x64: "00 96",
    0x70: "02 0A 03 01 0A 0F 01 01",
    0x7A: "01 02",
    0x80: "00 01",
    0x84: "00",
    0x87: "01",
    0x89: "01 01",
    0x90: "00",
    0x92: "FF FF FF FF FF FF 03",
    0xC6: "01 00 00",
    0xCA: "00 00",
    0xCD: "00 00",
}


def factory() -> bytearray:
    memory = bytearray(b"\xff" * 256)
    for address, digits in _FACTORY.items():
        values = bytes.fromhex(digits)
        memory[address : address + len(values)] = values
    return memory
