"""Numbers as a reader wants them: rounded, with their unit and their interval."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from datetime import UTC, date, datetime

from calibration.stats.verdicts import MEANINGS
from pipeline.report.reading import Row, grouped

MISSING = "–"

_SINGULARS = {"days": "day", "years": "year"}


@dataclass(frozen=True)
class Unit:
    """How a quantity is shown. With no `decimals`, it keeps three significant digits."""

    symbol: str = ""
    decimals: int | None = None
    scale: float = 1.0

    def figure(self, value: float | None) -> str:
        """The number alone."""
        if value is None or math.isnan(value):
            return MISSING
        if math.isinf(value):
            return "∞" if value > 0 else "−∞"
        shown = value * self.scale
        decimals = self.decimals
        if decimals is None:
            decimals = max(0, 2 - math.floor(math.log10(abs(shown)))) if shown % 1 else 0
            if decimals > 7:
                return f"{shown:.1e}".replace("-", "−")
        return f"{shown:z,.{decimals}f}".replace("-", "−")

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


def counted(number: int, noun: str) -> str:
    """A count with its noun: "1 stream", "1,200 streams"."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def listed(items: Sequence[str], most: int = 3) -> str:
    """Names hold commas, so semicolons part them: "A; B; C and 4 more"."""
    shown = "; ".join(items[:most])
    return f"{shown} and {len(items) - most:,} more" if len(items) > most else shown


def day(value: date | None) -> str:
    """A date that no reader can misread."""
    return MISSING if value is None else f"{value.day} {value:%b %Y}"


def moment(value: datetime) -> str:
    """An instant, to the minute."""
    utc = value.astimezone(UTC)
    return f"{day(utc)} {utc:%H:%M} UTC"


def period(first: date | None, last: date | None) -> str:
    """A span of days."""
    return day(first) if first == last else f"{day(first)} to {day(last)}"


def chance(p_value: float | None) -> str:
    """A p-value."""
    if p_value is None:
        return MISSING
    return "p < 0.001" if p_value < 0.001 else f"p = {p_value:.3f}"


def meaning(verdict: str | None) -> str:
    """What a verdict means, where that is known."""
    return MEANINGS.get(verdict or "", "")


def is_ok(row: Row | None) -> bool:
    """Whether there is a fit and the data support it."""
    return row is not None and row.get("verdict") == "ok"


def main_verdict(fits: Iterable[Row], size: str) -> str:
    """A sentence on the verdict, other than ok, whose fits have the greatest sum of `size`."""
    doubtful = grouped((fit for fit in fits if not is_ok(fit)), ["verdict"]).values()
    if not doubtful:
        return ""
    most = max(doubtful, key=lambda found: sum(fit[size] or 1 for fit in found))
    which = "The verdict" if len(doubtful) == 1 else "The verdict that covers the most trains"
    verdict = most[0]["verdict"]
    return sentences(f"{which} is “{verdict}” ({counted(len(most), 'stream')}).", meaning(verdict))


def doubt(verdict: str) -> str:
    """A clause that ends a sentence with a verdict, and then its meaning."""
    return f"the verdict is “{verdict}”. {meaning(verdict)}".strip()


def named(name: str, row: Row) -> str:
    """A name for a sentence, which says so if the row's data is simulated."""
    return f"{name} (simulated)" if row.get("simulated") else name


def sentences(*parts: str | None) -> str:
    """The parts that there are, one after another."""
    return " ".join(filter(None, parts))
