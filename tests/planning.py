"""Runs the yard, rate and line steps on rows that are put straight into a database."""

from pathlib import Path

import pandas as pd

from pipeline.config.load import parse_config
from pipeline.evaluate.inspection import plan_inspections
from pipeline.evaluate.lines import plan_lines
from pipeline.evaluate.yards import plan_yards
from pipeline.fits.lines import fit_lines
from pipeline.fits.lookups import records
from pipeline.fits.rates import fit_rates
from pipeline.fits.yards import fit_yards
from pipeline.store.connection import connect
from pipeline.store.layout import lay_out
from pipeline.store.results import write_results

STEPS = (fit_yards, fit_rates, fit_lines, plan_yards, plan_inspections, plan_lines)
START = pd.Timestamp("2025-01-06", tz="UTC")
_TABLES = {
    "passages": "passage_rows",
    "yard_cars": "yard_car_rows",
    "yard_surveys": "yard_survey_rows",
    "inspections": "inspection_rows",
    "incidents": "incident_rows",
}


def at(values, unit="s"):
    """Instants so long after START, to the second."""
    return (START + pd.to_timedelta(values, unit)).round("s")


class Planning:
    """An empty database in memory."""

    def __init__(self):
        self.con = connect()
        lay_out(self.con)
        self.con.execute("INSERT INTO store.files (file_id, shown) VALUES (1, true)")

    def add(self, view, rows, source="log", timezone="UTC", **about):
        """Adds a source with these rows, which have the view's columns."""
        about = {"source": source, "kind": view, "timezone": timezone, **about}
        values = ", ".join(f"${name} AS {name}" for name in about)
        self.con.execute(f"INSERT INTO store.sources BY NAME SELECT {values}", about)
        self.con.register("rows", pd.DataFrame(rows).assign(source=source, file_id=1, kept=True))
        self.con.execute(f"INSERT INTO store.{_TABLES[view]} BY NAME FROM rows")
        return self

    def run(self, **tables):
        """Runs the steps with these tables of the configuration."""
        config = parse_config({"passages": [{"name": "unread", "path": "."}], **tables}, Path())
        for step in STEPS:
            write_results(self.con, 1, step(self.con, config))
        return self

    def rows(self, query):
        return records(self.con, f"FROM {query}")

    def row(self, query):
        [row] = self.rows(query)
        return row


def holds(row, name, truth):
    """Whether the row's interval for an estimate holds the value."""
    return row[f"{name}_low"] <= truth <= row[f"{name}_high"]
