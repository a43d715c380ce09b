"""A number with its uncertainty."""

import math
from dataclasses import dataclass, fields
from typing import Any

import pandas as pd
from scipy.special import stdtrit

from calibration.arrays import Floats, Ints

LEVEL = 0.95
TAIL = (1 - LEVEL) / 2
"""The chance that is left out on each side of an interval."""
UPPER = (1 + LEVEL) / 2


@dataclass(frozen=True)
class Estimate:
    """A `value`, and the ends `low` and `high` of its 95% interval, all in one unit.

    NaN stands for "not determined". It prints as `0.9 (0.88 to 0.92)`.
    """

    value: float = math.nan
    low: float = math.nan
    high: float = math.nan

    def columns(self, name: str) -> dict[str, float]:
        """The three numbers under the names `name`, `name_low` and `name_high`."""
        return with_interval(name, self.value, self.low, self.high)

    def to_frame(self) -> pd.DataFrame:
        """One row, with the columns `value`, `low` and `high`."""
        return pd.DataFrame([vars(self)])

    def __str__(self) -> str:
        value, low, high = map(show_number, (self.value, self.low, self.high))
        return value if math.isnan(self.low) else f"{value} ({low} to {high})"

    def _repr_html_(self) -> str:
        return str(self)


def with_interval(name: str, value: Any, low: Any, high: Any) -> dict[str, Any]:
    """The three columns of one estimate, or of an array of them."""
    return {name: value, f"{name}_low": low, f"{name}_high": high}


def show_number(number: float) -> str:
    """Four significant digits, and no exponent for a large number."""
    if math.isnan(number):
        return "not determined"
    return f"{number:,.0f}" if abs(number) >= 1000 else f"{number:.4g}"


def student(freedom: Floats | Ints | float) -> Floats:
    """How many standard errors a 95% interval reaches, by Student's t with these degrees."""
    return stdtrit(freedom, UPPER)


def to_columns(fit: Any, *left_out: str) -> dict[str, Any]:
    """A dataclass's fields by name, with an estimate `x` as `x`, `x_low` and `x_high`.

    Fields with `repr=False` are left out too.
    """
    row: dict[str, Any] = {}
    for name in (each.name for each in fields(fit) if each.repr and each.name not in left_out):
        value = getattr(fit, name)
        row |= value.columns(name) if isinstance(value, Estimate) else {name: value}
    return row
