"""Guesses at columns from their names and cells. Only for a proposal that a person will read."""

import re
from dataclasses import dataclass, field
from itertools import combinations

import numpy as np

from calibration.arrays import Floats
from pipeline.common.local_time import DAY_S
from pipeline.ingest.detect.contents import Content, Holds
from pipeline.ingest.event_columns import usual_names
from pipeline.ingest.kinds import KINDS
from pipeline.ingest.values.text import fold
from pipeline.ingest.vocabulary import bare_time_aliases

_TIMES = (Holds.TIMES, Holds.NUMBERS)
_MAY_HOLD = {
    **dict.fromkeys(("planned", "actual", "delay", "delay_s", "delay_min"), _TIMES),
    **dict.fromkeys(("planned_date", "actual_date", "service_date"), (Holds.DATES, Holds.NUMBERS)),
    **dict.fromkeys(("train", "point", "track", "class"), (Holds.NAMES, Holds.NUMBERS)),
    "cancelled": (Holds.FLAGS, Holds.NAMES, Holds.NUMBERS),
}
_MEASURES = KINDS["passages"].required[-1]
DELAY = re.compile("delay|(?<!p)late|verspat|retard|vertrag|ritardo|retraso|遅")
_LIKELY_DELAY_S = 1800
_ROUND_S = 30
_SURELY_MINUTES, _SURELY_SECONDS = 6, 30
"""A usual delay as small as the first is in minutes, and one as large as the second in seconds."""


@dataclass
class Guess:
    """The settings that seem to read a log."""

    columns: dict[str, str] = field(default_factory=dict)
    computed: dict[str, str] = field(default_factory=dict)
    time_format: str | None = None
    doubts: dict[str, str] = field(default_factory=dict)
    """For each standard column that could not be decided, why not."""

    @property
    def settings(self) -> dict[str, object]:
        """As a source's table has them."""
        return {"columns": self.columns, "computed": self.computed, "time_format": self.time_format}

    def lacking(self, kind: str) -> list[str]:
        """The needed columns that it does not give."""
        given = {*self.columns, *self.computed}
        return [group[0] for group in KINDS[kind].required if given.isdisjoint(group)]


def guess_by_name(kind: str, contents: dict[str, Content]) -> Guess:
    """The likeliest column for each standard one: by a usual name, or else by a part of one.

    A name counts only if the cells bear it out.
    """
    free = {fold(name): name for name in reversed(contents)}
    aliases = KINDS[kind].aliases
    if kind == "passages":
        aliases = usual_names("departure")
        del aliases["occupied"]

    def may_be(column: str, name: str) -> bool:
        holds = contents[free[name]].holds
        return kind != "passages" or holds in (*_MAY_HOLD.get(column, Holds), Holds.NOTHING)

    found = {}
    for column, names in aliases.items():
        if usual := next((name for name in names if name in free and may_be(column, name)), None):
            found[column] = free.pop(usual)
    for column, (needed, barred) in KINDS[kind].hints.items():
        fitting = [
            name
            for name in reversed(free)
            if all(re.search(part, name) for part in needed)
            and not re.search(barred, name)
            and may_be(column, name)
            and contents[free[name]].filled
        ]
        if fitting and column not in found:
            found[column] = free.pop(
                min(fitting, key=_aside_as_plan if "plan" in column else _aside)
            )
    return Guess(found)


def _aside(name: str) -> tuple[bool, bool]:
    """Of several columns, a departure's goes first, and then one that is not only the plan."""
    return not re.search("dep|td$|abfahrt|vertrek", fold(name)), "plan" in fold(name)


def _aside_as_plan(name: str) -> tuple[bool, bool]:
    """Of several plans, a departure's goes first, and then the working one before the public."""
    return _aside(name)[0], bool(re.search("gbtt|public|advertis|commercial", fold(name)))


def guess_times(guess: Guess, contents: dict[str, Content]) -> None:
    """Fills in the times and the date of a log of passages where their names did not show them."""
    columns = guess.columns
    free = {name: each for name, each in contents.items() if name not in columns.values()}
    if "planned" not in columns or not columns.keys() & set(_MEASURES):
        _pair_times(guess, contents, free)
    if not columns.keys() & set(_MEASURES):
        _find_a_measure(guess, free)
    if "delay" in columns and "actual" not in columns:
        _settle_the_unit(guess, contents)
    if "actual" in columns:
        guess.columns = columns = {k: v for k, v in columns.items() if k not in _MEASURES[1:]}
    formats = {
        contents[columns[name]].time_format for name in ("planned", "actual") if name in columns
    }
    guess.time_format = formats.pop() if len(formats) == 1 else None
    dates = [name for name, each in free.items() if each.holds == Holds.DATES]
    if len(dates) == 1 and not columns.keys() & {"service_date", "planned_date"}:
        columns["service_date"] = dates[0]


def _pair_times(guess: Guess, contents: dict[str, Content], free: dict[str, Content]) -> None:
    """A plan is in whole or half minutes, and trains are more often behind it than ahead."""
    columns = guess.columns
    given = {columns[name] for name in ("planned", "actual") if name in columns}
    times = {
        name: each.seconds
        for name, each in contents.items()
        if each.seconds is not None
        and each.holds != Holds.DATES
        and (name in free or name in given)
    }
    if columns.keys() & set(_MEASURES[1:]) and "planned" not in columns:
        if plans := [name for name in times if _roundness(times[name]) == 1 and name not in given]:
            columns["planned"] = plans[-1]
        return
    pairs = []
    for pair in combinations(times, 2):
        for plan, fact in (pair, pair[::-1]):
            late_s = _apart(times[fact], times[plan])
            fits = columns.get("planned", plan) == plan and columns.get("actual", fact) == fact
            if fits and len(late_s) and np.median(np.abs(late_s)) <= _LIKELY_DELAY_S:
                rounder = _roundness(times[plan]) - _roundness(times[fact])
                varies = len(np.unique(late_s)) > 1
                if given or (
                    varies and (rounder > 0.2 or (rounder >= 0 and np.mean(np.sign(late_s)) > 0.3))
                ):
                    pairs.append((rounder, plan, fact))
    if not pairs:
        return
    best = max(rounder for rounder, *_ in pairs)
    pairs = [pair for pair in pairs if pair[0] >= best - 0.2]
    if len(pairs) > 1 and best <= 0.2 and not given:
        names = ", ".join(dict.fromkeys(name for _, *pair in pairs for name in pair))
        guess.doubts["planned"] = guess.doubts["actual"] = f"the times in {names} look alike"
        return

    def latest(names: set[str]) -> str:
        """Of an arrival and a departure, the departure."""
        return max(
            sorted(names),
            key=lambda name: sum(np.sign(_apart(times[name], times[x])).sum() for x in names),
        )

    columns["planned"] = latest({plan for _, plan, _ in pairs})
    facts = {fact for _, plan, fact in pairs if plan == columns["planned"]}
    filled = ~np.isnan(times[columns["planned"]])
    fit = {fact: np.mean(filled == ~np.isnan(times[fact])) for fact in facts}
    columns["actual"] = latest({fact for fact in facts if fit[fact] >= max(fit.values()) - 0.02})


def _apart(later_s: Floats, earlier_s: Floats) -> Floats:
    """On the clock, since only one of the two may have a date."""
    apart_s = (later_s - earlier_s + DAY_S / 2) % DAY_S - DAY_S / 2
    return apart_s[~np.isnan(apart_s)]


def _roundness(seconds: Floats) -> float:
    return float(np.mean(seconds[~np.isnan(seconds)] % _ROUND_S == 0))


def _find_a_measure(guess: Guess, free: dict[str, Content]) -> None:
    columns = guess.columns
    free = {name: each for name, each in free.items() if name not in columns.values()}
    delays = [n for n, each in free.items() if DELAY.search(fold(n)) and each.holds in _TIMES]
    times = [name for name, each in free.items() if each.holds == Holds.TIMES]
    bare = [name for alias in bare_time_aliases() for name in free if fold(name) == alias]
    plans = [n for n in times if (s := free[n].seconds) is not None and _roundness(s) == 1]
    if delays and ("planned" in columns or plans) and not guess.doubts:
        columns.setdefault("planned", min(reversed(plans), key=_aside_as_plan, default=""))
        columns["delay"] = min(delays, key=_aside)
    elif "planned" not in columns and "actual" not in guess.doubts and (bare or len(times) == 1):
        columns["actual"] = (bare or times)[0]


def _settle_the_unit(guess: Guess, contents: dict[str, Content]) -> None:
    name = guess.columns["delay"]
    numbers = contents[name].numbers[~np.isnan(contents[name].numbers)]
    if not len(numbers):
        return
    del guess.columns["delay"]
    usual = np.median(np.abs(numbers[numbers != 0])) if numbers.any() else np.nan
    if "min" in fold(name):
        guess.columns["delay_min"] = name
    elif re.search("sec|sek", fold(name)) or usual >= _SURELY_SECONDS:
        guess.columns["delay_s"] = name
    elif usual <= _SURELY_MINUTES:
        guess.columns["delay_min"] = name
    else:
        guess.doubts["actual"] = (
            f"{name!r} is a delay, in minutes or in seconds; set it as delay_min or as delay_s"
        )
