"""Finds where a condition starts to hold."""

import math
from collections.abc import Callable

_PRECISION = 1e-12
_RANGE = 1e100


def threshold(holds: Callable[[float], bool], guess: float) -> float:
    """The least positive value that meets a condition which, once met, stays met.

    0 if the condition always holds, and infinite if it never does. Unlike a root finder this
    returns a value on the side where it holds, which matters where a count of paths jumps.
    """
    low = high = guess
    while not holds(high):
        low, high = high, 4 * high
        if high > _RANGE:
            return math.inf
    while holds(low):
        low, high = low / 4, low
        if low < 1 / _RANGE:
            return 0.0
    while high - low > _PRECISION * high:
        middle = (low + high) / 2
        low, high = (low, middle) if holds(middle) else (middle, high)
    return high
