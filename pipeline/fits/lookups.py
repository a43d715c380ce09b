"""Reads rows as records, and refuses a name that the logs do not have."""

from collections.abc import Collection, Sequence
from typing import Any

from pipeline.errors import InputError
from pipeline.store.connection import Connection
from pipeline.suggest import did_you_mean

Record = dict[str, Any]

_MOST_NAMES_LISTED = 12


def records(con: Connection, query: str, parameters: Sequence[object] = ()) -> list[Record]:
    """The rows of a query, each by column name."""
    cursor = con.execute(query, parameters)
    names = [column[0] for column in cursor.description]
    return [dict(zip(names, row, strict=True)) for row in cursor.fetchall()]


def require(name: str, known: Collection[str], what: str, place: str) -> None:
    """Raises an error with the nearest name, unless the name at this place of the file is known."""
    if name in known:
        return
    listed = ", ".join(repr(other) for other in sorted(set(known))[:_MOST_NAMES_LISTED])
    more = ", …" * (len(set(known)) > _MOST_NAMES_LISTED)
    others = f" Use one of {listed}{more}." if known else " Add one, or remove the plan."
    raise InputError(f"{place}: there is no {what} {name!r}.{did_you_mean(name, known) or others}")


def unused_name(wanted: str, taken: Collection[str]) -> str:
    """The wanted name, numbered if it is taken."""
    name, number = wanted, 1
    while name in taken:
        number += 1
        name = f"{wanted} ({number})"
    return name
