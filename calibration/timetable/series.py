"""Groups trains into series by their stops and their minutes past the hour."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

_ROUTE = ["origin", "destination", "stops", "n_stops"]
_OWN_SHARE = 0.25
_FEWEST_HOURS = 3
_REGULAR_SHARE = 0.6
"""Where fewer of a route's trains share their minutes, those do so by chance."""
_MOST_MINUTES = 12
"""A route with more regular departures an hour than this is one series."""
_NEAR_MIN = 2
_CADENCES_MIN = (5, 6, 10, 12, 15, 20, 30, 60)


def infer_series(runs: pd.DataFrame) -> pd.Series:
    """A name such as `Harbour–Hill :05/:35` for each run, which is one train on one day.

    A run has its `train`, `origin` and `destination`, a number `stops` that is the same for the
    same stops, `n_stops`, and the `hour` and `minute` at which it starts; NaN with no timetable.
    """
    runs = _as_usual(runs.reset_index(drop=True))
    cadence = pd.Series("", runs.index)
    timed = runs.dropna(subset="minute")
    slots = timed.groupby([*_ROUTE, "minute"])["hour"].transform("nunique")
    for _, route in timed.assign(regular=slots >= _FEWEST_HOURS).groupby(_ROUTE):
        if route["regular"].mean() >= _REGULAR_SHARE:
            cadence[route.index] = _cadences(route["minute"].astype(int), route["regular"])
    keys = runs[_ROUTE].assign(cadence=cadence)
    series = keys.value_counts().reset_index()
    series = series.sort_values(["count", *keys], ascending=False)
    name = series["origin"].where(
        series["origin"] == series["destination"], series["origin"] + "–" + series["destination"]
    )
    name += series["cadence"]
    name = name.mask(name.duplicated(), name + ", " + series["n_stops"].astype(str) + " stops")
    number = name.groupby(name).cumcount() + 1
    name = name.mask(number > 1, name + " (" + number.astype(str) + ")")
    return keys.merge(series.assign(name=name), how="left")["name"]


def _as_usual(runs: pd.DataFrame) -> pd.DataFrame:
    """A run that is rare for its train, as with a gap in the log, takes the train's commonest."""
    pattern = [*_ROUTE, "hour", "minute"]
    n_alike = runs.groupby(["train", *pattern], dropna=False)["train"].transform("size")
    ranked = runs.assign(n_alike=n_alike).sort_values(
        ["n_alike", "n_stops", *pattern[:3], *pattern[4:]]
    )
    usual = runs[["train"]].merge(ranked.drop_duplicates("train", keep="last"), how="left")
    rare = n_alike < _OWN_SHARE * usual["n_alike"]
    return pd.concat([runs[~rare], usual.loc[rare, runs.columns]]).sort_index()


def _cadences(minute: pd.Series, regular: pd.Series) -> pd.Series:
    """For each run of one route, the end of its name. A run may be a little off its minute."""
    minutes = set(minute[regular])
    if len(minutes) > _MOST_MINUTES:
        return pd.Series("", minute.index)
    names = dict(_even_sets(minutes))
    slots = np.array(sorted(names))
    apart = np.abs((minute.to_numpy()[:, None] - slots + 30) % 60 - 30)
    nearest = pd.Series(slots[apart.argmin(axis=1)], minute.index)
    return nearest.map(names).where(apart.min(axis=1) <= _NEAR_MIN, "")


def _even_sets(minutes: set[int]) -> Iterator[tuple[int, str]]:
    """Each minute, with the name of the evenly spaced set that it is part of."""
    left = set(minutes)
    for gap in _CADENCES_MIN:
        for first in range(gap):
            if left.issuperset(members := range(first, 60, gap)):
                left.difference_update(members)
                listed = "/".join(f":{member:02}" for member in members)
                name = f" {listed}" if gap >= 30 else f" :{first:02} every {gap} min"
                yield from ((member, name) for member in members)
