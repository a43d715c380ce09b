"""The logged days, from which a forecast takes its entry delays and a timetable its tracks."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from calibration.arrays import Bools, Floats, Ints, sum_by
from calibration.network.simulation.engine import Keys
from calibration.network.simulation.network import find_rows
from calibration.network.simulation.timetable import number_runs

_NEIGHBOURS = 41
"""A train that did not run on a day is as late as one of so many that entered around its time."""
_SAME_PATH_S = 60
_ALIKE, _FEWEST_DAYS = 0.75, 10
_CLUES = (
    ["train", "before", "point", "after"],
    ["route", "point"],
    ["before", "point", "after"],
    ["point", "after"],
    ["before", "point"],
    ["point"],
)
"""What tells a passage's track, the surest first."""


class _Nearest:
    """Finds, within a group, the rows whose time of day is nearest."""

    _APART_S = 2.0**20

    def __init__(self, rows: Ints, group: Ints, clock_s: Floats) -> None:
        place_s = group[rows] * self._APART_S + clock_s[rows]
        order = np.argsort(place_s, kind="stable")
        self._rows, self._place_s = rows[order], place_s[order]

    def find(self, group: Ints, clock_s: Floats, among: int = 1, luck: Ints | int = 0) -> Ints:
        """One of the nearest rows, as `luck` chooses; −1 for an empty or negative group."""
        if not len(self._rows):
            return np.full(group.shape, -1)
        wanted_s = group * self._APART_S + clock_s
        low, high = (
            np.searchsorted(self._place_s, (group + x) * self._APART_S) for x in (-0.5, 0.5)
        )
        nearest = np.searchsorted((self._place_s[1:] + self._place_s[:-1]) / 2, wanted_s)
        size = np.clip(high - low, 1, among)
        place = np.minimum(np.maximum(nearest - size // 2, low), high - size) + luck % size
        return np.where((high > low) & (group >= 0), self._rows[place], -1)


@dataclass(frozen=True)
class Logged:
    """A timetable with actual times."""

    calls: pd.DataFrame

    @cached_property
    def days(self) -> Ints:
        """Its days, in order."""
        return np.unique(self.calls["day"])

    @cached_property
    def trains(self) -> pd.Index:
        """The names of its trains."""
        return pd.Index(self.calls["train"].unique())

    def days_like(self, timetable: pd.DataFrame) -> Ints:
        """The days on which much the same trains ran as in a timetable, such as the weekdays."""
        (day, train), wanted = self._ran, pd.Index(timetable["like"].unique())
        shared = sum_by(day, np.isin(train, self.trains.get_indexer(wanted)))
        alike = (shared / (np.bincount(day) + len(wanted) - shared))[self._well_measured]
        least = min(_ALIKE * np.quantile(alike, 0.9), np.sort(alike)[-_FEWEST_DAYS:][0])
        return self.days[self._well_measured][alike >= least]

    def find_tracks(self, timetable: pd.DataFrame, wanted: Bools) -> pd.Series:
        """The timetable's tracks, with the wanted ones as such trains mostly used them."""
        tracks, clues = timetable["track"].copy(), _with_clues(timetable)
        known, open_rows = _with_clues(self.calls), np.flatnonzero(wanted)
        for keys in _CLUES:
            if not len(open_rows):
                break
            usual = known.groupby([*keys, "track"]).size().rename("n").reset_index()
            usual = usual.sort_values("n", ascending=False, kind="stable")
            found = find_rows(usual, clues.iloc[open_rows], keys)
            tracks.iloc[open_rows[found >= 0]] = usual["track"].to_numpy()[found[found >= 0]]
            open_rows = open_rows[found < 0]
        return tracks

    def find_renamed(self, timetable: pd.DataFrame) -> pd.Series:
        """For each passage of a new train, any logged train that is gone and had the same start."""
        entries = timetable[timetable["first"] & ~timetable["like"].isin(self.trains)]
        old = self.calls[self.calls["first"] & ~self.calls["train"].isin(timetable["like"])]
        keys = ["point", "track"]
        old = old.drop_duplicates([*keys, "clock_s"], keep="last")[[*keys, "clock_s", "train"]]
        pairs = pd.merge_asof(
            entries[[*keys, "clock_s", "like"]].sort_values("clock_s", kind="stable"),
            old.sort_values("clock_s", kind="stable"),
            on="clock_s",
            by=keys,
            tolerance=_SAME_PATH_S - 1,
            direction="nearest",
        )
        pairs = pairs.dropna().drop_duplicates("like").drop_duplicates("train")
        renamed = timetable["like"].map(dict(zip(pairs["like"], pairs["train"], strict=True)))
        return renamed.astype(timetable["like"].dtype).fillna(timetable["like"])

    def entry_delays_s(self, entries: pd.DataFrame, day: Ints, luck: Keys) -> Floats:
        """The delays of some trains at their first points, in a row for each of some logged days.

        A train has its own delay of that day. If it did not run, it has that of a neighbour on the
        same track, which `luck` chooses. A copy has its model's delay of another day.
        """
        delay_s = self._delay_s
        if np.isnan(delay_s).all():
            return np.zeros(luck.shape)
        days, (trains, points, streams) = len(self.days), self._codes(entries, "like")
        chance = (luck >> np.uint64(1)).astype(np.int64)
        same = np.searchsorted(self.days, day)[:, None]
        other = np.searchsorted(self.days, np.unique(day))[chance % len(np.unique(day))]
        on = np.where(entries["copy"].to_numpy(), other, same)
        clock_s = np.broadcast_to(entries["clock_s"].to_numpy(), luck.shape)

        found = np.full(luck.shape, -1)
        groups = _groups(trains, points, streams, len(self._points))
        for nearest, group, among in zip(self._nearest, groups, _AMONG, strict=True):
            left = found < 0
            wanted = np.where(group < 0, -1, group * days + on)[left]
            found[left] = nearest.find(wanted, clock_s[left], among, chance[left] // days)
        return np.where(found >= 0, delay_s[found], 0)

    @cached_property
    def _ran(self) -> tuple[Ints, Ints]:
        """The places among the days and the trains, for each train of each day."""
        ran = self.calls.loc[self.calls["first"], ["day", "train"]].drop_duplicates()
        return np.searchsorted(self.days, ran["day"]), self.trains.get_indexer(
            pd.Index(ran["train"])
        )

    @cached_property
    def _well_measured(self) -> Bools:
        """By day. One on which the recording failed says little of how late trains enter."""
        share = self.calls["actual_s"].notna().groupby(self.calls["day"]).mean().to_numpy()
        return np.asarray(share >= share.mean() / 2)

    @cached_property
    def _delay_s(self) -> Floats:
        return (self.calls["actual_s"] - self.calls["planned_s"]).to_numpy()

    @cached_property
    def _points(self) -> pd.Index:
        return pd.Index(self.calls["point"].unique())

    @cached_property
    def _streams(self) -> pd.DataFrame:
        return self.calls[["point", "track"]].drop_duplicates()

    def _codes(self, calls: pd.DataFrame, train: str) -> tuple[Ints, Ints, Ints]:
        return (
            self.trains.get_indexer(pd.Index(calls[train])),
            self._points.get_indexer(pd.Index(calls["point"])),
            find_rows(self._streams, calls, ["point", "track"]),
        )

    @cached_property
    def _nearest(self) -> list[_Nearest]:
        measured = np.flatnonzero(~np.isnan(self._delay_s))
        entered = measured[np.diff(number_runs(self.calls)[measured], prepend=-1) > 0]
        day, clock_s = (
            np.searchsorted(self.days, self.calls["day"]),
            self.calls["clock_s"].to_numpy(),
        )
        groups = _groups(*self._codes(self.calls, "train"), len(self._points))
        rows = (measured, entered, measured, entered)
        return [
            _Nearest(chosen, group * len(self.days) + day, clock_s)
            for chosen, group in zip(rows, groups, strict=True)
        ]


_AMONG = (1, 1, _NEIGHBOURS, _NEIGHBOURS)


def _groups(train: Ints, point: Ints, stream: Ints, points: int) -> tuple[Ints, ...]:
    """Where an entry delay is sought: the train there, its entry, that track, and any entry."""
    there = np.where((train < 0) | (point < 0), -1, train * points + point)
    return there, train, stream, np.zeros_like(train)


def _with_clues(timetable: pd.DataFrame) -> pd.DataFrame:
    point, first = timetable["point"], timetable["first"]
    before = point.shift().where(~first, "")
    after = point.shift(-1).where(~first.shift(-1, fill_value=True), "")
    clues = timetable[["train", "point", "track"]].assign(before=before, after=after)
    steps = pd.util.hash_pandas_object(clues[["before", "point"]], index=False)
    return clues.assign(route=steps.groupby(number_runs(timetable)).transform("sum"))
