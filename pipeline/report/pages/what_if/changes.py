"""A change from today, in words and in tables."""

from dataclasses import replace

from pipeline.report.pages.what_if.study import Study
from pipeline.report.parts.tables import Field
from pipeline.report.reading import Row
from pipeline.report.units import Unit

HOLDS, DELAY = "hold_per_day_change_s", "mean_delay_change_s"
HOLD_CHANGE = Unit("min", 1, 1 / 60, signed=True)
DELAY_CHANGE = Unit("s", 1, signed=True)
UNCLEAR = "A change whose range includes 0 is unclear: it may go either way."

_UNITS = {HOLDS: HOLD_CHANGE, DELAY: DELAY_CHANGE}


def is_clear(row: Row, name: str) -> bool:
    """Whether a change has an interval that lies to one side of 0."""
    low, high = row[f"{name}_low"], row[f"{name}_high"]
    return low is not None and high is not None and (low > 0 or high < 0)


def _is_negligible(row: Row, name: str) -> bool:
    """Whether a change rounds to 0 at both ends of its interval."""
    unit = _UNITS[name]
    return unit.figure(row[f"{name}_low"]) == unit.figure(row[f"{name}_high"]) == unit.figure(0)


def cuts_holds(row: Row) -> bool:
    """Whether holds clearly fall."""
    return is_clear(row, HOLDS) and row[HOLDS] < 0


def in_words(row: Row, study: Study) -> str:
    """A clause: "holds fall by 13.3 min (10.2 to 16.5) a day, and the mean delay falls by …"."""
    holds = _clause(row, HOLDS, "holds", ("fall", "rise", "do"), " a day")
    delay = _clause(row, DELAY, f"the {study.delay}", ("falls", "rises", "does"))
    return f"{holds}, and {delay}"


def _clause(row: Row, name: str, subject: str, verbs: tuple[str, str, str], per: str = "") -> str:
    falls, rises, does = verbs
    value, low, high = row[name], row[f"{name}_low"], row[f"{name}_high"]
    signed = _UNITS[name]
    if _is_negligible(row, name):
        return f"{subject} {does} not change measurably"
    if not is_clear(row, name):
        return f"the change in {subject} is unclear, at {signed.estimate(row, name)}{per}"
    unit = replace(signed, signed=False)
    nearer, further = sorted((abs(low), abs(high)))
    amount = unit.estimate({"by": abs(value), "by_low": nearer, "by_high": further}, "by")
    return f"{subject} {falls if value < 0 else rises} by {amount}{per}"


def marked(row: Row) -> Row:
    """The row, with which of its changes are unclear. A negligible one is not."""
    unclear = [
        word
        for word, name in (("holds", HOLDS), ("delay", DELAY))
        if row[name] is not None and not is_clear(row, name) and not _is_negligible(row, name)
    ]
    return row | {"_unclear": " and ".join(unclear) or None}


def fields(study: Study) -> tuple[Field, ...]:
    """The columns of the changes in rows that are `marked`."""
    return (
        Field("Change in holds a day", HOLDS, HOLD_CHANGE),
        Field(f"Change in {study.delay}", DELAY, DELAY_CHANGE),
        Field("Unclear for", "_unclear"),
    )
