"""What a loader tells its user about the data: plain remarks, and warnings."""

from dataclasses import dataclass

__all__ = ["Note"]

_WARNING_PREFIX = "warning: "


@dataclass(frozen=True)
class Note:
    """One line about a data set. A warning is a line that the user should act on or check.

    `str(note)` is the form in which a note is printed and stored.
    """

    text: str
    is_warning: bool = False

    def __str__(self) -> str:
        return _WARNING_PREFIX + self.text if self.is_warning else self.text

    @classmethod
    def warning(cls, text: str) -> "Note":
        """Return a note that is a warning."""
        return cls(text, is_warning=True)

    @classmethod
    def parse(cls, stored: str) -> "Note":
        """Return the note whose `str()` is `stored`."""
        return cls(stored.removeprefix(_WARNING_PREFIX), stored.startswith(_WARNING_PREFIX))
