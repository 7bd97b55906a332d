"""Plain text tables."""

from collections.abc import Sequence
from unicodedata import east_asian_width


def _width(text: str) -> int:
    return sum(2 if east_asian_width(character) in "WF" else 1 for character in text)


def table(rows: Sequence[Sequence[str]]) -> list[str]:
    """Align rows in columns, leaving out those that are empty below the heading."""
    padded = []
    for column in zip(*rows, strict=True):
        if any(column[1:]):
            widest = max(map(_width, column))
            padded.append([cell + " " * (widest - _width(cell)) for cell in column])
    return ["  ".join(row).rstrip() for row in zip(*padded, strict=True)]
