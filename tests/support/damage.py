"""What a rotting SD card does to the files of a state folder."""

import os

SECTORS = (512, 1024, 4096)


def zero(file, start, size=512):
    _overwrite(file, start, bytes(max(0, min(size, file.stat().st_size - start))))


def flip(file, at, bit=0):
    with file.open("rb") as stream:
        stream.seek(at)
        _overwrite(file, at, bytes([stream.read(1)[0] ^ 1 << bit]))


def _overwrite(file, start, data):
    with file.open("r+b") as stream:
        stream.seek(start)
        stream.write(data)


def strike(folder, random, kinds=("zero", "flip", "truncate", "delete")):
    """Damages a file of the database. Returns the kind, the file's name, where and how much."""
    files = sorted(file for file in folder.glob("outbox.db*") if file.stat().st_size)
    if not files:
        return None
    file = random.choices(files, [min(file.stat().st_size, 1000) for file in files])[0]
    size, kind = file.stat().st_size, random.choice(kinds)
    # The header, the schema and the roots of the tables lie in the first few pages.
    at = random.randrange(min(size, random.choice((size, size, size, 8192, 100))))
    if kind == "zero":
        sector = random.choice(SECTORS)
        zero(file, at := at // sector * sector, sector)
        return kind, file.name, at, sector
    if kind == "flip":
        flip(file, at, random.randrange(8))
        return kind, file.name, at, 1
    if kind == "truncate":
        os.truncate(file, at := random.choice((0, at, at, at // 4096 * 4096)))
        return kind, file.name, at, size - at
    file.unlink()
    return kind, file.name, 0, size
