"""Says where a timetable goes beyond the log: what stood in, and which traffic is denser."""

import numpy as np
import pandas as pd

from calibration.arrays import Bools, Floats, Ints, list_rows
from calibration.network.simulation.matching import Course
from calibration.network.simulation.network import name_stream
from calibration.network.simulation.simulator import Simulator

HOUR_S = 3600
_NOTABLY_OFF_PLAN_S = 30


def count_in_next_hour(ordered_s: Floats) -> Ints:
    """For each of some ascending times, how many lie in the hour that begins with it."""
    return np.searchsorted(ordered_s, ordered_s + HOUR_S) - np.arange(len(ordered_s))


def mark_denser_than_seen(course: Course, simulator: Simulator) -> Bools:
    """The passages in an hour with more trains than any logged hour of their stream."""
    calls, seen = course.calls, simulator.network.streams["busiest_trains_per_hour"].to_numpy()
    denser = np.zeros(len(calls.stream), bool)
    for stream, rows in enumerate(list_rows(calls.stream)):
        if not len(rows):
            continue
        rows = rows[np.argsort(calls.planned_s[rows], kind="stable")]
        trains, place = count_in_next_hour(calls.planned_s[rows]), np.arange(len(rows))
        limit = seen[stream if stream < len(seen) else calls.like[rows[0]]]
        denser[rows] = place < np.maximum.accumulate(np.where(trains > limit, place + trains, 0))
    return denser


def list_stand_ins(course: Course, simulator: Simulator) -> pd.DataFrame:
    """What the fit has not seen: its `kind` and `name`, its `stand_in`, and its `n_passages`."""
    network, timetable, calls = simulator.network, course.timetable, course.calls
    names = np.array([name_stream(*key) for key in course.streams.to_numpy()], object)
    here, before = names[calls.stream], names[np.roll(calls.stream, 1)]
    train, like, point = (timetable[name].to_numpy(object) for name in ("train", "like", "point"))
    link = network.links.iloc[course.link]
    start, end = link["start"].to_numpy(), link["end"].to_numpy()
    points = course.streams["point"].to_numpy(object)
    same_points = (points[start] == np.roll(point, 1)) & (points[end] == point)
    as_planned = np.where(same_points, "", "its planned running time, varying as on ")
    named = timetable.get("named_track", timetable["track"]).to_numpy(object)
    known_point = timetable["point"].isin(network.streams["point"]).to_numpy()
    borrowed = ~calls.first & (calls.like != calls.stream)
    neighbours = "the trains that enter around its time"

    kinds = [
        (
            "train",
            ~timetable["train"].isin(simulator.logged.trains).to_numpy(),
            train,
            np.where(timetable["like"].isin(simulator.logged.trains), "train " + like, neighbours),
        ),
        ("point", ~known_point, point, np.where(calls.first, neighbours, names[calls.like])),
        ("stream", known_point & borrowed, here, names[calls.like]),
        (
            "track",
            known_point & (named != timetable["track"].to_numpy()),
            point + np.where(named == "", "", ", track " + named),
            here,
        ),
        (
            "link",
            ~calls.first & ~course.own_link,
            before + " → " + here,
            as_planned + names[start] + " → " + names[end],
        ),
        (
            "planned running time",
            np.abs(course.off_plan_s) >= _NOTABLY_OFF_PLAN_S,
            before + " → " + here,
            np.full(len(here), "the nearest logged one"),
        ),
    ]
    found = [
        pd.DataFrame({"kind": kind, "name": name[rows], "stand_in": stand_in[rows]}, dtype="str")
        for kind, rows, name, stand_in in kinds
    ]
    counts = pd.concat(found).groupby(["kind", "name", "stand_in"], sort=False).size()
    return counts.rename("n_passages").reset_index()
