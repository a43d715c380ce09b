"""Runs the analyses of a whole source, for the sources that have changed."""

import hashlib
from collections import defaultdict

from pipeline.analyses.registry import OF_EACH_SOURCE
from pipeline.analyses.timetable.log import opened_log
from pipeline.analyses.timetable.views import STATES, THRESHOLDS, TRAIN_SERIES
from pipeline.common.digests import fitting_digest, reading_digest
from pipeline.config.project import Config
from pipeline.store.blocks import Block
from pipeline.store.connection import Connection
from pipeline.store.definitions import Result
from pipeline.store.results import write_results

_FACTS = (
    "SELECT timezone, has_timetable, event FROM _store.sources WHERE source = ?",
    "SELECT file_id, sha256, settings, precedence FROM _store.files WHERE source = ? AND shown",
    "SELECT fingerprint, link_fingerprint FROM _store.stream_states WHERE source = ?",
)


def analyse_sources(con: Connection, config: Config, run_id: int) -> None:
    """Replaces the rows of all sources of passages but the unchanged ones."""
    names = [source.name for kind, source in config.sources() if kind == "passages"]
    stored = dict(con.execute(f"DELETE FROM {STATES.path} RETURNING *").fetchall())
    now = {name: _fingerprint(con, config, name) for name in names}
    unchanged = [name for name in names if stored.get(name) == now[name]]
    con.execute(f"DELETE FROM {TRAIN_SERIES.path} WHERE NOT list_contains(?, source)", [unchanged])
    filled: dict[Result, list[Block]] = defaultdict(list)
    for name in (name for name in names if name not in unchanged):
        with opened_log(con, config, name) as log:
            for analysis in OF_EACH_SOURCE:
                for result, blocks in analysis.run(log).items():
                    filled[result] += [{**block, "source": name} for block in blocks]
    results = (result for analysis in OF_EACH_SOURCE for result in analysis.results)
    write_results(con, run_id, {result: filled[result] for result in results}, unchanged)
    con.execute(f"INSERT INTO {STATES.path} SELECT unnest(?), unnest(?)", [names, [*now.values()]])
    con.execute(f"DELETE FROM {THRESHOLDS.path}")
    thresholds_s = sorted(set(config.punctuality.thresholds_s))
    con.execute(f"INSERT INTO {THRESHOLDS.path} SELECT unnest(?)", [thresholds_s])


def _fingerprint(con: Connection, config: Config, source: str) -> str:
    stored = [con.execute(f"{query} ORDER BY ALL", [source]).fetchall() for query in _FACTS]
    settings = config.fit, config.punctuality, config.activities
    facts = (fitting_digest(), reading_digest(), stored, settings)
    return hashlib.sha256(repr(facts).encode()).hexdigest()
