"""What a driver has changed in a reader for a moment, and could not tell after a crash."""


class Journal:
    """This one is kept in memory. The daemon gives a driver one that is kept on disk."""

    def __init__(self) -> None:
        self._names: list[str] = []

    def read(self) -> list[str]:
        """The names of what must be put back."""
        return self._names

    def write(self, names: list[str]) -> None:
        """Returns when it would outlast a crash."""
        self._names = names
