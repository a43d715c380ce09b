"""Logs in which a train's arrival and its departure each have a row of their own."""

import re
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from calibration.arrays import Bools
from pipeline.ingest.cells import Cells
from pipeline.ingest.kinds.passages.source import PassagesSource
from pipeline.ingest.values.text import distinct, fold, without_placeholders
from pipeline.ingest.vocabulary import choice_note, other_event, words

_MORE_WORDS = {"departure": "departs", "arrival": "arrives"}
_SAMPLE_ROWS = 500
_MOST = 0.9
# Platforms and classes are lettered A and D too, and directions are named up and down.
_NAMES_AN_EVENT = re.compile("event|type|typ$|activ|kind|arr.*dep|dep.*arr|soort|art$")
_SHORTEST_SURE_WORD = 3


def _words_of(event: str) -> frozenset[str]:
    return words(event) | words(_MORE_WORDS[event])


class RowEvents(NamedTuple):
    """Which event each row is."""

    other: Bools
    """The rows of the event that is not chosen."""
    passes: Bools
    """Those of trains that pass, which are both events at once."""
    stand_in: bool = False
    """Whether the other rows serve as passages, since there are none of the chosen event."""


def row_events(cells: Cells, source: PassagesSource) -> RowEvents:
    """In a log with no column for it, every row is of the chosen event."""
    layout = cells.layout
    if layout.has_trains and "event" not in source.columns and not layout.has("event"):
        _find_the_column(cells)
    if not layout.has("event"):
        return RowEvents(*np.zeros((2, len(cells)), dtype=bool))
    wanted, other = layout.event, other_event(layout.event)
    texts, places = distinct(cells.raw("event"))
    said = {text: fold(text or "") for text in without_placeholders(texts).to_pylist()}
    folded = [fold(text or "") for text in texts.to_pylist()]
    ours, theirs = (np.isin(folded, list(_words_of(event)))[places] for event in (wanted, other))
    passes = np.isin(folded, list(words("passes")))[places]

    known = _words_of(wanted) | _words_of(other) | words("passes") | {""}
    unknown = sorted(text for text, word in said.items() if word not in known)
    if unknown and (ours | theirs).any():
        cells.note(
            f"In {cells.label('event')}, rows that say {', '.join(map(repr, unknown[:5]))} are "
            f"taken as {wanted}s; `where` leaves them out."
        )
    if theirs.any() and not ours.any() and not source.event:
        cells.note(f"Some files hold only {other}s, which are used on days with no {wanted}.")
        return RowEvents(theirs, passes, stand_in=True)
    if theirs.any() and not source.event:
        cells.note(choice_note(wanted))
    return RowEvents(theirs, passes)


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
