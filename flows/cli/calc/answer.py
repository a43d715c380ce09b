"""What a formula answers, and how far its fitted inputs leave that open."""

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache
from typing import Any

from calibration.errors import ImpossibleInput

Range = tuple[Any, Any]


@dataclass(frozen=True)
class Figure:
    """One result. An infinite value stands for "never" or "no limit"."""

    key: str
    """Its name in JSON, which ends in its unit."""
    label: str
    value: float | bool | str | Sequence[float] | None
    unit: str = ""


@dataclass(frozen=True)
class Answer:
    """The results, and what must be said about them for these very inputs."""

    figures: Sequence[Figure]
    notes: Sequence[str] = ()


def note_if(condition: bool, note: str) -> list[str]:
    """The note, or none."""
    return [note] if condition else []


def ranges(
    formula: Callable[..., Answer], values: Mapping[str, Any], intervals: Mapping[str, Range]
) -> tuple[dict[str, Range], list[str]]:
    """Each number's least and greatest value over the inputs' intervals, and notes on that.

    Every input is put at the end that moves the number the same way. That is a 95% interval for
    one input. For several it is wider, and so holds however their errors are correlated.
    """

    @cache
    def numbers_at(*ends: tuple[str, int]) -> dict[str, float]:
        answer = formula(**{**values, **{name: intervals[name][end] for name, end in ends}})
        return {f.key: f.value for f in answer.figures if _is_number(f.value)}  # type: ignore[misc]

    def span(key: str, middle: float) -> Range:
        def at(*ends: tuple[str, int]) -> float:
            return numbers_at(*ends).get(key, math.inf)

        alone = {name: (at((name, 0)), at((name, 1))) for name in intervals}
        lowering = [(name, int(high < low)) for name, (low, high) in alone.items()]
        raising = [(name, 1 - end) for name, end in lowering]
        seen = [middle, at(*lowering), at(*raising), *(x for both in alone.values() for x in both)]
        return min(seen), max(seen)

    if not intervals:
        return {}, []
    try:
        return {key: span(key, middle) for key, middle in numbers_at().items()}, []
    except ImpossibleInput as error:
        return {}, [f"No range is given, because at the end of a fit's interval: {error}"]


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and not isinstance(value, bool)
