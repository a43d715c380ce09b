"""Runs the yard, rate and line steps on rows that are put straight into a database."""

from datetime import timedelta
from functools import cache
from pathlib import Path

import numpy as np
import pandas as pd

from data import simulate_mixed_line
from pipeline.analyses.capacity.fit import fit_sections
from pipeline.analyses.capacity.plan import plan_routes
from pipeline.analyses.inspection.fit import fit_rates
from pipeline.analyses.inspection.plan import plan_inspections
from pipeline.analyses.yards.fit import fit_yards
from pipeline.analyses.yards.plan import plan_yards
from pipeline.ingest.kinds import KINDS
from pipeline.run.configuration import parse_config
from pipeline.store.connection import connect, records
from tests.support.store import lay_out, write_results

STEPS = (fit_yards, fit_rates, fit_sections, plan_yards, plan_inspections, plan_routes)
START = pd.Timestamp("2025-01-06", tz="UTC")


def at(values, unit="s"):
    """Instants so long after START, to the second."""
    return (START + pd.to_timedelta(values, unit)).round("s")


@cache
def _database():
    con = connect()
    lay_out(con)
    con.execute("SET threads = 1; BEGIN")
    return con


class Planning:
    """An empty database in memory. There is one at a time: a new one empties the last."""

    def __init__(self):
        self.con, self.filled = _database(), set()
        self.con.execute("ROLLBACK; BEGIN")
        self.con.execute("INSERT INTO _store.files (file_id, shown) VALUES (1, true)")

    def add(self, view, rows, source="log", timezone="UTC", **about):
        """Adds a source with these rows, which have the view's columns."""
        about = {"source": source, "kind": view, "timezone": timezone, **about}
        values = ", ".join(f"${name} AS {name}" for name in about)
        self.con.execute(f"INSERT INTO _store.sources BY NAME SELECT {values}", about)
        self.con.register("rows", pd.DataFrame(rows).assign(source=source, file_id=1, kept=True))
        self.con.execute(f"INSERT INTO {KINDS[view].table.path} BY NAME FROM rows")
        return self

    def run(self, **tables):
        """Runs the steps with these tables of the configuration."""
        config = parse_config({"passages": [{"name": "unread", "path": "."}], **tables}, Path())
        for step in STEPS:
            results = step(self.con, config)
            self.filled |= {name for name, blocks in results.items() if blocks}
            write_results(self.con, 1, {name: results[name] for name in self.filled & set(results)})
        return self

    def rows(self, query):
        return records(self.con, f"FROM {query}")

    def row(self, query):
        [row] = self.rows(query)
        return row


def holds(row, name, truth):
    """Whether the row's interval for an estimate holds the value."""
    return row[f"{name}_low"] <= truth <= row[f"{name}_high"]


def car_log(arrived_s, pulled_s, yard="East", track="1"):
    cars = [str(number) for number in range(len(arrived_s))]
    times = {"arrived_at": at(arrived_s), "pulled_at": at(pulled_s)}
    return pd.DataFrame({"yard": yard, "track": track, "car": cars, **times})


def survey(tracks, alpha=2.5, yard="West", days=10):
    """A noise-free survey of tracks with these cars a day, each pulled four times."""
    rows = [
        (yard, track, (START + pd.Timedelta(days=day)).date(), alpha * cars / 8, cars, 4)
        for track, cars in tracks.items()
        for day in range(days)
    ]
    columns = ["yard", "track", "date", "mean_cars", "cars_per_day", "pulls_per_day"]
    return pd.DataFrame(rows, columns=columns)


def checks(failed, kind=None, units=10):
    """Units that are checked in turn, each every 30 days."""
    turn, unit = np.divmod(np.arange(len(failed)), units)
    rows = {"unit": unit.astype(str), "kind": kind, "checked_at": at(30 * turn, "D")}
    return pd.DataFrame({**rows, "failed": failed})


def with_incidents(planning, days, kind=None, n_days=364, duration_min=None, **about):
    """Adds a log that covers `n_days` from START, with an incident on each of these days."""
    rows = {"kind": kind, "occurred_at": at(days, "D"), "duration_min": duration_min}
    period = {"first_day": START.date(), "last_day": START.date() + timedelta(n_days - 1)}
    return planning.add("incidents", rows, **{"source": "events", "units": 1, **period, **about})


def section(departures, running_min, points=("A", "B"), track="1"):
    """Punctual trains over a section, from (minute, class) pairs and running times by class."""
    trains = pd.DataFrame(departures, columns=["minute", "class"])
    trains["train"] = [f"{points[0]}{track}-{number}" for number in trains.index]
    ends = []
    for point, after_min in zip(points, (0, trains["class"].map(running_min.get)), strict=True):
        times = at((trains["minute"] + after_min).to_numpy(), "min")
        columns = {"planned_at": times, "actual_at": times, "service_date": times.date}
        ends.append(trains.assign(point=point, track=track, cancelled=False, **columns))
    return pd.concat(ends).drop(columns="minute")


def trunk(days=12, seed=0, **options):
    """The example's trunk line."""
    departures = simulate_mixed_line.trunk_departures(np.random.default_rng(seed), days)
    return section(departures, simulate_mixed_line.TRUNK_RUNNING_MIN, **options)
