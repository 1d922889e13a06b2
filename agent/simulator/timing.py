"""How long a simulated reader takes."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Timing:
    """In seconds. A pair is the least and the most, between which each time is drawn."""

    round_s: tuple[float, float]
    tag_s: float
    """What each tag takes of a round. Many tags make the round longer."""
    reply_s: tuple[float, float]
    boot_s: tuple[float, float]
    access_s: float = 0.028
    write_s: float = 0.037
    word_s: float = 0.010
    """What each word adds to a write. Both are an m100's."""
    flash_s: float = 0.03
    channel_s: float = 0.04
    """What a scan takes for each channel."""
    bits_per_byte: int = 10
    """With start and stop bit. 0 makes the line as fast as the host."""

    def of_access(self, words_written: int) -> float:
        return self.write_s + words_written * self.word_s if words_written else self.access_s


def instant(round_s: float) -> Timing:
    """No real reader is this quick: only rounds and boots take time."""
    return Timing((round_s, round_s), 0, (0, 0), (0.4, 0.4), 0, 0, 0, 0, 0, 0)
