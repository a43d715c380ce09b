"""Leaves out the calls that a log would not have recorded, though it has their points.

The simulation would put such trains on the tracks of the others, and find holds that never were.
"""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from calibration.arrays import Bools


def find_ends(calls: pd.DataFrame, logged: pd.DataFrame) -> Bools:
    """Where a train ends its run, and so never departs; for arrivals, where it begins.

    Such a call still counts at a terminus of all trains, and where the log has that train there.
    """
    others_go_on = ~calls["end"].groupby(calls["point"]).transform("all")
    is_logged = _among(calls[["train", "point"]], logged[["train", "point"]])
    return np.asarray(calls["end"] & others_go_on & ~is_logged)


def find_other_ways(calls: pd.DataFrame, routes: Sequence[Sequence[str]]) -> Bools:
    """Where a train comes and goes in a direction in which no logged train ran.

    `routes` are the points of logged runs, in order.
    """
    calls = calls.sort_values("time_s", kind="stable")
    of_train = calls.groupby(["day", "train"])["point"]
    before, after = of_train.shift(1), of_train.shift(-1)
    links = pd.DataFrame({"start": before, "end": calls["point"]}).dropna().drop_duplicates()
    logged = pd.DataFrame({"point": routes}).explode("point").astype(str)
    logged = logged.reset_index(names="route").reset_index(names="place")
    ways = links.merge(logged.rename(columns={"point": "start"}), on="start")
    ways = ways.merge(logged.rename(columns={"point": "end"}), on=["route", "end"])
    ways = ways.loc[ways["place_x"] <= ways["place_y"], ["start", "end"]]
    comes = _among(pd.concat([before, calls["point"]], axis=1), ways)
    goes = _among(pd.concat([calls["point"], after], axis=1), ways)
    other = (before.notna() | after.notna()) & ~comes & ~goes
    return np.asarray(other.sort_index())


def _among(pairs: pd.DataFrame, others: pd.DataFrame) -> Bools:
    return pd.MultiIndex.from_frame(pairs).isin(pd.MultiIndex.from_frame(others))
