"""Simulated lines as tables, for tests to spoil in one way at a time."""

import numpy as np
import pandas as pd

START = pd.Timestamp("2025-03-04 06:00")


def line(points="ABCDEF", trains=30, days=1, seed=0, headway_s=300, offset_s=0, both_ways=False):
    """Each train brings a delay of its own, which changes a little from point to point."""
    rng = np.random.default_rng(seed)
    rows = []
    for day in range(days):
        for train in range(trains):
            delay_s, back = 10 + rng.exponential(90), both_ways and train % 2
            for call, point in enumerate(points[::-1] if back else points):
                seconds = day * 86_400 + offset_s + train * headway_s + call * 240
                planned = START + pd.Timedelta(seconds=seconds)
                delay_s += rng.normal(3, 8)
                actual = planned + pd.Timedelta(seconds=round(delay_s))
                rows.append((str(100 + train), point, "up" if back else "down", planned, actual))
    return pd.DataFrame(rows, columns=["train", "point", "track", "planned", "actual"])


def later(times, seconds):
    return times + pd.to_timedelta(seconds, unit="s")


def csv(rows, without=()):
    return rows.drop(columns=list(without)).to_csv(index=False)


def delays(rows):
    """By point and planned time."""
    late_s = (rows["actual"] - rows["planned"]).dt.total_seconds()
    return dict(
        zip(zip(rows["point"], rows["planned"].astype(str), strict=True), late_s, strict=True)
    )


def measured(project):
    found = project.passages("point, planned, delay")
    return {(point, planned): delay for point, planned, delay in found if delay is not None}


def runs(rows):
    """The sets of passages that make one train, from (train, point, planned time)."""
    found = {}
    for train, point, planned in rows:
        found.setdefault((train, str(planned)[:10]), set()).add((point, str(planned)))
    return sorted(map(sorted, found.values()))


def checks(project):
    counted = "SELECT check_name, outcome, sum(n_passages) FROM data_checks GROUP BY ALL"
    return {(check, outcome): n for check, outcome, n in project.rows(counted)}


def failing(project):
    return set(project.rows("SELECT point, check_name FROM _store.failing_streams"))
