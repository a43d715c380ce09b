"""Dates, lists and verdicts in the words of the report's sentences."""

from collections import Counter
from collections.abc import Iterable, Sequence
from datetime import UTC, date, datetime
from itertools import islice

from calibration.stats.verdicts import MEANINGS
from pipeline.report.reading import Row
from pipeline.report.units import MISSING


def listed(items: Sequence[str], most: int = 3) -> str:
    """Names hold commas, so semicolons part them: "A; B; C and 4 more"."""
    shown = "; ".join(items[:most])
    return f"{shown} and {len(items) - most:,} more" if len(items) > most else shown


def next_come(names: Iterable[str]) -> str:
    """A sentence with the first two runners-up, if there are any."""
    two = list(islice(names, 2))
    return f"Next {'come' if two[1:] else 'comes'} {', and '.join(two)}." if two else ""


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


def verdict_tags(row: Row) -> tuple[str, ...]:
    """The row's verdict as a finding's tag, unless it is ok."""
    return () if is_ok(row) else (row["verdict"],)


def commonest_doubt(fits: Iterable[Row]) -> str | None:
    """The verdict, other than ok, whose streams have the most passages."""
    passages: Counter[str] = Counter()
    for fit in fits:
        if not is_ok(fit):
            passages[fit["verdict"]] += fit["_n_passages"]
    return max(passages, key=passages.__getitem__, default=None)


def doubt(verdict: str) -> str:
    """A clause that ends a sentence with a verdict, and then its meaning."""
    return f"the verdict is “{verdict}”. {meaning(verdict)}".strip()


def named(name: str, row: Row) -> str:
    """A name for a sentence, which says so if the row's data is simulated."""
    return f"{name} (simulated)" if row.get("simulated") else name


def sentences(*parts: str | None) -> str:
    """The parts that there are, one after another."""
    return " ".join(filter(None, parts))
