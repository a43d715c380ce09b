"""Numbers as a reader wants them: rounded, with their unit and their interval."""

import math
from dataclasses import dataclass

from pipeline.report.reading import Row

MISSING = "–"
_SINGULARS = {"days": "day", "years": "year"}


@dataclass(frozen=True)
class Unit:
    """How a quantity is shown. With no `decimals`, it keeps `digits` significant ones."""

    symbol: str = ""
    decimals: int | None = None
    scale: float = 1.0
    signed: bool = False
    """Whether a plus stands before a positive number, as it does before a change."""
    digits: int = 3

    def figure(self, value: float | None) -> str:
        """The number alone."""
        if value is None or math.isnan(value):
            return MISSING
        if math.isinf(value):
            return "∞" if value > 0 else "−∞"
        shown = value * self.scale
        decimals = self.decimals
        if decimals is None:
            whole_digits = 1 + math.floor(math.log10(abs(shown))) if shown % 1 else self.digits
            decimals = max(0, self.digits - whole_digits)
            if decimals > 7:
                return f"{shown:.1e}".replace("-", "−")
        plus = "+" if self.signed and round(shown, decimals) > 0 else ""
        return plus + f"{shown:z,.{decimals}f}".replace("-", "−")

    def amount(self, value: float | None) -> str:
        """The number and its unit, which a line break does not part."""
        figure = self.figure(value)
        if figure == MISSING or not self.symbol:
            return figure
        symbol = _SINGULARS.get(self.symbol, self.symbol) if figure == "1" else self.symbol
        return figure + symbol if symbol == "%" else f"{figure}\u00a0{symbol}"

    def interval(self, row: Row, name: str) -> str:
        """The 95% interval of an estimate, or nothing if it has none or rounding closes it."""
        low, high = row.get(f"{name}_low"), row.get(f"{name}_high")
        if low is None:
            return "" if high is None else f"up to {self.figure(high)}"
        if high is None or high == math.inf:
            return f"{self.figure(low)} or more"
        ends = self.figure(low), self.figure(high)
        return "" if ends[0] == ends[1] else " to ".join(ends)

    def estimate(self, row: Row, name: str) -> str:
        """An estimate for a sentence: "112 s (105 to 119)"."""
        interval = self.interval(row, name)
        return self.amount(row[name]) + (f" ({interval})" if interval else "")


SECONDS = Unit("s", 0)
MINUTES = Unit("min", 1)
SECONDS_AS_MINUTES = Unit("min", None, 1 / 60)
MINUTES_A_DAY = Unit("min", None, 1 / 60, digits=2)
"""For the first answers, where a third digit would claim more than is known."""
HOLD_MINUTES = Unit("min", 1, 1 / 60)
HOURS = Unit("h", 1)
DAYS = Unit("days")
YEARS = Unit("years")
METRES = Unit("m", 0)
PERCENT = Unit("%", 0, 100)
FINE_PERCENT = Unit("%", 1, 100)
RATIO = Unit("", 2)
COUNT = Unit("", 0)
TENTHS = Unit("", 1)
NUMBER = Unit()
