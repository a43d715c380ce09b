"""The suggested retimings of a database, as scenarios."""

from pathlib import Path

from pipeline.common.errors import InputError
from pipeline.common.names import require
from pipeline.common.scenario_text import as_scenario
from pipeline.run.database import open_database


def retimings_as_toml(database: Path, source: str | None, best: int | None, name: str) -> str:
    """A scenario for each source that has suggestions, with its best so many."""
    with open_database(database, complete=True) as con:
        rows = con.execute(
            """SELECT source, list((train, shift_s) ORDER BY retiming_rank)
               FROM retimings GROUP BY source ORDER BY source"""
        ).fetchall()
    if not (shifts := dict(rows)):
        raise InputError(
            "The last run suggested no retimings. They need a timetable that recurs, and a point "
            "at which shifting a train clearly cuts holding."
        )
    if source is not None:
        require(source, shifts, "source with retimings", "--source")
        shifts = {source: shifts[source]}
    return "".join(f"\n{as_scenario(name, each, moves[:best])}\n" for each, moves in shifts.items())
