"""What follows once a source's files are read: repeats, checks of meaning, directions and calls."""

from collections import Counter
from dataclasses import replace

from pipeline.common.errors import InputError
from pipeline.common.progress import counting, detail
from pipeline.config.sources import Source
from pipeline.ingest.kinds import KINDS
from pipeline.ingest.kinds.passages.source import PassagesSource
from pipeline.ingest.presets import Preset
from pipeline.ingest.sync import checking, directions, doubts, duplicates, pairing
from pipeline.ingest.sync.call_schema import LONE_EVENTS
from pipeline.ingest.sync.ledger import Entry
from pipeline.ingest.sync.writing import delete_rows, of_files, row_tables
from pipeline.store.connection import Connection

_PROGRESS_ROWS = 1_000_000


def settle(
    con: Connection, kind: str, source: Source | None, before: list[Entry], after: list[Entry]
) -> list[Entry]:
    """Drops old rows, and decides anew what is kept on the days that changed.

    `source` is None where it has left the configuration.
    """
    old, new = ({e.file_id: e.precedence for e in files if e.shown} for files in (before, after))
    changed = [file_id for file_id in old | new if old.get(file_id) != new.get(file_id)]
    if changed and kind == "passages":
        _settle_passages(con, source, before, after, changed)
    else:
        _drop_and_hide(con, kind, before, after)
        if changed:
            duplicates.resolve(con, kind, new, None)
    if isinstance(source, PassagesSource):
        doubts.weigh(con, source)
    return _recounted(con, kind, after) if changed else after


def _settle_passages(
    con: Connection,
    source: Source | None,
    before: list[Entry],
    after: list[Entry],
    changed: list[int],
) -> None:
    name = (before or after)[0].source
    shown = {entry.file_id: entry.precedence for entry in after if entry.shown}
    days = duplicates.days_of(con, changed)
    spans = list(duplicates.spans(days))
    dates = checking.service_dates(con, name, spans)
    checking.undo(con, name, list(dates))
    _drop_and_hide(con, "passages", before, after)
    for number, span in enumerate(counting(spans, "parts"), 1):
        if days.total() > _PROGRESS_ROWS:
            detail(f"looking for repeated rows, part {number} of {len(spans)}")
        duplicates.resolve(con, "passages", shown, span)
    if isinstance(source, PassagesSource):
        if days.total() > _PROGRESS_ROWS:
            detail("checking that the trains make sense")
        checking.check(con, source, list(shown), dates)
    directions.find_neighbours(con, list(shown), spans)
    directions.name_directions(con, list(shown))
    checks_order = isinstance(source, PassagesSource) and "runs backwards" not in source.skip_checks
    for span in spans:
        pairing.pair_events(con, list(shown), span, checks_order=checks_order)


def _drop_and_hide(con: Connection, kind: str, before: list[Entry], after: list[Entry]) -> None:
    if dropped := sorted({e.file_id for e in before} - {e.file_id for e in after}):
        delete_rows(con, kind, dropped)
    if hidden := [entry.file_id for entry in after if not entry.shown]:
        for table in row_tables(kind):
            con.execute(f"UPDATE {table} SET kept = false WHERE kept AND {of_files(hidden)}")


def _recounted(con: Connection, kind: str, after: list[Entry]) -> list[Entry]:
    counted = con.execute(
        f"""SELECT file_id, count(*)
            FROM (SELECT file_id FROM {KINDS[kind].table.path} WHERE NOT kept
                  UNION ALL SELECT file_id FROM {LONE_EVENTS.path} WHERE own_row AND NOT kept)
            GROUP BY file_id"""
    )
    repeats = Counter(dict(counted.fetchall()))
    return [
        replace(
            e,
            rows_duplicate=repeats[e.file_id],
            rows_kept=e.rows_read - e.rows_filtered - e.rows_rejected - repeats[e.file_id],
        )
        for e in after
    ]


def chosen_event(con: Connection, source: PassagesSource, preset: Preset | None) -> str:
    """The event that the source's passages are."""
    found = con.execute(
        """SELECT CASE WHEN is_arrival THEN 'arrival' ELSE 'departure' END FROM _store.passage_rows
           WHERE source = ? AND kept AND is_arrival IS NOT NULL ORDER BY row_id DESC LIMIT 1""",
        [source.name],
    ).fetchall()
    return found[0][0] if found else source.event or (preset and preset.event) or "departure"


def has_timetable(con: Connection, source: PassagesSource, files: list[Entry]) -> bool:
    """Whether the rows have planned times. A source has them for all rows or for none."""
    shown = {entry.file_id: entry for entry in files if entry.shown}
    found = con.execute(
        f"""SELECT unplanned IS NOT TRUE, min(file_id), max(file_id) FROM _store.passage_rows
            WHERE {of_files(list(shown))} GROUP BY 1"""
    ).fetchall()
    oldest = {planned: shown[first] for planned, first, _ in found}
    due = source.has_timetable and max(found, key=lambda row: row[2])[0]
    unlike = oldest.get(not due)
    if unlike is None:
        return due
    now, then = ("a", "without") if due else ("no", "with")
    if not unlike.archived:
        raise InputError(
            f"Source {source.name!r} mixes files with and without planned times: {unlike.file} "
            f"is {then} them, unlike {oldest[due].file}. Make each a source of its own."
        )
    raise InputError(
        f"Source {source.name!r} is now set to have {now} timetable, but its archived rows, such "
        f"as those of {unlike.file}, were read {then} one. Put the archived files back "
        "to read them again, drop their rows with keep_archived = false, or make the new files a "
        "source of their own."
    )
