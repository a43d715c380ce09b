"""The whole database, for tests that fill it without a run."""

from pipeline.analyses.registry import all_results
from pipeline.run.database import list_definitions
from pipeline.store import layout, migrations, results
from pipeline.store.definitions import View

RESULTS = {result.name: result for result in all_results()}


def views():
    return [each for each in layout.expand(list_definitions()) if isinstance(each, View)]


def lay_out(con):
    layout.lay_out(con, list_definitions())


def upgrade(con, path):
    migrations.upgrade(con, path, list_definitions())


def write_results(con, run_id, tables):
    results.write_results(con, run_id, {RESULTS[name]: blocks for name, blocks in tables.items()})
