"""A connection that can see nothing but the rows at hand, and DuckDB's parser on it."""

import json
from collections.abc import Iterator
from functools import cache, lru_cache
from typing import Any

import pyarrow as pa

from pipeline.store.connection import Connection, connect

Node = dict[str, Any]


class BadExpression(Exception):
    """The text says which expression is wrong and why."""


@cache
def sealed() -> Connection:
    """The one connection. Each use takes a cursor of its own."""
    con = connect(memory_mb=1000)
    con.execute(
        """SET GLOBAL threads = 1; SET GLOBAL temp_directory = '';
           SET GLOBAL enable_external_access = false; SET GLOBAL lock_configuration = true"""
    )
    return con


def query(sql: str, rows: pa.Table) -> pa.Table:
    """The result of a query on the table `rows`."""
    with sealed().cursor() as con:
        con.register("rows", rows)
        return con.sql(sql).to_arrow_table()


@lru_cache(maxsize=256)
def parsed(sql: str) -> Node:
    """The tree of a SELECT of this text; empty if that is not one statement."""
    with sealed().cursor() as con:
        asked = con.execute("SELECT json_serialize_sql(?::VARCHAR)", [f"SELECT {sql}"])
        tree = json.loads(asked.fetchall()[0][0])
    if tree["error"] and tree.get("error_type") == "parser":
        raise BadExpression(f"{sql!r} is not valid SQL: {tree['error_message']}")
    return tree["statements"][0]["node"] if len(tree.get("statements", [])) == 1 else {}


def nodes_of(tree: Any) -> Iterator[Node]:
    """The tree's nodes, at any depth."""
    if isinstance(tree, dict):
        yield tree
    if isinstance(tree, dict | list):
        for branch in tree.values() if isinstance(tree, dict) else tree:
            yield from nodes_of(branch)
