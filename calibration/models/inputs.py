"""Refuses impossible inputs. A message quotes each parameter's name in `backticks`."""

import math
from collections.abc import Sequence

from calibration.errors import ImpossibleInput

# Beyond these sizes a value is a slip of the keyboard, and its powers leave the range of a float.
_LARGEST = 1e15
_SMALLEST = 1e-30
_SHARE_TOLERANCE = 1e-6


def finite(**values: float) -> None:
    """Each value is a number of a size that can be computed with."""
    for name, value in values.items():
        if not math.isfinite(value):
            raise ImpossibleInput(f"`{name}` must be a finite number, not {value}.")
        if abs(value) > _LARGEST:
            raise ImpossibleInput(f"`{name}` must be within ±{_LARGEST:g}, not {value:g}.")


def at_least(least: float, **values: float) -> None:
    """Each value is finite, and `least` or more."""
    finite(**values)
    for name, value in values.items():
        if value < least:
            raise ImpossibleInput(f"`{name}` must be {least:g} or more, not {value:g}.")


def not_negative(**values: float) -> None:
    """Each value is finite, and zero or more."""
    at_least(0, **values)


def positive(**values: float) -> None:
    """Each value is finite and above zero."""
    finite(**values)
    for name, value in values.items():
        if value <= 0:
            raise ImpossibleInput(f"`{name}` must be above 0, not {value:g}.")
    at_least(_SMALLEST, **values)


def zero_or_positive(**values: float) -> None:
    """Each value is zero, or large enough to divide by."""
    not_negative(**values)
    positive(**{name: value for name, value in values.items() if value})


def within(least: float, most: float, **values: float) -> None:
    """Each value lies between the two, or on one of them."""
    for name, value in values.items():
        if not least <= value <= most:
            raise ImpossibleInput(f"`{name}` must be from {least:g} to {most:g}, not {value}.")


def whole(least: int, most: int, **values: float) -> None:
    """Each value is a whole number between the two, or one of them."""
    within(least, most, **values)
    for name, value in values.items():
        if value != int(value):
            raise ImpossibleInput(f"`{name}` must be a whole number, not {value:g}.")


def same_length(**lists: Sequence[object]) -> None:
    """The lists are equally long."""
    if len({len(values) for values in lists.values()}) > 1:
        lengths = ", ".join(f"`{name}` has {len(values)}" for name, values in lists.items())
        raise ImpossibleInput(f"The lists must have the same number of values: {lengths}.")


def shares_of_one(**lists: Sequence[float]) -> None:
    """Each list holds positive shares that sum to 1."""
    for name, shares in lists.items():
        for share in shares:
            positive(**{name: share})
        if abs(sum(shares) - 1) > _SHARE_TOLERANCE:
            raise ImpossibleInput(f"`{name}` must sum to 1, not {sum(shares):.7g}.")
