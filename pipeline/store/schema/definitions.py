"""The terms in which the schema is written. Tables, views, comments and docs come from them."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Column:
    """A column. Its name ends in its unit, and its comment is its entry in the manual."""

    name: str
    type: str
    comment: str


@dataclass(frozen=True)
class Table:
    """A table in the private schema `_store`, written by the step that owns it."""

    name: str
    comment: str
    columns: tuple[Column, ...]
    schema: str = "_store"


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
    per_stream: bool = False
    """True where a stream's rows come from its own passages alone, and stay while those do."""


Definition = Table | View | Result


def text(name: str, comment: str) -> Column:
    """A text column."""
    return Column(name, "VARCHAR", comment)


def number(name: str, comment: str) -> Column:
    """A floating-point column. What is not determined is NULL, never NaN."""
    return Column(name, "DOUBLE", comment)


def count(name: str, comment: str) -> Column:
    """An integer column."""
    return Column(name, "BIGINT", comment)


def flag(name: str, comment: str) -> Column:
    """A boolean column."""
    return Column(name, "BOOLEAN", comment)


def day(name: str, comment: str) -> Column:
    """A date column."""
    return Column(name, "DATE", comment)


def instant(name: str, comment: str) -> Column:
    """A column of instants, which a client shows in its own time zone."""
    return Column(name, "TIMESTAMP WITH TIME ZONE", comment)


def estimate(name: str, comment: str) -> tuple[Column, Column, Column]:
    """An estimate and the two ends of its 95% interval."""
    return (
        number(name, comment),
        number(f"{name}_low", f"Lower end of the 95% interval of {name}."),
        number(f"{name}_high", f"Upper end of the 95% interval of {name}."),
    )


SOURCE = text("source", "Name of the source in the configuration.")
POINT = text("point", "Signal or station.")
TRACK = text("track", "Track, or the direction where the log names no track; never NULL.")
STREAM = (SOURCE, POINT, TRACK)
SERVICE_DATE = day("service_date", "The operating day that the train belongs to.")
TRAIN = text("train", "Train number, as text.")
EPISODE = text("episode", "The episode's label, or its first train's planned local time.")
VERDICT = text("verdict", "'ok', or a short reason not to trust the fit.")
RUN_ID = count("run_id", "Number of the run, from 1.")
