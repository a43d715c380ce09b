"""Matches a timetable to the network, and finds stand-ins for what the log never showed."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from calibration.arrays import Bools, Floats, Ints
from calibration.network.simulation import laws
from calibration.network.simulation.engine import Calls, Keys
from calibration.network.simulation.logged import Logged
from calibration.network.simulation.network import Network, find_rows
from calibration.network.simulation.timetable import number_runs, sum_along_runs

_MOST_SLACK_S = 120.0
"""A planned running time within this of the logged ones changes the slack, not the running."""
_NAMES = ["point", "track"]


@dataclass(frozen=True)
class Course:
    """A timetable with all that the simulation needs for each of its passages."""

    timetable: pd.DataFrame
    """Every passage has a planned time."""
    streams: pd.DataFrame
    """The point and the track of the network's streams, and then of the timetable's new ones."""
    calls: Calls
    """Nothing is `given` yet."""
    link: Ints
    own_link: Bools
    """Whether the passage's link is fitted, rather than a stand-in."""
    off_plan_s: Floats
    """How far its planned running time lies outside those that were logged on its link."""

    def days(self) -> list[slice]:
        """The rows of each day."""
        day = self.timetable["day"].to_numpy()
        bounds = np.append(np.flatnonzero(np.diff(day, prepend=day[:1] - 1)), len(day))
        return list(map(slice, bounds[:-1], bounds[1:]))


def settle(timetable: pd.DataFrame, network: Network, logged: Logged) -> pd.DataFrame:
    """A timetable from outside, with its tracks, its order and its trains' models worked out.

    Its column `named_track` keeps the tracks as they came.
    """
    named, known = timetable["track"], pd.Series(network.find_streams(timetable) >= 0)
    # Tracks that are all unknown at a point follow another scheme, such as platform numbers.
    foreign = ~known.groupby(timetable["point"].to_numpy()).transform("any").to_numpy()
    timetable = timetable.assign(named_track=named)
    if (wanted := ~known.to_numpy() & (foreign | (named == "").to_numpy())).any():
        tracks = logged.find_tracks(timetable, wanted)
        # A new point with no track is taken to have one for each point that trains come from.
        before = timetable["point"].shift().where(~timetable["first"], "")
        new = (tracks == "") & ~timetable["point"].isin(network.streams["point"]) & (before != "")
        timetable = timetable.assign(track=tracks.mask(new, "from " + before))
    timetable = _untie(timetable, network)
    return timetable.assign(like=logged.find_renamed(timetable))


def match(timetable: pd.DataFrame, network: Network) -> Course:
    """Finds each passage's stream, link and usual running time."""
    streams = pd.concat([network.streams[_NAMES], timetable[_NAMES]]).drop_duplicates()
    streams = streams.reset_index(drop=True)
    stream, first = find_rows(streams, timetable, _NAMES), timetable["first"].to_numpy()
    start = np.where(first, -1, np.roll(stream, 1))
    planned_running_s = (timetable["planned_s"].diff() - timetable["replanned_s"]).to_numpy()

    link = network.find_links(start, stream)
    own_link = link >= 0
    link, same_points = _with_stand_ins(link, start, stream, planned_running_s, streams, network)
    running_s, off_plan_s = _usual_running_s(link, planned_running_s, network)
    as_planned = ~own_link & ~same_points & ~np.isnan(planned_running_s)
    wanted = pd.DataFrame({"link": link, "train": timetable["like"].to_numpy()})
    wanted = wanted.astype({"train": "str"})
    habit, trouble = (
        find_rows(rows, wanted, [*wanted]) for rows in (network.habits, network.troubles)
    )
    habit_s = np.append(network.habits["habit_s"], 0)[np.where(as_planned, -1, habit)]
    running_s += habit_s[:, None]
    law = _find_kinds(link, running_s.mean(axis=1), network)
    # A link that is new altogether is taken to last as long as planned.
    mean_excess_s = (network.rules[0].excess_s @ laws.CHANCES)[law]
    running_s[as_planned] = (planned_running_s - mean_excess_s)[as_planned, None]
    timetable = _with_plan(timetable, running_s[:, 0])
    running_s += timetable["extra_s"].to_numpy()[:, None]

    like = find_stand_in_streams(streams, network)[stream]
    queue = pd.factorize(start * len(streams) + stream)[0]
    calls = Calls(
        planned_s=timetable["planned_s"].to_numpy(),
        given=np.full(len(stream), -1),
        first=first,
        stream=stream,
        like=like,
        law=np.where(own_link & (trouble >= 0), len(network.kinds) + trouble, law),
        end_law=np.where(own_link, law, network.commonest_kinds[like]),
        queue=np.where(network.links["keeps_order"].to_numpy()[link], queue, -1),
        running_s=running_s,
        spread_s=np.where(habit < 0, network.links["habit_spread_s"].to_numpy()[link], 0),
        more_headway_s=timetable["more_headway_s"].to_numpy(),
        key=_keys(timetable),
    )
    return Course(timetable, streams, calls, link, own_link, np.where(own_link, off_plan_s, 0))


def find_stand_in_streams(streams: pd.DataFrame, network: Network) -> Ints:
    """For each stream itself if it is fitted, else its point's busiest, else a middling one."""
    fitted = network.streams[network.streams["fitted"]]
    busiest = fitted.sort_values("n_passages", ascending=False, kind="stable")
    by_headway = fitted.index[np.argsort(network.mean_headway_s[fitted.index], kind="stable")]
    choices = np.append(busiest.index, by_headway[(len(fitted) - 1) // 2])
    own, at_point = (find_rows(busiest, streams, keys) for keys in (_NAMES, ["point"]))
    return choices[np.where(own >= 0, own, at_point)]


def _with_stand_ins(
    link: Ints, start: Ints, end: Ints, planned_s: Floats, streams: pd.DataFrame, network: Network
) -> tuple[Ints, Bools]:
    """A link that is not fitted is like the busiest between the same points, or else like the one
    that takes most nearly as long. With the links comes whether it was the former."""
    point = np.append(pd.factorize(streams["point"])[0], -1)
    links = network.links.sort_values("n_trains", ascending=False, kind="stable")
    ends = pd.DataFrame({"start": point[links["start"]], "end": point[links["end"]]})
    beside = find_rows(ends, pd.DataFrame({"start": point[start], "end": point[end]}), [*ends])

    usual_s = network.usual_s[network.commonest_cells].mean(axis=1)
    by_time = np.argsort(usual_s, kind="stable")
    between_s = (usual_s[by_time][1:] + usual_s[by_time][:-1]) / 2
    similar = by_time[np.searchsorted(between_s, np.nan_to_num(planned_s, nan=np.median(usual_s)))]
    stand_in = np.where(beside >= 0, links.index.to_numpy()[beside], similar)
    return np.where(link >= 0, link, stand_in), beside >= 0


def _usual_running_s(link: Ints, planned_s: Floats, network: Network) -> tuple[Floats, Floats]:
    """The usual times of each passage's planned running time, or of the logged ones on either side
    of it. With them comes how far it lies beyond all that were logged on the link."""
    seen_s, of_link = (
        network.usual["planned_running_s"].to_numpy(),
        network.usual["link"].to_numpy(),
    )
    unplanned = np.isnan(planned_s) | (not network.timetabled)
    planned_s = np.where(unplanned, seen_s[network.commonest_cells[link]], planned_s.round())
    lowest, highest = np.searchsorted(of_link, link), np.searchsorted(of_link, link, "right") - 1
    within_s = planned_s.clip(seen_s[lowest], seen_s[highest])

    apart_s = np.ptp(seen_s) + 1
    row = np.interp(link * apart_s + within_s, of_link * apart_s + seen_s, np.arange(len(seen_s)))
    below, above = np.floor(row).astype(int), np.ceil(row).astype(int)
    share = (row - below)[:, None]
    running_s = (1 - share) * network.usual_s[below] + share * network.usual_s[above]
    off_plan_s = planned_s - within_s
    slack_s = off_plan_s.clip(-_MOST_SLACK_S, _MOST_SLACK_S)
    return running_s + (off_plan_s - slack_s)[:, None], off_plan_s


def _find_kinds(link: Ints, usual_s: Floats, network: Network) -> Ints:
    """Each passage's row among the kinds of train."""
    of_link, up_to_s = network.kinds["link"].to_numpy(), network.kinds["up_to_s"].to_numpy()
    kind = np.searchsorted(of_link, link)
    while (slower := usual_s > up_to_s[kind]).any():
        kind += slower
    return kind


def _with_plan(timetable: pd.DataFrame, running_s: Floats) -> pd.DataFrame:
    """A train with no planned times is planned to run as usual from its first actual time."""
    if not timetable["planned_s"].isna().any():
        return timetable
    first = timetable["first"].to_numpy()
    steps_s = np.where(first, timetable["actual_s"], running_s + timetable["replanned_s"])
    usual_s = pd.Series(sum_along_runs(timetable, steps_s), timetable.index)
    return timetable.assign(planned_s=timetable["planned_s"].fillna(usual_s))


def _keys(timetable: pd.DataFrame) -> Keys:
    """A train's luck at a point depends only on their names, and the visit's number."""
    key = pd.util.hash_pandas_object(timetable[["train", "point"]], index=False).to_numpy()
    visit = pd.Series(key).groupby([timetable["day"].to_numpy(), key]).cumcount()
    return pd.util.hash_array(key + visit.to_numpy(np.uint64))


def _untie(timetable: pd.DataFrame, network: Network) -> pd.DataFrame:
    """Two passages that are planned for the same minute go in the order that the log knows."""
    stream, run = network.find_streams(timetable), number_runs(timetable)
    tied = np.flatnonzero((np.diff(timetable["planned_s"]) == 0) & (np.diff(run) == 0))
    forward = network.find_links(stream[tied], stream[tied + 1]) >= 0
    backward = network.find_links(stream[tied + 1], stream[tied]) >= 0
    swapped = tied[backward & ~forward]
    swapped = swapped[np.diff(swapped, prepend=-2) > 1]
    order = np.arange(len(timetable))
    order[swapped], order[swapped + 1] = swapped + 1, swapped
    return timetable.iloc[order].assign(first=timetable["first"].to_numpy())
