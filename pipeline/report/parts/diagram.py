"""The time–distance diagram of one line on one day. assets/diagram.js draws its lines."""

from datetime import date

import numpy as np
from numpy.typing import NDArray

from calibration.arrays import Floats
from pipeline.common.local_time import DAY_S, to_day_number, to_wall
from pipeline.report.chart_data import Columns
from pipeline.report.parts.charts import Figure, Spec, axis, label
from pipeline.report.reading import Row
from pipeline.report.routes import Route
from pipeline.report.units import SECONDS
from pipeline.report.wording import day

_MOST_PASSAGES = 4000
_NEW_RUN_AFTER_S = 3 * 3600
_TRAINS_IN_VIEW = 30
_VIEW_S = (3600, 3 * 3600)


def time_distance(route: Route, worst: Row, passages: Columns, zone: str) -> Figure | None:
    """The day's diagram, from passages in order of train and time. None if no train runs on."""
    service_date: date = worst["service_date"]
    midnight_s, place = to_day_number(service_date) * DAY_S, passages["place"]
    planned_s = to_wall(passages["planned_s"].astype(float), zone) - midnight_s
    begins = np.ones(len(place), dtype=bool)
    begins[1:] = (
        (passages["train"][1:] != passages["train"][:-1])
        | (np.diff(place) <= 0)
        | (np.diff(planned_s) > _NEW_RUN_AFTER_S)
    )
    if begins.all():
        return None
    run, starts_s = np.cumsum(begins) - 1, planned_s[begins]
    gaps_s = np.diff(np.sort(starts_s))
    places = _places(len(route.stops), passages, begins)
    crowded_s = _TRAINS_IN_VIEW * np.median(gaps_s) if len(gaps_s) else 0
    span_s = max(np.clip(crowded_s, *_VIEW_S), 2 * places[-1])
    worst_s = _worst_time(planned_s, passages["delay_s"], span_s / 2)

    nearest = np.argsort(np.abs(starts_s - worst_s), kind="stable")
    runs = np.sort(nearest[np.cumsum(np.bincount(run)[nearest]) <= _MOST_PASSAGES])
    kept = np.isin(run, runs)
    diagram: Spec = {
        "origin_ms": 1000 * midnight_s,
        "worst_s": worst_s,
        "span_s": float(span_s),
        "trains": list(map(label, passages["train"][begins][runs])),
        "run": np.searchsorted(runs, run[kept]).tolist(),
        "point": place[kept].tolist(),
        "planned_s": planned_s[kept].astype(int).tolist(),
        "delay_s": passages["delay_s"][kept].tolist(),
    }
    caption = (
        f"The mean delay was {SECONDS.amount(worst['mean_s'])}, against "
        f"{SECONDS.amount(worst['usual_s'])} over all days. Points are spaced by planned running "
        "time."
    )
    if len(runs) < len(starts_s):
        caption += (
            f" Of {len(starts_s):,} trains, the {len(runs):,} around the worst time are drawn."
        )
    points = axis(
        "",
        tickvals=places.tolist(),
        ticktext=[label(point) for point, _ in route.stops],
        autorange="reversed",
        zeroline=False,
        fixedrange=True,
    )
    time = axis("Local time (h:min)", type="date", tickformat="%H:%M", nticks=0)
    options = {"diagram": diagram, "height": min(900, max(360, 120 + 24 * len(route.stops)))}
    return Figure(
        f"{service_date:%A} {day(service_date)}", time, points, [], caption, options=options
    )


def _places(n_points: int, passages: Columns, begins: NDArray[np.bool_]) -> Floats:
    """Where each point lies: its median planned running time from the first, in seconds."""
    place = passages["place"]
    is_leg = ~begins[1:] & (np.diff(place) == 1)
    legs, running_s = place[:-1][is_leg], np.diff(passages["planned_s"])[is_leg]
    steps_s = np.zeros(n_points - 1)
    for leg in np.unique(legs):
        steps_s[leg] = np.median(running_s[legs == leg])
    # No two points so close that their names would overlap.
    return np.append(0, np.cumsum(np.maximum(steps_s, max(0.8 * steps_s.mean(), 1)))).round(1)


def _worst_time(planned_s: Floats, delay_s: Floats, window_s: float) -> float:
    """The middle of the window of time that holds the most delay."""
    late_s = np.fmax(delay_s, 0)
    order = np.argsort(planned_s + late_s, kind="stable")
    times_s, total_s = (planned_s + late_s)[order], np.append(0, np.cumsum(late_s[order]))
    first, last = (np.searchsorted(times_s, times_s + side * window_s / 2) for side in (-1, 1))
    return float(times_s[np.argmax(total_s[last] - total_s[first])])
