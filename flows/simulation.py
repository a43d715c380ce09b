"""Simulates a timetable from Python."""

import datetime
from dataclasses import dataclass
from html import escape
from numbers import Integral
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING

from pipeline.common.errors import InputError
from pipeline.common.text import printable

if TYPE_CHECKING:
    from pandas import DataFrame

    from pipeline.what_if.simulating import Simulated

DEFAULT_RUNS = 200


@dataclass(frozen=True, repr=False)
class Simulation:
    """A simulated timetable. It prints as what `knockon simulate` says."""

    source: str
    """The source whose fit was used."""
    verdict: str
    """That of the model's check on days that it had not seen: "ok", or why not to rely on it."""
    notes: tuple[str, ...]
    """Sentences on the check, on how the timetable was read, and on what the log never showed."""
    _simulated: "Simulated"

    def to_frame(self) -> "DataFrame":
        """A row for each passage, in the timetable's order, as `knockon simulate` writes them."""
        return self._simulated.passages.copy()

    def stand_ins(self) -> "DataFrame":
        """All that the fit has not seen: its `kind`, `name`, `stand_in` and `n_passages`."""
        return self._simulated.stand_ins.copy()

    def __repr__(self) -> str:
        lines = [self._simulated.headline, *(f"- {note}" for note in self.notes)]
        return "\n".join(map(printable, lines))

    def _repr_html_(self) -> str:
        notes = "".join(f"<li>{escape(note)}</li>" for note in self.notes)
        table = self._simulated.passages.to_html(max_rows=10)
        return f"<p>{escape(self._simulated.headline)}</p><ul>{notes}</ul>{table}"


def simulate(
    *timetable: "str | PathLike[str] | DataFrame",
    database: str | PathLike[str] | None = None,
    source: str | None = None,
    replay: bool = False,
    runs: int = DEFAULT_RUNS,
    seed: int = 0,
    date: datetime.date | str | None = None,
) -> Simulation:
    """Does what `knockon simulate` does: runs a timetable through the fitted network.

    Parameters
    ----------
    *timetable : str, Path or DataFrame
        Files, folders and globs of passages, a GTFS feed, or one DataFrame. A table needs train,
        point and planned time. Its times with no offset are in the source's zone.
    database : str or Path, optional
        The DuckDB file of a run; else that of knockon.toml, or knockon.duckdb.
    source : str, optional
        The source whose fit is used; else the one that has the timetable's points.
    replay : bool
        Whether each train enters at its first actual time. Otherwise entry delays are drawn from
        the logged days, a whole day at a time.
    runs : int
        How often each day is simulated.
    seed : int
        The same seed gives the same result, and a train the same luck in any timetable.
    date : date or str, optional
        The one service date to simulate, like "2025-04-01". Otherwise it is every day of a table,
        and an ordinary weekday of a GTFS feed that covers more than a week.

    Returns
    -------
    Simulation
        Each passage's delay in seconds, with its spread, and what stood in for the unseen.

    Raises
    ------
    InputError
        For a timetable that cannot be read or matches nothing, or a database without hold fits.
    """
    from pandas import DataFrame

    from pipeline.run.configuration import output_paths
    from pipeline.run.database import open_database
    from pipeline.run.faults import explained_faults
    from pipeline.what_if.simulating import simulate_timetable

    frames = [each for each in timetable if isinstance(each, DataFrame)]
    paths = [Path(each) for each in timetable if isinstance(each, str | PathLike)]
    if not timetable or len(timetable) != (1 if frames else len(paths)):
        raise InputError("Give the timetable as one DataFrame, or as one or more paths.")
    for name, value, least in (("runs", runs, 1), ("seed", seed, 0)):
        if not isinstance(value, Integral) or not least <= int(value) < 2**63:
            raise InputError(f"{name} must be a whole number from {least} up, not {value!r}.")
    day = None if date is None else _as_date(date)
    path = output_paths(Path(database) if database else None)[0]
    with explained_faults(), open_database(path, complete=True) as con:
        given = frames[0] if frames else paths
        found = simulate_timetable(con, given, source, replay, int(runs), int(seed), day)
    return Simulation(found.source, found.verdict, found.notes, found)


def _as_date(given: datetime.date | str) -> datetime.date:
    if isinstance(given, datetime.datetime):
        return given.date()
    try:
        return datetime.date.fromisoformat(str(given))
    except ValueError:
        raise InputError(f"The date must be written like 2025-04-01, not {given!r}.") from None
