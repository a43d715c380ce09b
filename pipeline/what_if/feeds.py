"""Reads what a GTFS feed must know of a source's log, to take on its names."""

from pipeline.common.local_time import DAY_S, to_date, to_wall
from pipeline.ingest.gtfs.planned import FittedLog
from pipeline.ingest.kinds.passages.source import PassagesSource
from pipeline.ingest.presets import presets
from pipeline.store.connection import Connection

_RECENT_DAYS = 60
_OF_THE_SOURCE = "FROM _store.passage_log WHERE source = $1"
_RECENT = f"""{_OF_THE_SOURCE} AND service_date IN (
    SELECT DISTINCT service_date {_OF_THE_SOURCE} ORDER BY 1 DESC LIMIT {_RECENT_DAYS})"""
_CALLS = f"SELECT train, point, track, epoch(max(planned_at)) AS planned_s {_RECENT} GROUP BY ALL"
_ROUTES = f"""
    SELECT DISTINCT list(point ORDER BY listed_at, actual_at, point) {_RECENT}
    GROUP BY service_date, train"""
_FACTS = f"""
    SELECT timezone, preset, (SELECT max(service_date) {_OF_THE_SOURCE})
    FROM _store.sources WHERE source = $1"""


def read_fitted_log(con: Connection, source: PassagesSource) -> FittedLog:
    """The names, routes and planned times of its recent days."""
    [(zone, preset, last_day)] = con.execute(_FACTS, [source.name]).fetchall()
    calls = con.sql(_CALLS, params=[source.name]).to_arrow_table().to_pandas()
    calls["clock_s"] = to_wall(calls.pop("planned_s").to_numpy(float), zone) % DAY_S
    event = source.event or (presets()[preset].event if preset in presets() else None)
    routes = [route for (route,) in con.execute(_ROUTES, [source.name]).fetchall()]
    return FittedLog(source.name, calls, routes, event, last_day or to_date(0))
