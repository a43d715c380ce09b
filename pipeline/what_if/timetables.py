"""Makes a user's timetable ready for the simulation, and says what is unsure about it."""

from collections.abc import Collection, Sequence

import pandas as pd

from calibration.arrays import Bools
from calibration.network.simulation.matching import Course, settle
from calibration.network.simulation.network import name_stream
from pipeline.common.errors import InputError
from pipeline.common.names import did_you_mean
from pipeline.common.text import counted, some
from pipeline.ingest.planned_trains import PlannedTrains
from pipeline.what_if.loading import FittedSource, to_timetable

_MOST_NAMED = 3
_UNSEEN = {
    "train": "Not in the recent log",
    "point": "Not in the log",
    "stream": "Too seldom reached from another point to be fitted",
    "track": "No track of the log is named",
    "link": "Never or too seldom used",
    "planned running time": "Planned unlike any logged train",
}
_NOUNS = {"stream": "track", "track": "point", "planned running time": "link"}


def require_a_known_point(planned: PlannedTrains, points: Collection[str], source: str) -> None:
    """Refuses a timetable in which no train runs through a point of the source."""
    theirs = sorted(planned.calls.loc[~planned.calls["cancelled"], "point"].unique())
    if not theirs:
        raise InputError("Every train of the timetable is cancelled, so there is nothing to run.")
    if not set(theirs) & set(points):
        raise InputError(
            f"The timetable matches nothing in {source}: its points are {some(theirs)}, and the "
            f"log's are {some(sorted(points))}.{did_you_mean(theirs[0], points)} Name the points "
            "as the log does, or choose another source."
        )


def settle_for(planned: PlannedTrains, fitted: FittedSource) -> pd.DataFrame:
    """The trains that run, on the source's tracks. The index is each one's row in `planned`."""
    calls = planned.calls.reset_index(drop=True)
    calls = calls[~calls["cancelled"]].drop(columns="cancelled")
    simulator = fitted.simulator
    return settle(to_timetable(calls, fitted.timezone), simulator.network, simulator.logged)


def tell_stand_ins(stand_ins: pd.DataFrame, points: Sequence[str]) -> list[str]:
    """A sentence for each kind of thing that was not seen, with its commonest examples."""
    sentences = []
    for kind, rows in stand_ins.groupby("kind", sort=False):
        names = rows.sort_values("n_passages", ascending=False, kind="stable").drop_duplicates(
            "name"
        )
        first = names.head(_MOST_NAMED)
        examples = "; ".join(first["name"] + " is simulated like " + first["stand_in"])
        hint = did_you_mean(first["name"].iloc[0], points) if kind == "point" else ""
        number = counted(len(names), _NOUNS.get(str(kind), str(kind)))
        more = "; and so on" if len(names) > len(first) else ""
        sentences.append(f"{_UNSEEN[str(kind)]}: {number}. {examples}{more}.{hint}")
    return sentences


def tell_denser(course: Course, denser: Bools) -> list[str]:
    """A sentence on the traffic that is denser than any in the log, if there is any."""
    if not denser.any():
        return []
    busiest = course.timetable[denser].groupby(["point", "track"]).size()
    busiest = busiest.sort_values(ascending=False, kind="stable")
    places = some([name_stream(*key) for key in busiest.index], quoted=False)
    notes = [
        f"Denser than any hour in the log at {places}. A point that never held trains may start "
        "to, so delays there may be understated."
    ]
    if _crowds_a_guessed_track(course, denser):
        notes.append(
            "Some of those tracks are guessed. If the trains really spread over parallel tracks, "
            "their delays are overstated: name the tracks in the timetable."
        )
    return notes


def _crowds_a_guessed_track(course: Course, denser: Bools) -> bool:
    crowded = course.timetable[denser]
    guessed = crowded[crowded["track"] != crowded.get("named_track", crowded["track"])]
    return bool((course.streams["point"].value_counts()[guessed["point"].unique()] > 1).any())
