"""Tag reports, `FreqAnt PC EPC RSSI [Phase]`. The checksum is weak, so the length must fit too."""

from agent.model.reads import TagRead
from agent.protocols import gen2
from agent.protocols.a0.frames import A0Parser, Frame, hides_report
from agent.protocols.a0.regions import CHANNELS_KHZ

PUBLIC_ADDRESS = 0xFF
SWITCHING = 0x8A
REPORT_CODES = frozenset({0x89, SWITCHING, 0x8B})

_ANY_BYTES = frozenset(b"\x68\x81\x82\x83\x84\x86\x90\x91\x94")
_KHZ = (*CHANNELS_KHZ, None, None, None, None)
_CRC_AND_TID = 14


class FrameParser(A0Parser):
    def __init__(self) -> None:
        super().__init__(_ANY_BYTES | REPORT_CODES, REPORT_CODES, self._report)
        self.knows_channels = True
        """False in a custom region, where no source says what a channel's number means."""

    def _report(self, buffer: bytes, at: int, reads: list[TagRead]) -> int:
        end = at + buffer[at + 1] + 2
        if read := decode_report(buffer[at + 4 : end - 1], self.knows_channels):
            reads.append(read)
        return end if read else at

    def other(self, raw: bytes, reads: list[TagRead], frames: list[Frame]) -> bool:
        frame = Frame(raw[2], raw[3], raw[4:-1])
        if frame.code in REPORT_CODES:
            if len(frame.data) in (4, 6) and not gen2.epc_bytes(raw[5] << 8):
                return True  # A blank tag, which has no EPC to go by.
            sound = len(frame.data) in ((1, 2, 7, 8) if frame.code == SWITCHING else (1, 5, 7))
        else:
            sound = frame.code in _ANY_BYTES or not hides_report(raw, REPORT_CODES)
        frames += [frame] * sound
        return sound


def decode_report(data: bytes, knows_channels: bool = True) -> TagRead | None:
    if len(data) < 6:
        return None
    pc = data[1] << 8 | data[2]
    end = 3 + gen2.epc_bytes(pc)
    if end == 3 or len(data) - end not in (1, 3):
        return None
    epc, signal = data[3:end], data[end]
    extra: dict[str, str | float] | None = None
    if len(epc) > _CRC_AND_TID:
        pc, epc, tid = without_tid(pc, epc)
        extra = {"tid": tid.hex().upper()} if tid else None
    antenna = (data[0] & 3) + 1 + 4 * (signal >> 7)
    khz = _KHZ[data[0] >> 2] if knows_channels else None
    return TagRead(epc, pc, antenna, (signal & 0x7F) - 129, khz, 1, extra)


def without_tid(pc: int, name: bytes) -> tuple[int, bytes, bytes]:
    """PC, EPC and TID. Under FastTID a tag gives EPC, CRC and TID as one long EPC."""
    epc, crc, tid = name[:-_CRC_AND_TID], name[-_CRC_AND_TID:-12], name[-12:]
    own = gen2.with_length(pc, epc)
    if epc and tid[0] == 0xE2 and crc in (gen2.crc(each.to_bytes(2) + epc) for each in (own, pc)):
        return own, epc, tid
    return pc, name, b""
