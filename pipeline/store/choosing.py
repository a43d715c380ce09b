"""Finds the one row of a view that a user means, or says how to name it."""

from collections.abc import Mapping, Sequence

from pipeline.common.errors import InputError
from pipeline.common.names import did_you_mean
from pipeline.common.sql import identifier
from pipeline.store.connection import Connection, Record, records

_MOST_OFFERED = 8


def matching(
    con: Connection, view: str, equal: Mapping[str, str], order: str | None = None
) -> list[Record]:
    """The rows whose columns have these values, ordered by one column or else by all."""
    where = " AND ".join([f"{identifier(name)} = ?" for name in equal] or ["true"])
    by = identifier(order) if order else "ALL"
    return records(con, f"FROM {view} WHERE {where} ORDER BY {by}", list(equal.values()))


def choose(
    con: Connection,
    view: str,
    key: Sequence[str],
    choice: Mapping[str, str],
    prefix: str = "",
    among: Mapping[str, str] | None = None,
    preferred: Mapping[str, str] | None = None,
) -> Record:
    """The only row `among` some whose `key` columns fit the choice.

    The selector for a column is its name behind `prefix`. Where that is not given, rows with the
    column's `preferred` value go first.
    """
    found = matching(con, view, among or {})
    if not found:
        of = "".join(f" from {value}" for value in (among or {}).values())
        raise InputError(f"The database's {view} has no row{of}. Give the values yourself.")
    for column in key:
        wanted = choice.get(prefix + column)
        if wanted is None:
            continue
        known = sorted({record[column] for record in found})
        if wanted not in known:
            hint = did_you_mean(wanted, known) or f" It has {_offered(known)}."
            raise InputError(f"{view} has no row for `{prefix}{column}` {wanted!r}.{hint}")
        found = [record for record in found if record[column] == wanted]
    for column in key:
        favourite = (preferred or {}).get(column)
        found = [record for record in found if record[column] == favourite] or found
        known = sorted({record[column] for record in found})
        if len(known) > 1:
            raise InputError(
                f"{len(found)} rows of {view} fit. Choose with `{prefix}{column}`: "
                f"{_offered(known)}."
            )
    return found[0]


def _offered(names: list[str]) -> str:
    more = f" and {len(names) - _MOST_OFFERED} more" if len(names) > _MOST_OFFERED else ""
    return ", ".join(map(repr, names[:_MOST_OFFERED])) + more
