"""A source's punctuality, and the sentences about it."""

from dataclasses import dataclass
from functools import cached_property

from pipeline.report.network import Network, once
from pipeline.report.parts.page import Finding
from pipeline.report.reading import SOURCE, Key, Row, grouped, labelled_rows
from pipeline.report.units import FINE_PERCENT, PERCENT, SECONDS, SECONDS_AS_MINUTES, Unit
from pipeline.report.wording import is_ok, named, sentences
from pipeline.store.connection import records

STEM = "punctuality"

_FEWEST_CALLS, _FEWEST_DAYS = 30, 3
_LEAST_GAP = 0.03
_POINTS = Unit("percentage points", 1, 100, signed=True)
_GROUPS = {"series": "of series {}", "hour": "planned in the hour from {}:00", "point": "at {}"}


def less_than(threshold_s: float) -> str:
    """Such as "3 min"."""
    return (SECONDS if threshold_s % 60 else SECONDS_AS_MINUTES).amount(threshold_s)


@dataclass(frozen=True)
class Punctuality:
    """The rows of one source, for the events that it measures."""

    source: str
    shares: list[Row]
    trends: list[Row]

    @property
    def name(self) -> str:
        """For a sentence."""
        return named(self.source, self.shares[0])

    @cached_property
    def thresholds_s(self) -> list[float]:
        """From the lowest, with which the report leads."""
        return sorted({row["threshold_s"] for row in self.shares})

    def rows(self, split: str) -> list[Row]:
        """A split's rows at the lowest threshold."""
        return self._by_split[split, self.thresholds_s[0]]

    @cached_property
    def _by_split(self) -> dict[Key, list[Row]]:
        return grouped(self.shares, ["split", "threshold_s"])

    def level(self) -> str:
        """The share of punctual calls."""
        parts = [f"{FINE_PERCENT.estimate(r, 'share')} of {r['event']}s" for r in self.rows("all")]
        text = f"{' and '.join(parts)} are less than {less_than(self.thresholds_s[0])} late"
        return text if self.is_sound else f"{text}, but the log fails a check of its times"

    @property
    def is_sound(self) -> bool:
        """Whether the checks let the source's shares stand."""
        return all(map(is_ok, self.rows("all")))

    @property
    def is_telling(self) -> bool:
        """Whether its level is sound, and rests on enough calls to have an interval."""
        first = self.rows("all")[0]
        return (
            self.is_sound and first["n_calls"] >= _FEWEST_CALLS and first["share_low"] is not None
        )

    def finding(self, link: str | None = None) -> Finding:
        """The level and the trend."""
        text = sentences(f"In {self.name}, {self.level()}.", self.trend())
        return Finding(text, link, caution=not self.is_telling)

    def accounted(self) -> str:
        """What became of the calls that are in no share."""
        told = []
        for row in self.rows("all"):
            n_all = row["n_calls"] + row["n_cancelled"] + row["n_unmeasured"]
            told.append(
                f"Planned {row['event']}s: {n_all:,}, with {row['n_cancelled']:,} cancelled and "
                f"{row['n_unmeasured']:,} not measured."
            )
            if row["n_cancelled"] >= n_all / 200:
                share = FINE_PERCENT.amount(row["n_within"] / (n_all - row["n_unmeasured"]))
                told.append(f"With the cancelled ones as late, {share} are punctual.")
        return sentences(*told)

    def trend(self) -> str:
        """How the first event's share has changed, if the log is long enough to say."""
        event, lowest_s = self.rows("all")[0]["event"], self.thresholds_s[0]
        row = next(r for r in self.trends if (r["event"], r["threshold_s"]) == (event, lowest_s))
        name = "change_per_30_days"
        if not self.is_sound or row[f"{name}_low"] is None:
            return ""
        way = "no clear trend"
        if row[f"{name}_low"] > 0 or row[f"{name}_high"] < 0:
            way = "been rising" if row[name] > 0 else "been falling"
        return f"The punctuality of {event}s has {way}: {_POINTS.estimate(row, name)} a month."

    @cached_property
    def weak_spots(self) -> list[Row]:
        """The worst series, hour and point that are clearly below the whole, worst first."""
        if len({row["label"] for row in self.rows("day")}) < _FEWEST_DAYS:
            return []
        whole = {row["event"]: row["share"] for row in self.rows("all")}

        def excess(row: Row) -> float:
            return float(row["n_calls"] * (whole[row["event"]] - row["share"]))

        def is_weak(row: Row) -> bool:
            if row["n_calls"] < _FEWEST_CALLS or row["share_high"] is None or not is_ok(row):
                return False
            return bool(max(row["share_high"], row["share"] + _LEAST_GAP) < whole[row["event"]])

        weak = (sorted(filter(is_weak, self.rows(split)), key=excess)[-1:] for split in _GROUPS)
        return sorted((row for rows in weak for row in rows), key=excess, reverse=True)


def group_of(row: Row) -> str:
    """Such as "arrivals of series IC 1"."""
    return f"{row['event']}s {_GROUPS[row['split']].format(row['label'])}"


def weakness(row: Row) -> str:
    """A sentence on a weak spot."""
    return f"Of the {group_of(row)}, only {PERCENT.estimate(row, 'share')} are punctual."


@once
def of_each_source(network: Network) -> list[Punctuality]:
    """The source with the most calls first."""
    measured = """(FROM punctuality_shares
                   QUALIFY sum(n_calls) OVER (PARTITION BY source, event) > 0)"""
    shares = labelled_rows(network.con, measured, "source, event, threshold_s, split, label")
    trends = grouped(records(network.con, "FROM punctuality_trends"), SOURCE)
    found = (
        Punctuality(key[0], rows, trends[key]) for key, rows in grouped(shares, SOURCE).items()
    )
    return sorted(found, key=lambda each: -each.rows("all")[0]["n_calls"])
