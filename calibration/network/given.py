"""The public hold fit, for a caller's arrays or DataFrame."""

from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from calibration.arrays import Floats, Ints
from calibration.errors import ImpossibleInput
from calibration.network.arrivals import Arrivals
from calibration.network.fit import HoldFit, fit_arrivals
from calibration.network.runs import Runs, link_runs
from calibration.traffic.from_arrays import as_codes, as_instants

_DAY_S = 86_400


def fit_holds(
    actual_s: ArrayLike | pd.DataFrame,
    previous_s: ArrayLike | None = None,
    *,
    planned_s: ArrayLike | None = None,
    previous_planned_s: ArrayLike | None = None,
    came_from: ArrayLike | None = None,
    day: ArrayLike | None = None,
    train: ArrayLike | None = None,
    point: object = None,
    track: object = None,
    seed: int = 0,
) -> HoldFit:
    """Measures how long the trains on one track at one point wait for the train ahead.

    Parameters
    ----------
    actual_s : when each train passed the point: times, or seconds from one midnight for all days.
        Or a DataFrame with the columns of the view `passages`, holding the trains at this point
        and at those before it. It needs `train`, `point` and `actual_at`, and uses `track`,
        `planned_at`, `service_date` and `status` where it has them.
    previous_s : when each train passed its previous point; NaN for a train that starts here.
    planned_s, previous_planned_s : the planned times at both points, where there is a timetable.
    came_from : a label for each train's previous point, where they differ.
    day : each train's service day. The default is the calendar day.
    train : each train's number, so that a service can have its own running time.
    point, track : which of the DataFrame's streams to fit. The track may be left out if the
        point has only one.
    seed : for the sample of days on a very long log, and for spreading rounded times.

    Returns
    -------
    The fit. Its `hold_s` has a value for each train given, or for each row of the DataFrame.

    Notes
    -----
    A train passes at max(previous time + free running time, leader's time + minimum headway), and
    not before the timetable lets it. Its hold is the time lost to the second term.

    1. Each passage shows only the largest of the three, so their distributions are fitted
       together by expectation–maximisation.
    2. A train's expected hold follows from its running time and its headway.
    3. Intervals treat whole days as independent, and refit the distributions on separate days.
    4. The verdict is `ok` only if the trains that were bound to catch up really lost that time.
    """
    rng = np.random.default_rng(seed)
    described = (previous_s, planned_s, previous_planned_s, came_from, day, train)
    if isinstance(actual_s, pd.DataFrame):
        if any(each is not None for each in described):
            raise ImpossibleInput("With a DataFrame, give only point=, track= and seed=.")
        return _fit_table(actual_s, point, track, rng)
    if previous_s is None or point is not None or track is not None:
        raise ImpossibleInput(
            "Give actual_s with previous_s, or a DataFrame of passages with point=."
        )
    if (planned_s is None) != (previous_planned_s is None):
        raise ImpossibleInput("Give both planned_s and previous_planned_s, or neither.")
    actual, clock_s = as_instants(actual_s, "actual_s")
    if actual.ndim != 1 or not np.isfinite(actual).all():
        raise ImpossibleInput("actual_s must be a flat list with a finite time for every train.")
    n = len(actual)
    start_s = _times(previous_s, "previous_s", n)
    if (start_s > actual).any():
        raise ImpossibleInput("previous_s is later than actual_s for some trains.")
    link = np.zeros(n, np.int64) if came_from is None else as_codes("came_from", came_from, n)
    arrivals = Arrivals(
        actual_s=actual,
        start_s=start_s,
        planned_s=_times(planned_s, "planned_s", n),
        start_delay_s=start_s - _times(previous_planned_s, "previous_planned_s", n),
        link=np.where(np.isnan(start_s), -1, link),
        day=as_codes("day", clock_s // _DAY_S if day is None else day, n),
        train=np.arange(n) if train is None else as_codes("train", train, n),
        guessed=np.zeros(n, bool),
    )
    return fit_arrivals(arrivals, rng).fit


def _times(values: ArrayLike | None, name: str, trains: int) -> Floats:
    times_s = np.full(trains, np.nan) if values is None else as_instants(values, name)[0]
    if times_s.shape != (trains,) or np.isinf(times_s).any():
        raise ImpossibleInput(f"{name} must have a time, or NaN, for each of the {trains} trains.")
    return times_s


def _fit_table(
    passages: pd.DataFrame, point: object, track: object, rng: np.random.Generator
) -> HoldFit:
    if missing := [name for name in ("train", "point", "actual_at") if name not in passages]:
        raise ImpossibleInput(
            f"The DataFrame lacks {', '.join(missing)}. It has {', '.join(map(str, passages))}."
        )
    if "source" in passages and passages["source"].nunique() > 1:
        raise ImpossibleInput("The DataFrame holds more than one source. Fit each on its own.")
    n = len(passages)
    tracks = passages["track"] if "track" in passages else pd.Series("", passages.index)
    points, tracks = passages["point"].astype(str), tracks.astype(str).fillna("")
    stream = as_codes("point", points, n) * n + as_codes("track", tracks, n)
    stream = np.unique(stream, return_inverse=True)[1]
    wanted = _find_stream(points, tracks, stream, point, track)

    actual_s, clock_s = as_instants(passages["actual_at"], "actual_at")
    planned_s = _times(passages.get("planned_at"), "planned_at", n)
    listed_s = np.where(np.isnan(planned_s), actual_s, planned_s)
    if "planned_at" in passages:
        clock_s = np.fmin(clock_s, as_instants(passages["planned_at"], "planned_at")[1])
    day = as_codes("service_date", passages.get("service_date", clock_s // _DAY_S), n)
    ran = ~np.isnan(listed_s)
    if "status" in passages:
        ran &= ~passages["status"].isin(["cancelled"]).to_numpy()
    train = as_codes("train", passages["train"], n)
    rows = np.lexsort((stream, actual_s, listed_s, day, train))
    rows = rows[ran[rows]]
    columns = (stream, as_codes("point", points, n), train, day, planned_s, actual_s)
    links = link_runs(Runs(*(column[rows] for column in columns)))  # type: ignore[arg-type]

    here = np.flatnonzero(links.stream == wanted)
    fit = fit_arrivals(links.arrivals.take(here), rng).fit
    logged = here < len(rows)
    by_row = np.full((2, n), np.nan)
    by_row[:, rows[here[logged]]] = fit.hold_s[logged], fit.held_chance[logged]
    return replace(fit, hold_s=by_row[0], held_chance=by_row[1])


def _find_stream(
    points: pd.Series, tracks: pd.Series, stream: Ints, point: object, track: object
) -> int:
    here = points == str(point)
    if not here.any():
        names = ", ".join(sorted(points.dropna().unique())[:20])
        raise ImpossibleInput(f"Say with point= which of the DataFrame's points to fit: {names}.")
    found = np.unique(stream[here if track is None else here & (tracks == str(track))])
    if len(found) != 1:
        names = ", ".join(sorted(tracks[here].unique()))
        raise ImpossibleInput(f"Say with track= which of the tracks at {point} to fit: {names}.")
    return int(found[0])
