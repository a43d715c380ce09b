"""A database that holds the delay-line results of given streams, as a run would leave it."""

from collections import defaultdict

from pipeline.analyses.delay.drift import flag_drift
from pipeline.analyses.headways.plan import plan_margins
from pipeline.run.configuration import Project
from pipeline.store.connection import connect
from tests.support.store import lay_out, write_results
from tests.support.streams import delay_line_tables


def configured(**tables):
    return Project.model_validate({"passages": [{"name": "test", "path": "none.csv"}], **tables})


def database_of(streams, config=None):
    config, tables = config or configured(), defaultdict(list)
    for stream in streams:
        key = {"source": stream.source, "point": stream.point, "track": stream.track}
        for name, blocks in delay_line_tables(stream).items():
            tables[name] += [{**block, **key} for block in blocks]
    con = connect()
    lay_out(con)
    write_results(con, 1, tables)
    for step in (flag_drift, plan_margins):
        write_results(con, 1, step(con, config))
    return con


def rows(con, query):
    return con.sql(query).to_arrow_table().to_pylist()
