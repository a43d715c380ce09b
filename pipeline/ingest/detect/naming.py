"""Which columns name the train and the point: those with which the rows make sense as runs."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np
import pandas as pd

from calibration.arrays import Ints
from pipeline.common.sql import identifier
from pipeline.ingest.detect.contents import Content, Holds
from pipeline.ingest.detect.guessing import DELAY, Guess
from pipeline.ingest.detect.trial import faults_of
from pipeline.ingest.kinds import KINDS
from pipeline.ingest.layout import core_name
from pipeline.ingest.values.text import fold

_MOST_CANDIDATES = 8
_NEARLY_FULL = 0.9
_USUAL_NAME, _LIKELY_NAME = 0.4, 0.2
"""What a name is worth, in the same measure as the share of rows that make no sense."""
_TOO_CLOSE, _SENSELESS = 0.05, 0.25
_ABOUT_NAMES = ("follows itself", "shared name", "runs backwards")


@dataclass(frozen=True)
class _Reading:
    """One choice of the two, and how it turns out."""

    train: tuple[str, ...]
    point: str
    senseless: float
    """The share of rows that repeat another or fail a check."""
    cost: float
    groups: tuple[Ints, Ints]
    """Each row's run, and its point."""


def guess_names(guess: Guess, contents: dict[str, Content], times: pd.DataFrame) -> None:
    """Sets the guess's train and point. `times` has the sample's passages, under their rows."""
    own = {guess.columns.pop(column, None) for column in ("train", "point")}
    taken = {name for column, name in guess.columns.items() if column not in ("track", "class")}
    free = {
        name: each.codes[times.index]
        for name, each in contents.items()
        if name not in taken
        and not DELAY.search(fold(name))
        and (each.holds in (Holds.NAMES, Holds.NUMBERS) or name in own)
        and np.mean(each.codes[times.index] >= 0) >= _NEARLY_FULL
    }

    def best_for(column: str) -> list[str]:
        varied = [n for n in free if len(np.unique(free[n])) > 1 or _worth(column, n)]
        return sorted(varied, key=lambda n: (-_worth(column, n), contents[n].holds != Holds.NAMES))[
            :_MOST_CANDIDATES
        ]

    def tried(pairs: Iterator[tuple[tuple[str, ...], str]]) -> list[_Reading]:
        found = (_try(t, p, free, contents, times) for t, p in pairs if p not in t)
        return sorted(found, key=lambda reading: reading.cost)

    readings = tried(product([(name,) for name in best_for("train")], best_for("point")))
    if not readings:
        return
    best = readings[0]
    if best.senseless > _TOO_CLOSE:
        # A number may be unique only within an operator or a line.
        joined = [(other, *best.train) for other in free if other not in best.train]
        readings = [
            r for r in tried(product(joined, [best.point])) if r.senseless < best.senseless / 2
        ][:1] + readings
        best = readings[0]
    for place, column in enumerate(("train", "point")):
        rivals = [
            r
            for r in readings[1:]
            if abs(r.cost - best.cost) < _TOO_CLOSE and _differ(r.groups[place], best.groups[place])
        ]
        name = best.point if place else " and ".join(best.train)
        lone = len(np.unique(best.groups[0])) == len(times) and np.ptp(best.groups[1]) > 0
        if (best.senseless > _SENSELESS or (lone and not place)) and not _worth(column, name):
            guess.doubts[column] = "no column makes the rows into runs of trains"
        elif rivals and len(best.train) == 1:
            other = rivals[0].point if place else rivals[0].train[0]
            guess.doubts[column] = f"{name!r} and {other!r} fit equally well"
        elif place or len(best.train) == 1:
            guess.columns[column] = name
        else:
            guess.computed[column] = " || ' ' || ".join(map(identifier, best.train))
    for column in ("track", "class"):
        if guess.columns.get(column) == best.point:
            del guess.columns[column]


def _differ(ours: Ints, theirs: Ints) -> bool:
    """Whether two columns group the rows in clearly different ways."""
    n_both = len(pd.MultiIndex.from_arrays([ours, theirs]).unique())
    return n_both > 1.1 * min(len(np.unique(ours)), len(np.unique(theirs)))


def _worth(column: str, name: str) -> float:
    kind = KINDS["passages"]
    needed, barred = kind.hints[column]
    if {fold(name), core_name(name)} & set(kind.aliases[column]):
        return _USUAL_NAME
    last = core_name(name.rpartition(":")[2])
    return _LIKELY_NAME * (all(re.search(x, last) for x in needed) and not re.search(barred, last))


def _try(
    train: tuple[str, ...],
    point: str,
    codes: dict[str, Ints],
    contents: dict[str, Content],
    times: pd.DataFrame,
) -> _Reading:
    trains = pd.MultiIndex.from_arrays([codes[name] for name in train]).factorize()[0]
    rows = times.assign(
        train=trains, point=codes[point], number=contents[point].numbers[times.index]
    )
    rows = rows.reset_index(drop=True)
    faults = [found for (check, _), found in faults_of(rows).items() if check in _ABOUT_NAMES]
    senseless = rows.duplicated(["train", "point", "planned_s"]).to_numpy(copy=True)
    senseless[np.concatenate([np.empty(0, np.int64), *faults])] = True
    run = rows.groupby(["service_date", "train"], sort=False).ngroup()
    cost = senseless.mean() + _unlikeness(rows.assign(run=run).sort_values(["run", "planned_s"]))
    cost -= _worth("train", train[-1]) + _worth("point", point)
    cost += float(np.mean((codes[train[-1]] < 0) | (codes[point] < 0)))
    # Of a station's name and its number, the name is the better to read.
    cost += 0.001 * (contents[point].holds != Holds.NAMES)
    groupings = np.asarray(run, np.int64), codes[point]
    return _Reading(train, point, float(senseless.mean()), float(cost), groupings)


def _unlikeness(rows: pd.DataFrame) -> float:
    """How little the runs look like trains, which pass several shared points with one delay."""
    by_run = rows.groupby("run")
    lone = (by_run["point"].transform("size") == 1).mean()
    unshared = (rows.groupby("point")["run"].transform("nunique") == 1).mean()
    delay_s = rows["actual_s"] - rows["planned_s"]
    spread_s = (delay_s - delay_s.median()).abs().mean()
    change_s = delay_s.groupby(rows["run"]).diff().abs().mean()
    forgets = min(change_s / spread_s / 2, 1) if spread_s > 0 and change_s >= 0 else 0.5
    day_s = rows.groupby("service_date")["planned_s"].transform(np.ptp).clip(lower=1)
    lasts = (by_run["planned_s"].transform("max") - by_run["planned_s"].transform("min")) / day_s
    counts_up = (by_run["number"].diff() == 1).sum() / max(len(rows) - by_run.ngroups, 1)
    return float(0.5 * lone + 0.5 * unshared + 0.3 * (forgets + lasts.mean()) + 0.15 * counts_up)
