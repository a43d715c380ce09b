"""Replays of real logs on days that the fit has not seen, beside boosted trees."""

from collections import namedtuple

import duckdb
import numpy as np
import pandas as pd
from sklearn.ensemble import HistGradientBoostingRegressor
from sklearn.model_selection import KFold
from sklearn.preprocessing import TargetEncoder

import flows
from tests.support.what_if.networks import seconds

NEW_YORK = """timezone = "America/New_York"
[[passages]]
name = "newyork"
path = '{path}'
where = "NOT ghost AND left(point, 2) BETWEEN '19' AND '28'"
columns = {{ planned = "", service_date = "day" }}
[passages.computed]
track = "direction || CASE WHEN route IN ('F', 'M') THEN ' local' ELSE ' express' END"
"""
KEY = ["service_date", "train", "point", "track"]

Score = namedtuple("Score", "rmse_s mae_s band_share measured_loss_s simulated_loss_s")


def read_log(database):
    """The stored passages, with times in seconds and each train's entry beside them."""
    with duckdb.connect(database, read_only=True) as con:
        log = con.sql(
            """SELECT service_date, train, point, track, planned_at, actual_at,
                      epoch(actual_at) AS actual_s, epoch(planned_at) AS planned_s,
                      row_number() OVER run > 1 AS linked,
                      first(point || track) OVER run AS entered_at,
                      first(epoch(actual_at)) OVER run AS entry_s,
                      epoch(planned_at) - first(epoch(planned_at)) OVER run AS planned_way_s
               FROM passages
               WINDOW run AS (PARTITION BY service_date, train ORDER BY planned_at, actual_at)
               ORDER BY service_date, train, planned_at, actual_at"""
        ).df()
    log = log[log["actual_s"] - log["entry_s"] < 5 * 3600].drop_duplicates(KEY)
    usual_s = (log["actual_s"] - log["entry_s"]).groupby([log[c] for c in ("entered_at", *KEY[2:])])
    way_s = log["planned_way_s"].fillna(usual_s.transform("median"))
    return log.assign(
        way_s=way_s, due_s=log["entry_s"] + way_s, service_date=log["service_date"].dt.date
    )


def as_given(log):
    """The columns that a user would have."""
    return log[[*KEY, "planned_at", "actual_at"]].dropna(axis="columns", how="all")


def fit_to(log, folder, zone):
    """A database that is fitted to these passages alone."""
    folder.mkdir()
    as_given(log).rename(columns=lambda name: name.removesuffix("_at")).to_parquet(
        folder / "log.parquet"
    )
    no_plan = "" if log["planned_at"].notna().any() else 'columns = { planned = "" }'
    (folder / "knockon.toml").write_text(
        f'timezone = "{zone}"\nsimulation.enabled = false\n'
        f'[[passages]]\nname = "log"\npath = "log.parquet"\n{no_plan}\n'
    )
    return flows.run(folder / "knockon.toml", direct=True).database


def replay(database, log, runs=200):
    """The log with the simulated times of each passage."""
    found = flows.simulate(as_given(log), database=database, replay=True, runs=runs).to_frame()
    planned_s = seconds(found["planned_at"])
    times = {
        f"{name}_s": planned_s + found[f"{name}_delay_s"]
        for name in ("mean", "median", "p10", "p90")
    }
    return log.merge(found[KEY].assign(**times), on=KEY, validate="one_to_one")


def score(replayed):
    rows = replayed[replayed["linked"]]
    return Score(
        np.sqrt(((rows["mean_s"] - rows["actual_s"]) ** 2).mean()),
        (rows["median_s"] - rows["actual_s"]).abs().mean(),
        rows["actual_s"].between(rows["p10_s"], rows["p90_s"]).mean(),
        (rows["actual_s"] - rows["due_s"]).mean(),
        (rows["mean_s"] - rows["due_s"]).mean(),
    )


def rmse_of_trees_s(log, fitted):
    """The error on the other rows of trees that see what a replay sees: each train's number, route,
    plan and entry, and those of the four trains ahead on its track and the two behind."""
    log = log.assign(fitted=fitted)[log["linked"]].sort_values("due_s")
    stream = log.groupby(["point", "track"])
    own = pd.DataFrame(
        {
            "entry_delay_s": (log["due_s"] - log["planned_s"]).fillna(0),
            "way_s": log["way_s"],
            "due_s": log["due_s"],
        }
    )
    features = own.assign(
        due_s=log["due_s"] % 86_400,
        stream=stream.ngroup(),
        entered_at=pd.factorize(log["entered_at"])[0],
    )
    for ahead in (-2, -1, 1, 2, 3, 4):
        other = own.groupby(stream.ngroup()).shift(ahead)
        features = features.join(
            other.assign(due_s=own["due_s"] - other["due_s"]).add_suffix(str(ahead))
        )
    loss_s, fitted = log["actual_s"] - log["due_s"], log["fitted"]
    habit = TargetEncoder(target_type="continuous", cv=KFold(shuffle=True, random_state=0))
    service = (log["train"] + log["point"]).to_frame()
    features.loc[fitted, "habit_s"] = habit.fit_transform(service[fitted], loss_s[fitted])[:, 0]
    features.loc[~fitted, "habit_s"] = habit.transform(service[~fitted])[:, 0]
    trees = HistGradientBoostingRegressor(
        max_iter=600, learning_rate=0.04, min_samples_leaf=40, random_state=0
    ).fit(features[fitted], loss_s[fitted])
    return np.sqrt(((trees.predict(features[~fitted]) - loss_s[~fitted]) ** 2).mean())
