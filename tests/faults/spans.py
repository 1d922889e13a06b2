"""Sets of time."""

import math
from bisect import bisect_right


class Spans:
    """Sorted pairs of start and end that do not touch."""

    def __init__(self, pairs=()):
        self.pairs = []
        for start, end in sorted(pairs):
            if self.pairs and start <= self.pairs[-1][1]:
                self.pairs[-1] = (self.pairs[-1][0], max(end, self.pairs[-1][1]))
            elif start < end:
                self.pairs.append((start, end))

    @classmethod
    def during(cls, changes, holds):
        """When the latest of `changes`, which are pairs of time and value, `holds`."""
        ends = [at for at, _ in changes[1:]] + [math.inf]
        return cls((at, end) for (at, v), end in zip(changes, ends, strict=False) if holds(v))

    def __iter__(self):
        return iter(self.pairs)

    def __bool__(self):
        return bool(self.pairs)

    def __contains__(self, at):
        return self.touches(at, at)

    def __or__(self, other):
        return Spans(self.pairs + other.pairs)

    def __invert__(self):
        edges = [-math.inf, *(edge for pair in self.pairs for edge in pair), math.inf]
        return Spans(zip(edges[::2], edges[1::2], strict=True))

    def __and__(self, other):
        return ~(~self | ~other)

    def __sub__(self, other):
        return ~(~self | other)

    def grown(self, before=0.0, after=0.0):
        """A negative time shrinks each span."""
        return Spans((start - before, end + after) for start, end in self.pairs)

    def touches(self, start, end):
        index = bisect_right(self.pairs, (end, math.inf))
        return index > 0 and self.pairs[index - 1][1] >= start

    def seconds(self, start, end):
        return sum(max(0, min(end, b) - max(start, a)) for a, b in self.pairs)
