"""The views of calls and series, and the tables that complete them."""

from pipeline.analyses.timetable.schema import COUNTS, EVENT, SERIES, THRESHOLD
from pipeline.store.columns import day, flag, number, text
from pipeline.store.definitions import (
    CALL_STATUSES,
    CALL_TIMES,
    POINT,
    SERVICE_DATE,
    SOURCE,
    TRACK,
    TRAIN,
    VEHICLE,
    Table,
    View,
)

EVENTS = ("arrival", "departure")

_TRAIN_SERIES = (
    SOURCE,
    SERVICE_DATE,
    TRAIN,
    SERIES,
    flag("inferred", "True where the series comes from the train's stops and minutes."),
)
_MONTH = day("month", "First day of the service date's month.")
_OF_EACH_RUN = "The series of each train on each day."
TRAIN_SERIES = Table("train_series", _OF_EACH_RUN, _TRAIN_SERIES)
THRESHOLDS = Table("thresholds", "The newest run's `punctuality.thresholds_s`.", (THRESHOLD,))
STATES = Table(
    "timetable_states",
    "What each source's results against its timetable were computed from.",
    (SOURCE, text("fingerprint", "Digest of its files, its streams, the settings and the code.")),
)


def _between(start: str, end: str) -> str:
    return f"(epoch_us({end}_at) - epoch_us({start}_at)) / 1e6"


def _either(column: str) -> str:
    return f"CASE WHEN event = 'arrival' THEN arrival_{column} ELSE departure_{column} END"


DEFINITIONS = (
    TRAIN_SERIES,
    THRESHOLDS,
    STATES,
    View("train_series", _OF_EACH_RUN, _TRAIN_SERIES, f"FROM {TRAIN_SERIES.path}"),
    View(
        "calls",
        "One row per train at a point, with its arrival and its departure where they are known.",
        (
            SOURCE,
            SERVICE_DATE,
            TRAIN,
            SERIES,
            VEHICLE,
            POINT,
            TRACK,
            *CALL_TIMES,
            number("arrival_delay_s", "Actual minus planned arrival."),
            number("departure_delay_s", "Actual minus planned departure."),
            number("dwell_s", "Actual departure minus actual arrival; 0 for a train that passes."),
            text("class", "Train class, where the log has one."),
            *CALL_STATUSES,
        ),
        f"""SELECT source, service_date, train, coalesce(c.series, t.series), vehicle, point, track,
                   planned_arrival_at, actual_arrival_at, planned_departure_at, actual_departure_at,
                   {_between("planned_arrival", "actual_arrival")},
                   {_between("planned_departure", "actual_departure")},
                   {_between("actual_arrival", "actual_departure")},
                   class, arrival_status, departure_status
            FROM _store.call_log c
            LEFT JOIN {TRAIN_SERIES.path} t USING (source, service_date, train)""",
    ),
    View(
        "punctuality",
        "Calls counted by month, point and series. For one event and threshold, the rows add up.",
        (SOURCE, _MONTH, POINT, SERIES, EVENT, THRESHOLD, *COUNTS),
        f"""SELECT source, date_trunc('month', service_date)::DATE, point, series, event,
                   threshold_s, count(delay_s), count(*) FILTER (WHERE delay_s < threshold_s),
                   count(*) FILTER (WHERE status = 'cancelled'),
                   count(*) FILTER (WHERE status = 'unmeasured')
            FROM (SELECT *, {_either("delay_s")} AS delay_s, {_either("status")} AS status
                  FROM main.calls, (VALUES ('arrival'), ('departure')) events(event)
                  WHERE coalesce(planned_arrival_at, planned_departure_at) IS NOT NULL),
                 {THRESHOLDS.path}
            WHERE status IS NOT NULL GROUP BY 1, 2, 3, 4, 5, 6""",
    ),
)
