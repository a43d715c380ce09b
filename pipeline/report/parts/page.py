"""The parts of a page. templates/page.html gives each its look."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import ClassVar

from pipeline.report.parts.charts import Figure
from pipeline.report.parts.tables import Table

SPREAD = "Where does delay spread?"
MATCH = "How well does the model match?"
CHANGE = "What should we change?"


@dataclass(frozen=True)
class Finding:
    """A few plain sentences with their numbers, and the page that shows more."""

    kind: ClassVar[str] = "finding"
    text: str
    link: str | None = None
    caution: bool = False
    lead: str = ""
    """Its first words, in bold, by which it is found among others of its kind."""
    tags: Sequence[str] = ()
    """Reasons for doubt, such as a verdict, which stand out after the lead."""


@dataclass(frozen=True)
class Tile:
    """A key figure."""

    kind: ClassVar[str] = "tile"
    heading: str
    amount: str
    detail: str = ""


@dataclass(frozen=True)
class Text:
    """A paragraph that explains. A `heading` opens a new part of the section."""

    kind: ClassVar[str] = "text"
    text: str = ""
    heading: str = ""


@dataclass(frozen=True)
class Term:
    """A word that the report uses, and its meaning."""

    kind: ClassVar[str] = "term"
    word: str
    meaning: str


@dataclass(frozen=True)
class Listing:
    """Preformatted text, as a rule folded away until it is wanted."""

    kind: ClassVar[str] = "listing"
    heading: str
    text: str
    folded: bool = True


Block = Finding | Tile | Term | Text | Listing | Figure | Table


class Section:
    """A heading and its blocks. Blocks with nothing to show are left out."""

    def __init__(self, title: str, blocks: Iterable[Block | None], summary: bool = False) -> None:
        self.title = title
        self.summary = summary
        self.runs: list[list[Block]] = []
        """Neighbouring blocks of one kind, which are laid out together."""
        for block in filter(None, blocks):
            if self.runs and self.runs[-1][0].kind == block.kind:
                self.runs[-1].append(block)
            else:
                self.runs.append([block])

    def __bool__(self) -> bool:
        return bool(self.runs)


@dataclass(frozen=True)
class Page:
    """One HTML file."""

    stem: str
    title: str
    subtitle: str
    sections: Sequence[Section]
    simulated: Sequence[str] = ()
    """The simulated sources that appear on it."""
    inline_downloads: bool = False
    """Whether its tables' CSV travels inside it, which spares a network's folder many files."""
