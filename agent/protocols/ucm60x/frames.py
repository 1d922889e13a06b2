"""Which A0 frames make sense as a ucm60x's."""

from agent.model.reads import TagRead
from agent.protocols.a0.frames import A0Parser, Frame, hides_report
from agent.protocols.ucm60x.reports import PLAIN_CODES, REPORT_CODES, decode_report, decode_run

PUBLIC_ADDRESS = 0

_LONG_REPLIES = frozenset(b"\x42\x43\x45\x46\x47\x49\x81\x82\x83\x84\x86\x8e\x90\x91\x95\x96\x98")
_ANY_BYTES = _LONG_REPLIES | {0xF3}


class FrameParser(A0Parser):
    def __init__(self) -> None:
        super().__init__(_LONG_REPLIES | REPORT_CODES, PLAIN_CODES, decode_run)
        self.any_pc = False
        """Set under a GB link profile, whose tags lay out their PC in their own way."""

    def other(self, raw: bytes, reads: list[TagRead], frames: list[Frame]) -> bool:
        frame = Frame(raw[2], raw[3], raw[4:-1])
        if frame.code in REPORT_CODES and len(frame.data) > 1:
            if read := decode_report(frame.code, frame.data, self.any_pc):
                reads.append(read)
            return read is not None
        if frame.code not in _ANY_BYTES and hides_report(raw, REPORT_CODES):
            return False
        frames.append(frame)
        return True
