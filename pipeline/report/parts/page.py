"""The parts of a page. templates/page.html gives each its look."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import groupby
from typing import ClassVar

from pipeline.report.parts.charts import Figure, Spec
from pipeline.report.parts.tables import Table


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


@dataclass(frozen=True)
class Answer:
    """One of the questions that a planner comes with. The terminal shows all but `further`."""

    question: str
    lead: str
    """The answer itself, in one sentence."""
    text: str
    further: str = ""
    link: str | None = None
    caution: bool = False


@dataclass(frozen=True)
class NetworkDiagram:
    """What assets/map.js draws, and how to read it."""

    spec: Spec
    caption: str


@dataclass(frozen=True)
class Opening:
    """The diagram, with the answers beside it."""

    kind: ClassVar[str] = "opening"
    diagram: NetworkDiagram | None
    answers: Sequence[Answer]

    def __bool__(self) -> bool:
        return bool(self.answers)


class Fold:
    """Diagnostics, folded away beneath the one line that sums them up."""

    kind: ClassVar[str] = "fold"

    def __init__(
        self, verdict: str, blocks: Iterable["Block | None"], caution: bool = False
    ) -> None:
        self.verdict, self.caution = verdict, caution
        self.runs = _runs(blocks)

    def __bool__(self) -> bool:
        return bool(self.runs)


Block = Finding | Tile | Term | Text | Listing | Figure | Table | Fold | Opening


def _runs(blocks: Iterable[Block | None]) -> list[list[Block]]:
    """Neighbouring blocks of one kind, which are laid out together. Empty ones are left out."""
    return [list(run) for _, run in groupby(filter(None, blocks), lambda block: block.kind)]


class Section:
    """A heading and its blocks. Blocks with nothing to show are left out."""

    def __init__(self, title: str, blocks: Iterable[Block | None], summary: bool = False) -> None:
        self.title = title
        self.summary = summary
        self.runs = _runs(blocks)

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
    assets: Sequence[str] = ()
    """The scripts and style sheets that it needs besides those of every page."""
