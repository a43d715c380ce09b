"""Freezes the simulated example's database in the current format, for the tests of later ones.

Run it once for each new format: python -m tests.pipeline.store.freeze
"""

import lzma
import tempfile
from pathlib import Path

from pipeline.run.example import copy_example
from pipeline.store.connection import connect
from pipeline.store.migrations import current_format
from tests.support.projects import run_project


def frozen_file(version):
    return Path(__file__).with_name(f"simulated-format-{version}.duckdb.xz")


def main():
    with tempfile.TemporaryDirectory() as scratch:
        database = run_project(copy_example(Path(scratch))).database
        # A fresh copy holds no trace of the scratch folder's path.
        copy = Path(scratch, "copy.duckdb")
        with connect(database) as con:
            relative = "UPDATE _store.runs SET configuration = replace(configuration, ?, '')"
            con.execute(relative, [f"{scratch}/"])
            con.execute(
                f"ATTACH '{copy}' (STORAGE_VERSION 'v1.0.0'); COPY FROM DATABASE knockon TO copy"
            )
        with frozen_file(current_format()).open("xb") as file:
            file.write(lzma.compress(copy.read_bytes()))


if __name__ == "__main__":
    main()
