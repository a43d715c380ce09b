"""Series and reduced days in made-up timetables."""

import numpy as np
import pandas as pd

from calibration.timetable.days import find_reduced_days
from calibration.timetable.series import infer_series


def runs(*patterns, days=8):
    """Each pattern has a name, its stops as letters, and its starts in minutes after midnight."""
    return pd.DataFrame(
        {
            "train": f"{name}{start}",
            "pattern": name,
            "origin": stops[0],
            "destination": stops[-1],
            "stops": int(stops, 36),
            "n_stops": len(stops),
            "hour": start // 60,
            "minute": start % 60,
        }
        for _ in range(days)
        for name, stops, starts in patterns
        for start in starts
    )


def names(found):
    return found.assign(name=infer_series(found)).groupby("pattern")["name"].agg(set).to_dict()


def test_trains_with_the_same_stops_and_minutes_are_one_series():
    found = runs(
        ("local", "ABCD", [*range(365, 1200, 30), 1206]),
        ("extra", "ABCD", range(380, 1200, 60)),
        ("fast", "AD", range(380, 1100, 60)),
        ("back", "DCBA", range(362, 1200, 15)),
        ("freight", "ABD", [100, 223]),
    )
    found.loc[0, ["origin", "stops", "n_stops", "minute"]] = "B", int("BCD", 36), 3, 9
    assert names(found) == {
        "local": {"A–D :05/:35"},
        "extra": {"A–D :20"},
        "fast": {"A–D :20, 2 stops"},
        "back": {"D–A :02 every 15 min"},
        "freight": {"A–D"},
    }


def test_a_metro_with_no_pattern_is_one_series_for_each_route():
    starts = 360 + np.random.default_rng(1).integers(3, 7, 80).cumsum()
    found = runs(("east", "ABC", starts), ("west", "CBA", starts))
    assert names(found) == {"east": {"A–C"}, "west": {"C–A"}}
    assert names(found.assign(hour=np.nan, minute=np.nan)) == names(found)


def test_a_strike_is_reduced_but_a_sunday_and_a_new_timetable_are_not():
    days = np.arange(140)
    kind = np.maximum(days % 7 - 4, 0)
    n_trains = np.array([1000, 700, 400])[kind] * np.where(days < 70, 1, 0.7)
    n_trains[[15, 16, 17, 100]] *= 0.55
    usual, reduced = find_reduced_days(days, kind, n_trains, 0.8)
    assert days[reduced].tolist() == [15, 16, 17, 100]
    assert usual[[15, 20, 100]].tolist() == [1000, 400, 700]


def test_in_a_short_log_only_a_sliver_of_a_day_is_reduced():
    found = find_reduced_days(np.arange(3), np.array([1, 2, 0]), np.array([20, 450, 1000]), 0.8)
    assert found[1].tolist() == [True, False, False]
