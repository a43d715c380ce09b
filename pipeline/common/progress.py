"""How a step tells the user what it is doing."""

from collections.abc import Callable

Progress = Callable[[str], None]
"""Takes one short line, like "file 3 of 96: 251013_02.csv"."""


def silent(line: str) -> None:
    """Tells nobody."""
