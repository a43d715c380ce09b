"""Tables, views and results, and the columns that many share. SQL and docs come from them."""

from dataclasses import dataclass

from pipeline.store.columns import Column, count, day, instant, text


@dataclass(frozen=True)
class Table:
    """A table in the private schema `_store`, written by the step that owns it."""

    name: str
    comment: str
    columns: tuple[Column, ...]
    schema: str = "_store"

    @property
    def path(self) -> str:
        """The name behind its schema's."""
        return f"{self.schema}.{self.name}"


@dataclass(frozen=True)
class View:
    """A view over `_store`. Its query gives exactly these columns, in this order.

    DuckDB 1.0 must be able to read it, which rules out `if()`: write CASE.
    """

    name: str
    comment: str
    columns: tuple[Column, ...]
    query: str
    schema: str = "main"

    @property
    def path(self) -> str:
        """The name behind its schema's."""
        return f"{self.schema}.{self.name}"


@dataclass(frozen=True)
class Result:
    """What a step computes. `main.NAME` shows the newest run's rows, `history.NAME` every run's.

    A row is stored once, with the span of runs for which it held.
    """

    name: str
    comment: str
    columns: tuple[Column, ...]
    history: bool = True
    """False for what only serves a chart."""


Definition = Table | View | Result


SOURCE = text("source", "Name of the source in the configuration.")
POINT = text("point", "Signal or station.")
TRACK = text("track", "Track, or the direction where the log names no track; never NULL.")
STREAM = (SOURCE, POINT, TRACK)
SERVICE_DATE = day("service_date", "The operating day that the train belongs to.")
TRAIN = text("train", "Train number, as text.")
VEHICLE = text("vehicle", "The vehicle or GTFS block, where it is given.")
CALL_TIMES = (
    instant("planned_arrival_at", "NULL with no arrival here, or with no timetable."),
    instant("actual_arrival_at", "NULL where the arrival is not measured."),
    instant("planned_departure_at", "NULL with no departure here, or with no timetable."),
    instant("actual_departure_at", "NULL where the departure is not measured."),
)
CALL_STATUSES = (
    text("arrival_status", "'measured', 'unmeasured' or 'cancelled'; NULL with no arrival."),
    text("departure_status", "The same for the departure."),
)
EPISODE = text("episode", "The episode's label, or its first train's planned local time.")
VERDICT = text("verdict", "'ok', or a short reason not to trust the fit.")
STREAM_ID = count("stream_id", "Identifies the stream in this database.")
RUN_ID = count("run_id", "Number of the run, from 1.")


FILE_ID = count("file_id", "One reading of one file, in _store.files.")
