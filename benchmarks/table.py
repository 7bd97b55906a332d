"""Figures, their targets, and how they are printed."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from sniffer.output.table import table


class Result(NamedTuple):
    """A figure and its target."""

    name: str
    value: float
    relation: Literal["<=", ">="]
    target: float
    unit: str = ""

    @property
    def is_met(self) -> bool:
        """Tell whether the figure reaches its target."""
        return self.value <= self.target if self.relation == "<=" else self.value >= self.target


def show(rows: Sequence[Sequence[str]]) -> None:
    """Print a table whose first row is its heading."""
    print("\n".join(table(rows)), end="\n\n", flush=True)
