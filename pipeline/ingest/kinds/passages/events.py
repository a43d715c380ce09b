"""Logs in which a train's arrival and its departure each have a row of their own."""

import re

import numpy as np
import pyarrow as pa

from calibration.arrays import Bools
from pipeline.ingest.cells import Cells
from pipeline.ingest.kinds.passages.source import PassagesSource
from pipeline.ingest.values.text import distinct, fold, without_placeholders
from pipeline.ingest.vocabulary import other_event, words

_MORE_WORDS = {"departure": "departs", "arrival": "arrives"}
_SAMPLE_ROWS = 500
_MOST = 0.9
# Platforms and classes are lettered A and D too, and directions are named up and down.
_NAMES_AN_EVENT = re.compile("event|type|typ$|activ|kind|arr.*dep|dep.*arr|soort|art$")
_SHORTEST_SURE_WORD = 3


def _words_of(event: str) -> frozenset[str]:
    return words(event) | words(_MORE_WORDS[event])


def keep_the_event(cells: Cells, source: PassagesSource) -> Bools:
    """Leaves out the rows of the event that is not wanted. A pass counts as both events.

    Rows that are all of the other event stay, unless the settings name the event. Returns those.
    """
    layout = cells.layout
    if "event" not in source.columns and not layout.has("event"):
        _find_the_column(cells)
    if not layout.has("event"):
        return np.zeros(len(cells), dtype=bool)
    wanted, other = layout.event, other_event(layout.event)
    texts, places = distinct(cells.raw("event"))
    said = {text: fold(text or "") for text in without_placeholders(texts).to_pylist()}
    folded = [fold(text or "") for text in texts.to_pylist()]
    ours, theirs = (np.isin(folded, list(_words_of(event)))[places] for event in (wanted, other))

    known = _words_of(wanted) | _words_of(other) | words("passes") | {""}
    unknown = sorted(text for text, word in said.items() if word not in known)
    if unknown and (ours | theirs).any():
        cells.note(
            f"In {cells.label('event')}, rows that say {', '.join(map(repr, unknown[:5]))} are "
            f"taken as {wanted}s; `where` leaves them out."
        )
    if theirs.any() and not ours.any() and not source.event:
        cells.note(f"Some files hold only {other}s, which are used on days with no {wanted}.")
        return theirs
    cells.filter_out(theirs)
    if theirs.any() and not source.event:
        cells.note(f'{wanted.title()}s are used; event = "{other}" changes it.')
    return np.zeros(len(cells), dtype=bool)


def _find_the_column(cells: Cells) -> None:
    """Whatever its name, a column that says arrival or departure in nearly every row is it."""
    table, layout = cells.batch.cells, cells.layout
    events = _words_of("arrival"), _words_of("departure")
    known = events[0] | events[1] | words("passes")
    rows = np.arange(0, len(table), len(table) // _SAMPLE_ROWS | 1)
    for name in table.column_names:
        if name in layout.columns.values() or table[name].type != pa.string() or not len(rows):
            continue
        texts, places = distinct(table[name].take(rows).combine_chunks())
        if len(texts) > len(known):
            continue
        said = np.array([fold(text or "") for text in texts.to_pylist()])
        sure = {word for word in said if len(word.encode()) >= _SHORTEST_SURE_WORD}
        found = set(said) if _NAMES_AN_EVENT.search(fold(name)) else sure
        if np.isin(said, list(known))[places].mean() >= _MOST and all(found & e for e in events):
            layout.columns["event"] = name
            cells.note(
                f'{name!r} tells arrivals from departures; event = "" under `columns` stops it.'
            )
            return
