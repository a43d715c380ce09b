"""Finds what in an expression depends on more than the row, by DuckDB's catalogue of functions."""

from collections import defaultdict
from collections.abc import Collection
from functools import cache, lru_cache
from typing import NamedTuple

import duckdb

from pipeline.ingest.expressions.sealed import Node, nodes_of, parsed, sealed

# The catalogue does not give these away. A plan holds the values of the functions in it.
_ALSO_CHANGING = {"version", "json_serialize_plan"}
_AGE_FROM_TODAY = ("age", 1)
# It is marked volatile only so that it is not raised from a branch that no row takes.
_STEADY = {"error"}
_ZONED_TIME_OF_DAY = "TIME WITH TIME ZONE"
_ZONED = {"TIMESTAMP WITH TIME ZONE", "TIMESTAMPTZ_NS", _ZONED_TIME_OF_DAY}
_QUALIFIERS = {"", "system", "memory", "temp", "main", "pg_catalog", "information_schema"}


class _Overload(NamedTuple):
    """One row of the catalogue."""

    parameters: list[str]
    types: list[str | None]
    returns: str | None
    stability: str | None
    has_side_effects: bool | None
    definition: str | None
    """Of a macro."""

    @property
    def is_marked_as_changing(self) -> bool:
        """One that works on a zoned time is marked for the session's zone, which is always UTC."""
        if self.stability == "CONSISTENT_WITHIN_QUERY" and not self.has_side_effects:
            return not self.types or _ZONED.isdisjoint([*self.types, self.returns])
        return self.stability == "VOLATILE" or bool(self.has_side_effects)


@cache
def _catalogue() -> dict[str, list[_Overload]]:
    with sealed().cursor() as con:
        rows = con.execute(
            """SELECT lower(function_name), parameters, parameter_types, return_type, stability,
                      has_side_effects, macro_definition
               FROM duckdb_functions() WHERE function_type IN ('scalar', 'aggregate', 'macro')"""
        ).fetchall()
    overloads = defaultdict(list)
    for name, *facts in rows:
        overloads[name].append(_Overload(*facts))
    return dict(overloads)


def names_in(sql: str) -> list[str]:
    """The bare names in it: those of columns, of a lambda's parameters, and keywords."""
    return [name for node in nodes_of(parsed(sql)) if (name := _bare_name(node))]


def _bare_name(node: Node) -> str:
    """In `x.lower()` the parser takes `x` for a schema."""
    if node.get("class") == "COLUMN_REF":
        return str(node["column_names"][0])
    receiver = (node["catalog"] or node["schema"]) if node.get("class") == "FUNCTION" else ""
    return "" if receiver.lower() in _QUALIFIERS else receiver


def changing_in(sql: str, columns: Collection[str]) -> str | None:
    """A function or keyword in it that reads the clock, chance or the session, or has an effect.

    A keyword such as `localtime` is none where one of the `columns` has that name.
    """
    return _changing_in(sql, frozenset(map(str.lower, columns)), frozenset())


@lru_cache(maxsize=256)
def _changing_in(sql: str, columns: frozenset[str], macros: frozenset[str]) -> str | None:
    """`macros` has the definitions within which this one lies."""
    nodes = list(nodes_of(parsed(sql)))
    for node in nodes:
        if node.get("type") == "TABLE_FUNCTION":
            return str(node["function"]["function_name"])
        if node.get("class") == "FUNCTION":
            name = str(node["function_name"]).lower()
            if _changes(name, len(node["children"]) + bool(_bare_name(node)), macros):
                return name
            # With no date to go by, a time of day gets the offset that its new zone has today.
            if name == "timezone" and any(
                n.get("id") == _ZONED_TIME_OF_DAY for n in nodes_of(node)
            ):
                return "the time zone of a TIMETZ"
    for name in map(str.lower, names_in(sql)):
        is_keyword = name not in columns and _has_a_value(name)
        if is_keyword and (name not in _catalogue() or _changes(name, 0, macros)):
            return name
    return None


def _changes(name: str, n_arguments: int, macros: frozenset[str]) -> bool:
    """Where no overload has just so many parameters, any may be meant."""
    if name in _STEADY:
        return False
    if name in _ALSO_CHANGING:
        return True
    overloads = _catalogue().get(name, [])
    fitting = [each for each in overloads if len(each.parameters) == n_arguments]
    for each in fitting or overloads:
        if each.is_marked_as_changing or (name, len(each.parameters)) == _AGE_FROM_TODAY:
            return True
        if each.definition and each.definition not in macros:
            parameters = frozenset(map(str.lower, each.parameters))
            if _changing_in(each.definition, parameters, macros | {each.definition}):
                return True
    return False


@lru_cache(maxsize=256)
def _has_a_value(name: str) -> bool:
    """Whether DuckDB knows this name where there is no column."""
    quoted = name.replace('"', '""')
    with sealed().cursor() as con:
        try:
            con.execute(f'DESCRIBE SELECT "{quoted}"')
        except duckdb.Error:
            return False
    return True
