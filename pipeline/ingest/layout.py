"""Which of a sheet's columns is which standard column."""

import re
from dataclasses import dataclass, field
from functools import lru_cache

from pipeline.ingest.presets import Preset
from pipeline.ingest.values.text import fold, tidy

_FORMAT_HINT = re.compile(r"\s*[(\[][hmsdy:/. -]{5,}[)\]]$", re.I)

HAPPENS = "happens"
"""The computed column that says which rows have the layout's event, where a preset limits them."""


@dataclass
class Layout:
    """How one sheet gives the standard columns."""

    preset: Preset | None
    times: tuple[str, ...]
    numbers: tuple[str, ...]
    """The kind's standard columns that hold times, and those that hold numbers."""
    columns: dict[str, str | None] = field(default_factory=dict)
    """The header's name for each standard column; None for one that counts as empty."""
    computed: dict[str, str] = field(default_factory=dict)
    filters: list[str] = field(default_factory=list)
    time_formats: dict[str, str] = field(default_factory=dict)
    event: str = "departure"
    both_events: bool = False
    other: "Layout | None" = None
    """How the same rows give the other event, if they do."""
    is_section: bool = False
    """Whether a row runs from one point to the next, so that its two events are of two calls."""
    has_trains: bool = True
    """False in a log of track circuits, whose trains must be followed by their times."""
    has_timetable: bool = True
    """False where the settings or the preset say that the log has no planned times."""
    wide: str | None = None
    """In a sheet with a column for each point, the standard column that its cells hold."""
    notes: list[str] = field(default_factory=list)

    def has(self, column: str) -> bool:
        """Whether the sheet gives this standard column."""
        return column in self.columns or column in self.computed

    def origin(self, *columns: str) -> str | None:
        """The SQL or the header's name for the first of these standard columns that it gives."""
        given = (self.computed.get(c) or self.columns.get(c) for c in columns if self.has(c))
        return next(given, None)


def column_named(name: str, header: list[str]) -> str | None:
    """The header's spelling of a name. A nested JSON column also goes by its last part."""
    name = tidy(name)
    if name in header:
        return name
    for ours, theirs in (
        (name.casefold(), str.casefold),
        (fold(name), fold),
        (fold(name), core_name),
    ):
        if len(found := [other for other in header if theirs(other) == ours]) == 1:
            return found[0]
    return None


@lru_cache(maxsize=20_000)
def core_name(name: str) -> str:
    """The folded name, without a JSON path before it or a hint like (hh:mm) after it."""
    return fold(_FORMAT_HINT.sub("", name).rpartition(".")[2])
