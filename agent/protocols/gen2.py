"""Facts of the EPC Gen2 air protocol that every family needs."""

from binascii import crc_hqx

from agent.model.settings import Values
from agent.protocols import unknown

BANKS = ("reserved", "epc", "tid", "user")
_SELECT_TARGETS = ("S0", "S1", "S2", "S3", "SL")


def crc(pc_and_epc: bytes) -> bytes:
    """The CRC-16 that a tag sends after its EPC."""
    return (crc_hqx(pc_and_epc, 0xFFFF) ^ 0xFFFF).to_bytes(2)


def epc_bytes(pc: int) -> int:
    """The EPC's length, which the PC's top five bits give in words."""
    return (pc >> 11) * 2


def with_length(pc: int, epc: bytes) -> int:
    """The same PC with the length of another EPC."""
    return (len(epc) // 2) << 11 | pc & 0x07FF


def encode_select(select: Values) -> bytes:
    """Target, action and bank in one byte; pointer; length; truncate; mask."""
    bits = select.get("length_bits", len(select["mask"]) * 4)
    mask = bytes.fromhex(select["mask"] + "0" * (len(select["mask"]) % 2))[: (bits + 7) // 8]
    head = unknown.code(_SELECT_TARGETS, select["target"]) << 5 | select["action"] << 2
    head |= BANKS.index(select["bank"])
    offset: int = select["offset_bits"]
    return bytes([head, *offset.to_bytes(4), bits, select["truncate"]]) + mask


def decode_select(data: bytes) -> Values:
    """The reverse of `encode_select`, without `enabled`. Raises `ValueError`."""
    if len(data) < 7:
        raise ValueError("not a Select")
    return {
        "target": unknown.meaning(_SELECT_TARGETS, data[0] >> 5),
        "action": data[0] >> 2 & 7,
        "bank": BANKS[data[0] & 3],
        "offset_bits": int.from_bytes(data[1:5]),
        "length_bits": data[5],
        "mask": data[7 : 7 + (data[5] + 7) // 8].hex().upper(),
        "truncate": bool(data[6]),
    }
