"""Lists the streams that the passages now make, each beside what is stored of it."""

import hashlib
from dataclasses import dataclass
from typing import NamedTuple

from pipeline.common.digests import fitting_digest
from pipeline.common.errors import InputError
from pipeline.common.names import did_you_mean
from pipeline.config.project import Config
from pipeline.store.connection import Connection
from pipeline.streams.jobs import Scope, StreamKey


class State(NamedTuple):
    """A row of _store.stream_states."""

    stream_id: int
    source: str
    point: str
    track: str
    fingerprint: str
    row_fingerprint: str
    link_fingerprint: str | None


@dataclass(frozen=True)
class Present:
    """A stream that has passages."""

    state: State
    """Its links are still the stored ones."""
    stored: State | None
    scope: Scope


@dataclass(frozen=True)
class Census:
    """All streams, in the order of their names."""

    streams: tuple[Present, ...]
    changed_sources: tuple[str, ...]
    """The sources in which a stream is new, changed or gone."""

    def streams_of(self, source: str) -> list[Present]:
        """One source's streams."""
        return [each for each in self.streams if each.state.source == source]


def take_census(con: Connection, config: Config) -> Census:
    """Digests each stream's passages and settings."""
    found = con.execute(
        """SELECT source, point, track, count(*),
                  sum(hash(service_date, train, planned_at, actual_at, cancelled, episode_label)),
                  sum(hash(passage_id)),
                  max(max(service_date)) OVER (PARTITION BY source),
                  sum(count(episode_label)) OVER (PARTITION BY source) > 0,
                  count(planned_at) > 0, min(service_date), max(service_date)
           FROM _store.passage_log GROUP BY source, point, track ORDER BY source, point, track"""
    ).fetchall()
    _refuse_idle_overrides(config, [row[:3] for row in found])
    zones = dict(con.execute("SELECT source, timezone FROM sources").fetchall())
    failing = set(con.execute("SELECT source, point, track FROM _store.failing_streams").fetchall())
    stored = {row[1:4]: State(*row) for row in con.execute("FROM _store.stream_states").fetchall()}
    next_id = max((state.stream_id for state in stored.values()), default=0) + 1

    streams = []
    for source, point, track, n_passages, content, ids, newest, labelled, planned, *span in found:
        key = StreamKey(source, point, track)
        settings = config.stream_settings(*key, zones[source])
        first, last = settings.fit.fitted_days(newest)
        days = (max(first, span[0]), min(last, span[1]))
        facts = (fitting_digest(), settings.model_dump_json(), days, labelled, n_passages, content)
        fingerprint = hashlib.sha256(repr((facts, key in failing)).encode()).hexdigest()
        before = stored.pop(key, None)
        stream_id, next_id = (before.stream_id, next_id) if before else (next_id, next_id + 1)
        links = before.link_fingerprint if before else None
        state = State(stream_id, *key, fingerprint, str(ids), links)
        scope = Scope(key, settings, *days, labelled, planned, n_passages, key in failing)
        streams.append(Present(state, before, scope))
    changed = {each.state.source for each in streams if each.state != each.stored}
    gone = {state.source for state in stored.values()}
    return Census(tuple(streams), tuple(sorted(changed | gone)))


def _refuse_idle_overrides(config: Config, keys: list[tuple[str, str, str]]) -> None:
    """A misspelt name would otherwise leave the defaults silently in force."""
    for number, override in enumerate(config.streams, 1):
        if any(override.matches(*key) for key in keys):
            continue
        for place, field in enumerate(("source", "point", "track")):
            wanted = getattr(override, field)
            names = sorted({key[place] for key in keys})
            if wanted is not None and wanted not in names:
                hint = did_you_mean(wanted, names) or f" There are: {', '.join(names[:20])}."
                raise InputError(
                    f"streams[{number}] in the configuration matches no stream: there is no "
                    f"{field} {wanted!r}.{hint}"
                )
            keys = [key for key in keys if wanted in (None, key[place])]
