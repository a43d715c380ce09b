"""A column of the database, and a function for each type that it can have."""

from dataclasses import dataclass

from pipeline.common.sql import identifier


@dataclass(frozen=True)
class Column:
    """A column. Its name ends in its unit, and its comment is its entry in the manual."""

    name: str
    type: str
    comment: str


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


def column_list(columns: tuple[Column, ...], prefix: str = "") -> str:
    """The columns' quoted names, with commas between them."""
    return ", ".join(prefix + identifier(column.name) for column in columns)
