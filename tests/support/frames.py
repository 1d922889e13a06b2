"""The rows of the two tables of frames."""

import csv
from pathlib import Path

DATA = Path(__file__).parent.parent / "data"


def _rows(name, protocol):
    with (DATA / name).open(newline="") as file:
        rows = csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE)
        return [row for row in rows if row["protocol"] == protocol]


def manual_frames(protocol, direction):
    """The corrected frames, in hex."""
    rows = _rows("manual-examples.tsv", protocol)
    return [row["frame"] for row in rows if row["direction"] == direction]


def field_frames(protocol):
    return [row["bytes_from_reader"] for row in _rows("field-cases.tsv", protocol)]


def captured(protocol):
    """The rows of a family's own table of captures; none if it has no such table."""
    if not (path := DATA / f"{protocol}-frames.tsv").exists():
        return []
    with path.open(newline="") as file:
        return list(csv.DictReader(file, delimiter="\t", quoting=csv.QUOTE_NONE))


def parse(parser, data, piece_bytes=None):
    """Feeds the data whole or in pieces, lets the line fall silent, and returns what came out."""
    reads, frames = [], []
    step = piece_bytes or len(data) or 1
    for more_reads, more_frames in [
        *(parser.feed(data[at : at + step]) for at in range(0, len(data), step)),
        parser.flush(),
    ]:
        reads += more_reads
        frames += more_frames
    return reads, frames
