"""Applies a scenario's changes to a timetable and a network, and describes them."""

from collections.abc import Container, Iterator, Mapping

import numpy as np
import pandas as pd

from calibration.arrays import Bools
from calibration.network.simulation import timetable as edit
from calibration.network.simulation.network import Network, name_stream
from pipeline.common.errors import InputError
from pipeline.common.names import unused_name
from pipeline.common.text import counted
from pipeline.config.what_if import LateTrain, Place, RunningChange, Scenario, TimeChange

_MOST_NAMED = 4


class NotApplicable(Exception):
    """The names are right, but the timetable has nothing that the change could apply to.

    That can come about overnight, with a new timetable, so it does not stop a run.
    """


def name_copies(scenario: Scenario) -> list[str]:
    """The name of each added train."""
    names: list[str] = []
    for added in scenario.add:
        names.append(added.name or unused_name(f"{added.like} copy", names))
    return names


def by_train(scenario: Scenario, series: Mapping[str, str], timetable: pd.DataFrame) -> Scenario:
    """The scenario with each series as its trains in this timetable. `series` is by train."""
    of_train = {train: series.get(train) for train in timetable["train"].unique()}
    if absent := sorted(set(scenario.named_series) - set(of_train.values())):
        raise NotApplicable(f"The timetable has no train of series {', '.join(absent)}.")

    def trains(names: Container[str | None]) -> list[str]:
        return [train for train, name in of_train.items() if name in names]

    shift_s = dict(scenario.shift_s)
    for name, by_s in scenario.shift_series_s.items():
        shift_s |= {train: shift_s.get(train, 0) + by_s for train in trains([name])}
    cancel = scenario.cancel + trains(scenario.cancel_series)
    # A copy has the stops and running times of its series, but is not moved or cancelled with it.
    copied = (series.get(added.like) for added in scenario.add)
    of_train |= dict(zip(name_copies(scenario), copied, strict=True))
    timed = {
        key: [each.model_copy(update={"trains": each.trains + trains(each.series)}) for each in own]
        for key, own in (("running", scenario.running), ("dwell", scenario.dwell))
    }
    return scenario.model_copy(update={"cancel": cancel, "shift_s": shift_s, **timed})


def change_timetable(
    scenario: Scenario, timetable: pd.DataFrame, network: Network, of_arrivals: bool
) -> pd.DataFrame:
    """The timetable with the scenario's trains and times.

    A stop is part of the link that ends at its point, or in a log `of_arrivals` of the next one.
    """
    for added, name in zip(scenario.add, name_copies(scenario), strict=True):
        _of_trains(timetable, [added.like])
        if (timetable["train"] == name).any():
            raise InputError(f"scenario {scenario.name!r} adds {name!r}, which runs. Rename it.")
        timetable = edit.add_copy(timetable, added.like, name, added.shift_s)
    if scenario.cancel:
        timetable = timetable[~_of_trains(timetable, scenario.cancel)]
        if timetable.empty:
            raise NotApplicable("Every train is cancelled.")
    if scenario.shift_s:
        _of_trains(timetable, list(scenario.shift_s))
        by_s = timetable["train"].map(scenario.shift_s).fillna(0)
        timetable = edit.shift(timetable, np.asarray(by_s, float))

    linked = ~timetable["first"].to_numpy()
    for change in scenario.headways:
        if not (_at(timetable, change) & linked).any():
            raise NotApplicable(
                f"No train of the timetable reaches {_place(change)} from another point."
            )
    for running in scenario.running:
        timetable = _take_longer(timetable, running, _concerned(timetable, running) & linked)
    measured = np.isin(network.find_streams(timetable), network.holding)
    for dwell in scenario.dwell:
        stops = _concerned(timetable, dwell)
        timetable = _take_longer(
            timetable, dwell, (np.roll(stops, 1) if of_arrivals else stops) & linked
        )
        timetable = edit.block_longer(timetable, stops & measured, dwell.change_s)
    for late in scenario.late:
        timetable = edit.lose_time(timetable, _where_late(timetable, late), late.by_s)
    return timetable


def change_network(scenario: Scenario, network: Network) -> Network:
    """The network with the scenario's minimum headways."""
    streams = network.streams
    for change in scenario.headways:
        here = streams["fitted"] & _at(streams, change)
        median_s, more_s = change.resolved()
        if not here.any():
            raise NotApplicable(
                f"Too few logged trains reach {_place(change)} from another point, so holds "
                "there are not simulated."
            )
        if median_s is None and not (here := here & (streams["verdict"] == "ok")).any():
            raise NotApplicable(
                f"No minimum headway was measured at {_place(change)}, so there is none to add "
                "to. Give the new one with min_headway_s."
            )
        for stream in streams.index[here]:
            network = network.with_headway(stream, median_s, more_s)
    return network


def describe(scenario: Scenario) -> str:
    """What the scenario changes, in sentences."""
    return " ".join(f"{part[0].upper()}{part[1:]}." for part in _parts(scenario))


def _parts(scenario: Scenario) -> Iterator[str]:
    if scenario.timetable:
        on_day = f" on {scenario.date}" if scenario.date else ""
        yield f"the timetable is {scenario.timetable.name}{on_day}"
    if len(scenario.add) > _MOST_NAMED:
        yield f"{counted(len(scenario.add), 'train')} are added"
    else:
        yield from (f"a copy of {a.like} runs {_shifted(a.shift_s)}" for a in scenario.add)
    if scenario.cancel:
        yield f"cancelled: {_trains(scenario.cancel)}"
    if scenario.cancel_series:
        yield f"cancelled: series {', '.join(scenario.cancel_series)}"
    yield from (f"series {name} runs {_shifted(s)}" for name, s in scenario.shift_series_s.items())
    if len(scenario.shift_s) > _MOST_NAMED:
        most_s = max(map(abs, scenario.shift_s.values()))
        yield f"{counted(len(scenario.shift_s), 'train')} are shifted by up to {most_s:g} s"
    else:
        yield from (f"train {t} runs {_shifted(s)}" for t, s in scenario.shift_s.items())
    for change in scenario.headways:
        median_s, more_s = change.resolved()
        new = _longer(more_s) if median_s is None else f"{median_s:.0f} s"
        by = ", by the signalling" if change.signalling else ""
        yield f"the minimum headway at {_place(change)} is {new}{by}"
    for running in scenario.running:
        start = f" from {running.from_point}" if running.from_point else ""
        yield _timed(f"the run{start} to {_place(running)}", running)
    yield from (_timed(f"the stop at {_place(dwell)}", dwell) for dwell in scenario.dwell)
    for late in scenario.late:
        where = f"on the way to {late.point}" if late.point else "before its first point"
        yield f"train {late.train} loses {late.by_s:g} s {where}"


def _timed(what: str, change: TimeChange) -> str:
    really = [f"is {_longer(change.change_s)}"] if change.change_s else []
    planned = [f"is planned {_longer(change.planned_change_s)}"] if change.planned_change_s else []
    named = [_trains(change.trains)] if change.trains else []
    named += [f"series {', '.join(change.series)}"] if change.series else []
    whose = f" for {' and '.join(named)}" if named else ""
    return f"{what} {' and '.join(really + planned) or 'stays as it is'}{whose}"


def _shifted(by_s: float) -> str:
    return f"{abs(by_s):g} s {'earlier' if by_s < 0 else 'later'}"


def _longer(by_s: float) -> str:
    return f"{abs(round(by_s, 1)):g} s {'shorter' if by_s < 0 else 'longer'}"


def _trains(names: list[str]) -> str:
    if len(names) > _MOST_NAMED:
        return counted(len(names), "train")
    return f"{'train' if len(names) == 1 else 'trains'} {', '.join(names)}"


def _place(change: Place) -> str:
    return name_stream(change.point, change.track or "")


def _of_trains(timetable: pd.DataFrame, trains: list[str]) -> Bools:
    if absent := sorted(set(trains) - set(timetable["train"].unique())):
        raise NotApplicable(f"The timetable does not have {_trains(absent)}.")
    return timetable["train"].isin(trains).to_numpy()


def _at(rows: pd.DataFrame, place: Place) -> pd.Series:
    here = rows["point"] == place.point
    return here if place.track is None else here & (rows["track"] == place.track)


def _concerned(timetable: pd.DataFrame, change: TimeChange) -> Bools:
    here = _at(timetable, change)
    if change.trains:
        here &= _of_trains(timetable, change.trains)
    if isinstance(change, RunningChange) and change.from_point is not None:
        here &= timetable["point"].shift() == change.from_point
    return here.to_numpy()


def _take_longer(timetable: pd.DataFrame, change: TimeChange, passages: Bools) -> pd.DataFrame:
    if not passages.any():
        raise NotApplicable(
            f"No such train has a link at {_place(change)} whose time could change. What happens "
            "before a train's first point, or after its last, is not simulated."
        )
    timetable = edit.lose_time(timetable, passages, change.change_s)
    return edit.allow_time(timetable, passages, change.planned_change_s)


def _where_late(timetable: pd.DataFrame, late: LateTrain) -> Bools:
    place = timetable["first"] if late.point is None else timetable["point"] == late.point
    if not (here := _of_trains(timetable, [late.train]) & place.to_numpy()).any():
        raise NotApplicable(f"Train {late.train} does not pass {late.point}.")
    return here
