"""How many trains each route can carry, and how full each stream's busiest hour is."""

import json
from collections.abc import Iterator

from calibration.stats.verdicts import Verdict
from pipeline.common.scenario_text import TODAY
from pipeline.common.text import counted
from pipeline.report.names import stream_name
from pipeline.report.pages.what_if.scenarios import SCENARIO
from pipeline.report.pages.what_if.study import Study
from pipeline.report.parts.charts import Figure, Series, axis, mark
from pipeline.report.parts.colours import MEASURED, fit_colour
from pipeline.report.parts.fields import PLACE
from pipeline.report.parts.page import Block, Finding, Fold, Text
from pipeline.report.parts.tables import VERDICT, Field, Table
from pipeline.report.reading import Row, grouped
from pipeline.report.units import COUNT, PERCENT, SECONDS, TENTHS
from pipeline.report.wording import is_ok, meaning, sentences, verdict_tags

_MOST_TOLD, _MOST_ROWS, _MOST_OF_A_SCENARIO = 12, 200, 5
_FULL = "minimum headway"
_ROUTE = (
    Field("Route", "route", names_row=True),
    Field("Capacity, trains an hour", "trains_per_hour", TENTHS),
    Field("Today’s pace", "today_trains_per_hour", TENTHS),
    Field("A point is full at", "full_trains_per_hour", TENTHS),
    Field("Limited by", "limited_by"),
    Field("Tightest point", "_binding"),
    Field("Trains counted at", "_counted"),
    VERDICT,
)
_HOUR = (
    Field("Busiest hour begins", "busiest_hour"),
    Field("Trains in it", "n_trains", COUNT),
    Field("Occupancy", "occupancy", PERCENT),
)
_CHANGED_OCCUPANCIES = f"""(
    SELECT s.*, t.occupancy AS today_occupancy, t.n_trains AS today_n_trains
    FROM occupancies s
    LEFT JOIN (FROM occupancies WHERE scenario = '{TODAY}') t USING (source, point, track)
    WHERE t.occupancy IS NULL OR s.n_trains <> t.n_trains OR abs(s.occupancy - t.occupancy) >= 0.005
    QUALIFY {_MOST_OF_A_SCENARIO} >= row_number() OVER (
        PARTITION BY source, s.scenario ORDER BY s.occupancy DESC, point, track))"""


def headline(study: Study) -> Finding | None:
    """The route with the least room, among those that have a capacity."""
    known = "(FROM route_capacities WHERE verdict = 'ok' AND trains_per_hour > 0)"
    for route in study.rows(known, "today_trains_per_hour / trains_per_hour DESC, route", 1):
        text = (
            f"The route with the least room is {route['route']}. Within the allowed delay of "
            f"{SECONDS.amount(route['allowed_delay_s'])}, it has a capacity of "
            f"{TENTHS.estimate(route, 'trains_per_hour')} trains an hour."
        )
        text = sentences(text, _against_today(route), _untested(route))
        return Finding(text, caution=bool(_untested(route)), lead="More trains.")
    return None


def route_blocks(study: Study) -> Iterator[Block]:
    """Each route's capacity, and the curve from which it is read."""
    routes = study.rows("route_capacities", "trains_per_hour IS NULL, route")
    if not routes:
        return
    for route in routes:
        route |= {f"_{role}": _stream(route, role) for role in ("binding", "counted")}
    curves = grouped(study.rows("route_delay_curves", "trains_per_hour"), ["route"])
    told = [(route, curves[route["route"],]) for route in routes[:_MOST_TOLD]]
    yield from (_finding(route, curve) for route, curve in told)
    yield from (_chart(route, curve) for route, curve in told if is_ok(route))
    others = [_chart(route, curve) for route, curve in told if not is_ok(route)]
    table = Table("routes", "Trains an hour on each route", _ROUTE, routes, most_rows=_MOST_ROWS)
    line = "A route’s capacity is the most trains an hour that keep within the allowed delay."
    yield Fold(line, [_definition(study), *others, table])


def _stream(route: Row, role: str) -> str | None:
    stream = {"point": route[f"{role}_point"], "track": route[f"{role}_track"]}
    return None if stream["point"] is None else stream_name(stream)


def _definition(study: Study) -> Text:
    [(configuration,)] = study.network.con.execute(
        "SELECT configuration FROM runs ORDER BY run_id DESC LIMIT 1"
    ).fetchall()
    repeats = json.loads(configuration)["simulation"]["peak_hours"]
    return Text(
        f"Today’s busiest hour is run {counted(repeats, 'time')} in a row, "
        "with all its gaps scaled alike, so the mix and the order of "
        "trains stay. The capacity is the most trains an hour at which their mean delay at the "
        "route’s end stays within the allowed delay. It is never above the density at which a "
        "point is full. Today’s pace includes the gap after that hour, so it can lie below the "
        "hour’s count of trains. The limit on a point’s own page is for evenly spaced trains, so "
        "it differs."
    )


def _finding(route: Row, curve: list[Row]) -> Finding:
    allowed, answer = SECONDS.amount(route["allowed_delay_s"]), ""
    full = f"{TENTHS.estimate(route, 'full_trains_per_hour')} trains an hour"
    if route["trains_per_hour"] is not None:
        answer = f"Its capacity is {TENTHS.estimate(route, 'trains_per_hour')} trains an hour. "
        if route["limited_by"] == _FULL:
            answer += (
                f"{route['_binding']} is then full, with no second to spare, before the mean "
                f"delay reaches the allowed {allowed}."
            )
        else:
            answer += (
                f"The mean delay then reaches the allowed {allowed}, and trains are held most at "
                f"{route['_binding']}."
            )
    elif route["verdict"] == Verdict.DELAY_OUT_OF_REACH and curve:
        answer = (
            f"No traffic keeps within the allowed {allowed}: even with "
            f"{TENTHS.amount(curve[0]['trains_per_hour'])} trains an hour the mean delay is "
            f"{SECONDS.amount(curve[0]['mean_delay_s'])}. A point is full at {full}."
        )
    elif route["full_trains_per_hour"] is not None:
        why = "With no timetable there is no delay to limit, so only a ceiling is known: "
        answer = why if route["verdict"] == Verdict.NO_TIMETABLE else "Only a ceiling is known: "
        answer += f"{route['_binding'] or 'a point'} is full at {full}."
    text = sentences(
        answer or sentences("It has no capacity figure.", meaning(route["verdict"])),
        _against_today(route),
        _untested(route),
        route["note"],
    )
    tags = verdict_tags(route)
    caution = bool(tags or route["denser_than_seen"])
    return Finding(text, caution=caution, lead=f"{route['route']}.", tags=tags)


def _untested(route: Row) -> str:
    text = "No logged hour had as many trains as that capacity, so it is untested."
    return text if route["denser_than_seen"] else ""


def _against_today(route: Row) -> str:
    today, most = route["today_trains_per_hour"], route["trains_per_hour"]
    if today is None:
        return ""
    text = f"Today’s busiest hour has a pace of {TENTHS.amount(today)} trains"
    if most is None:
        return f"{text}."
    if today > (route["trains_per_hour_high"] or most):
        late = ": those trains run, but later than allowed" if route["limited_by"] != _FULL else ""
        return f"{text}, which is over the capacity{late}."
    under = today < (route["trains_per_hour_low"] or 0)
    return f"{text}, which is {'under' if under else 'at'} the capacity."


def _chart(route: Row, curve: list[Row]) -> Figure:
    delays, colour = Series(curve, "trains_per_hour"), fit_colour(route["verdict"])
    today = [row for row in curve if row["trains_per_hour"] == route["today_trains_per_hour"]]
    most, full = route["trains_per_hour"], route["full_trains_per_hour"]
    allowed_s = route["allowed_delay_s"]
    highest_s = max((row["mean_delay_s_high"] or row["mean_delay_s"] for row in curve), default=0)
    limit, word = (full, "Full") if most is None else (most, "Capacity")
    return Figure(
        route["route"],
        axis("Trains an hour", TENTHS, range=[0, 1.12 * max(delays.values(delays.x), default=0)]),
        axis("Mean delay at the end", SECONDS, range=[0, 1.1 * max(highest_s, allowed_s or 0)]),
        [
            delays.interval_band("95% interval", "mean_delay_s", colour),
            delays.line("The simulation", "mean_delay_s", colour),
            Series(today, delays.x).points("Today’s traffic", "mean_delay_s", MEASURED, size=10),
        ],
        sentences(
            f"Trains are counted at {route['_counted']}.",
            route["_binding"] and f"The tightest point is {route['_binding']}.",
            f"The route: {route['via']}.",
        ),
        [
            mark("y", allowed_s, f"Allowed: {SECONDS.amount(allowed_s)}", at_start=True),
            mark("x", limit, f"{word}: {TENTHS.amount(limit)}"),
        ],
        route["verdict"],
        route["simulated"],
    )


def occupancy_blocks(study: Study) -> Iterator[Block]:
    """Each stream's busiest hour today, and in the scenarios that change it."""
    todays = f"(FROM occupancies WHERE scenario = '{TODAY}')"
    today = study.rows(todays, "occupancy DESC, point, track")
    if not today:
        return
    changed = study.rows(_CHANGED_OCCUPANCIES, "occupancy DESC, scenario, point, track")
    yield _fullest("Today", today[0])
    if changed and changed[0]["occupancy"] > today[0]["occupancy"]:
        yield _fullest(f"With “{changed[0]['scenario']}”", changed[0])
    method = Text(
        "It is measured in the manner of UIC 406, but it is of one point, not of a line section’s "
        "compressed blocking times; its headways are measured means that include the stop; and no "
        "buffer or maintenance time is added."
    )
    caption, columns = "Today’s busiest hour at each place", (PLACE, *_HOUR)
    note = "Only places whose minimum headway was measured have an occupancy."
    tables = (
        Table("occupancy", caption, columns, today, note, first_rows=10, most_rows=_MOST_ROWS),
        Table(
            "scenario-occupancy",
            "Where a scenario changes it",
            (SCENARIO, PLACE, *_HOUR, Field("Occupancy today", "today_occupancy", PERCENT)),
            changed,
            f"Each scenario’s {_MOST_OF_A_SCENARIO} fullest places among those that it changes.",
            first_rows=10,
            most_rows=_MOST_ROWS,
        ),
    )
    line = "Occupancy is the share of the hour that its trains need at their minimum headways."
    yield Fold(line, [method, *tables])


def _fullest(when: str, hour: Row) -> Finding:
    text = (
        f"{when} the fullest place is {hour['_name']}: its {counted(hour['n_trains'], 'train')} "
        f"in the hour from {hour['busiest_hour']} need {PERCENT.estimate(hour, 'occupancy')} of "
        "that hour."
    )
    over = hour["occupancy"] > 1
    warning = "They do not fit, so a queue builds even if all are on time." if over else ""
    return Finding(sentences(text, warning), caution=over)
