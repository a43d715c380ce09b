"""The terms in which a kind of source is described."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import pyarrow as pa

from pipeline.config.sources import Source
from pipeline.ingest.values.text import fold
from pipeline.store.columns import Column, column_list, count, flag
from pipeline.store.definitions import FILE_ID, SOURCE, Table, View

Columns = dict[str, pa.Array]

DATE_HINT, TIME_HINT = "date|datum|day|tag$|日", "time|zeit|tijd|heure|時刻"
TRACK_HINT = "track|platform|gleis|spoor|voie|lineno|線"

_ROW = (
    count("row_id", "file_id times 2^32, plus the row's place in the file."),
    FILE_ID,
    flag("kept", "False where another row repeats or corrects this one, or the file is not shown."),
    SOURCE,
)


@dataclass(frozen=True)
class Repeats:
    """Which rows speak of one thing. Each field but `doubt` is SQL on the stored columns."""

    key: str
    """The columns that two such rows share."""
    informative: str = "true"
    """A row is not corrected by one in which this is less. The window `later` follows it."""
    separate: str = "true"
    """Rows of one file that differ in this are separate things, even with the same key."""
    doubt: tuple[str, str] | None = None
    """A condition on one file's rows of one key, and the note that the user then gets."""


@dataclass(frozen=True)
class Kind:
    """A kind of source: its table in knockon.toml, its columns, and what its rows mean."""

    name: str
    """Of its tables in knockon.toml, and of its view."""
    source: type[Source]
    columns: Mapping[str, str]
    """Each standard column, with its other names between commas, best first.

    Letter case, accents, spaces and punctuation do not count.
    """
    required: tuple[tuple[str, ...], ...]
    """Of each group of standard columns, a log needs one."""
    read_rows: Callable[..., Columns]
    """Takes a batch's `Cells`, rejects the senseless rows, and gives the stored columns."""
    comment: str
    stored: tuple[Column, ...]
    """The view's columns, after `source`."""
    repeats: Repeats
    private: tuple[Column, ...] = ()
    """Stored columns that the view leaves out."""
    dated_by: str = "NULL"
    """SQL on the stored columns for when a row happened, by which a source's age is known."""
    times: tuple[str, ...] = ()
    """The standard columns that hold times, which `time_format` is about."""
    numbers: tuple[str, ...] = ()
    """Those that hold numbers, which share a decimal mark."""
    hints: Mapping[str, tuple[tuple[str, ...], str]] = field(default_factory=dict)
    """For `knockon init`: the patterns that a folded name must have, and one that it must not."""
    options: tuple[str, ...] = ()
    """Commented lines that `knockon init` offers."""

    @cached_property
    def aliases(self) -> dict[str, list[str]]:
        """The folded names of each standard column, its own first."""
        return {
            column: [fold(name) for name in (column, *others.split(",")) if name]
            for column, others in self.columns.items()
        }

    @property
    def table(self) -> Table:
        """Holds every usable row."""
        comment = f"The rows behind {self.name}, repeats included."
        return Table(
            f"{self.name.removesuffix('s')}_rows", comment, _ROW + self.stored + self.private
        )

    @property
    def view(self) -> View:
        """Shows each row once."""
        shown = (SOURCE, *self.stored)
        query = f"SELECT {column_list(shown)} FROM {self.table.path} WHERE kept"
        return View(self.name, self.comment, shown, query)
