"""Reads whole databases and reports, to compare them."""

import hashlib

import duckdb

from tests.support.store import RESULTS

RESULT_VIEWS = (*RESULTS, "passages", "fitted_vs_measured", "holds", "hold_causes", "train_impacts")


def contents(database, views=RESULT_VIEWS):
    """Every row of the views, in a fixed order."""
    with duckdb.connect(database, read_only=True) as con:
        return {view: con.execute(f"FROM {view} ORDER BY ALL").fetchall() for view in views}


def digest(*paths):
    """The hash of each file at or below the paths, hidden ones aside."""
    files = [file for path in paths for file in (path, *path.rglob("*")) if file.is_file()]
    return {
        file: hashlib.sha256(file.read_bytes()).hexdigest()
        for file in files
        if not any(part.startswith(".knockon") for part in file.parts)
    }


def leftovers(folder):
    """The scratch files of a run."""
    patterns = (".*.work", "*.wal", "*.tmp", ".knockon-staging")
    return [path for pattern in patterns for path in folder.rglob(pattern)]
