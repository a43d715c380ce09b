"""A folder of logs and the database that they are read into."""

from pipeline.common.progress import listening
from pipeline.ingest.detect.grouping import sources_for
from pipeline.ingest.kinds import KINDS
from pipeline.ingest.sync.syncing import ingest
from pipeline.run.configuration import parse_config

HEADER = "train,point,planned,actual\n"
VIEWS = {
    "passages": "(SELECT * EXCLUDE (passage_id) FROM _store.passage_log)",
    **{kind: kind for kind in KINDS if kind != "passages"},
}


class Project:
    def __init__(self, con, folder):
        self.con, self.folder = con, folder
        self.clear()

    def clear(self):
        own = ("_store.files", "_store.notes", "_store.rejections", "_store.sources")
        own += ("_store.checks", "_store.mended", "_store.failing_streams")
        own += ("_store.call_details", "_store.lone_events")
        rows = (kind.table.path for kind in KINDS.values())
        self.con.execute(";".join(f"DELETE FROM {table}" for table in (*rows, *own)))
        self.run_id = 0

    def write(self, name, content):
        path = self.folder / name
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return path

    def run_tables(self, tables):
        self.run_id += 1
        self.progress = []
        config = parse_config(tables, self.folder)
        # A real run works on a copy, which an error throws away.
        self.con.begin()
        try:
            with listening(lambda line: self.progress.append(line.strip())):
                ingest(self.con, config, self.run_id, self.folder)
        except BaseException:
            self.con.rollback()
            raise
        self.con.commit()
        return self

    def run(self, path, kind="passages", **settings):
        return self.run_tables({kind: [{"name": "log", "path": path, **settings}]})

    def run_unconfigured(self, *paths):
        return self.run_tables(sources_for([self.folder / path for path in paths], None))

    def read(self, content, kind="passages", name="log.csv", **settings):
        """Reads one file into an empty database."""
        self.clear()
        self.write(name, content)
        return self.run(name, kind, **settings)

    def rows(self, sql):
        return self.con.execute(sql).fetchall()

    def column(self, sql):
        return [row[0] for row in self.rows(sql)]

    def passages(self, columns):
        """In the order of the files. `delay` and `planned` (UTC, as text) may be among them."""
        rows = self.rows(
            f"""SELECT {columns} FROM (
                    SELECT *, epoch(actual_at - planned_at) AS delay,
                           planned_at::TIMESTAMP::VARCHAR AS planned FROM _store.kept_passages)
                ORDER BY passage_id"""
        )
        return [row[0] if len(row) == 1 else row for row in rows]

    def stored(self, kind):
        rows = f"SELECT * EXCLUDE (source) FROM {VIEWS[kind]}"
        return self.rows(f"SELECT COLUMNS(*)::VARCHAR FROM ({rows}) ORDER BY ALL")

    @property
    def counts(self):
        """Rows read, kept, filtered, duplicate and rejected."""
        return self.rows("SELECT sum(COLUMNS('^rows_')) FROM input_files")[0]

    @property
    def rejected(self):
        return self.rows("SELECT line, reason FROM rejected_rows")

    @property
    def notes(self):
        return "\n".join(self.column("SELECT note FROM data_notes"))
