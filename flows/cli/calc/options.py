"""How a formula's parameters become flags."""

import re
from dataclasses import dataclass
from typing import Any

import typer


class Numbers(tuple[float, ...]):
    """A list that is given as one word, like 0.2,0.3,0.5."""


def option(flag: str, unit: str, description: str) -> Any:
    """A flag that takes one value."""
    return typer.Option(flag, metavar=unit, help=description)


def list_option(flag: str, unit: str, description: str) -> Any:
    """A flag that takes `Numbers`."""
    return typer.Option(flag, metavar=f"{unit},...", help=description, parser=_parse_numbers)


def _parse_numbers(text: str) -> Numbers:
    numbers = []
    for word in re.split(r"\s*,\s*|\s+", text.strip()):
        try:
            numbers.append(float(word))
        except ValueError:
            raise typer.BadParameter(
                f"{word!r} is not a number. Write the list like 0.2,0.3,0.5."
            ) from None
    return Numbers(numbers)


@dataclass(frozen=True)
class Calibration:
    """What --db gives to a formula."""

    reader: str
    """The name of a function in `pipeline.store.calibrated`, which is too heavy to import yet."""
    supplies: tuple[str, ...]
    """The parameters that it can fill."""
    selectors: dict[str, str]
    """The flags that choose its row, each with its help."""
