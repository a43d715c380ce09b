"""A page for each source that the network simulation studied, and an index if there are several."""

from pipeline.common.scenario_text import TODAY
from pipeline.report.names import file_stem
from pipeline.report.network import Network
from pipeline.report.pages.what_if import capacity, check, recovery, retimings, scenarios
from pipeline.report.pages.what_if.study import Study
from pipeline.report.parts.page import Finding, Page, Section, Text
from pipeline.report.parts.tables import Field, Table
from pipeline.report.wording import doubt, is_ok, sentences

STEM, TITLE = "what-if", "What if"

_SUBTITLE = (
    "What a change to the timetable or the railway would do, by a simulation of every train."
)
_STUDIED = f"""
    SELECT source, simulated FROM sources
    WHERE source IN (SELECT source FROM scenarios UNION SELECT source FROM route_capacities)
    ORDER BY source NOT IN (SELECT source FROM scenarios WHERE scenario <> '{TODAY}'), source"""


class WhatIfs:
    """The sources that hold trains, or of which a scenario or a route asks something."""

    def __init__(self, network: Network) -> None:
        sources = network.con.execute(_STUDIED).fetchall()
        self._studies = [
            Study(network, name, simulated, file_stem(STEM, name) if len(sources) > 1 else STEM)
            for name, simulated in sources
        ]

    def findings(self) -> list[Finding]:
        """Each source's best scenario and its retimings, or why not to trust its scenarios."""
        return list(filter(None, map(_finding, self._studies)))

    def page(self) -> Page | None:
        """The page in the menu: that of the only source, or else the index."""
        if len(self._studies) > 1:
            return self._index()
        return _page(self._studies[0], TITLE) if self._studies else None

    def further_pages(self) -> list[Page]:
        """The pages to which the index leads."""
        several = self._studies if len(self._studies) > 1 else []
        return [_page(study, f"{TITLE}: {study.source}") for study in several]

    def _index(self) -> Page:
        rows = [
            {"source": study.source, "n_scenarios": len(study.scenarios), "_link": study.stem}
            | (study.check or {"simulated": study.simulated})
            for study in self._studies
        ]
        columns = (Field("Source", "source", names_row=True), *check.SCORE)
        note = (
            "The simulation replayed days that it was not fitted to. “Without interaction” is the "
            "error of a rival in which no train holds another. A source has a page if it holds "
            "trains, or if a scenario or a route names it."
        )
        sections = (
            Section("", map(_entry, self._studies), summary=True),
            Section(
                "", [Table("checks", "Each source’s check", columns, rows, note)], summary=True
            ),
        )
        simulated = [study.source for study in self._studies if study.simulated]
        return Page(STEM, TITLE, _SUBTITLE, sections, simulated)


def _headline(study: Study) -> str:
    if study.fault:
        return f"Do not plan on its scenarios: in its check, {doubt(study.fault)}"
    return sentences(scenarios.headline(study), retimings.headline(study))


def _has_doubts(study: Study) -> bool:
    return bool(study.fault) or not all(map(is_ok, study.scenarios))


def _finding(study: Study) -> Finding | None:
    if (study.fault and not study.scenarios) or not (text := _headline(study)):
        return None
    text = f"The network simulation of {study.name}: {text[0].lower()}{text[1:]}"
    return Finding(text, study.stem, caution=_has_doubts(study))


def _entry(study: Study) -> Finding:
    if study.fault:
        text, tags = f"{check.FAILED} Do not plan on it.", [study.fault]
    else:
        passed = check.PASSED if study.check else "Nothing was simulated."
        text, tags = sentences(passed, _headline(study)), []
    return Finding(text, study.stem, _has_doubts(study), f"{study.name}.", tags)


def _page(study: Study, title: str) -> Page:
    own_kind = Text(
        "The tag “simulated” says that this source’s log is itself made up. “The simulation” is "
        "knockon’s model of the trains, fitted to that log as to any other."
    )
    opening = (check.warning(study), own_kind if study.simulated else None)
    first = "What each scenario changes" if study.scenarios else "Today, and how to try a change"
    sections = (
        Section("", opening, summary=True),
        Section(first, scenarios.blocks(study)),
        Section("Can the simulation be trusted?", check.blocks(study)),
        Section("How delay dies out: M(z)", recovery.blocks(study)),
        Section("Route capacity", capacity.route_blocks(study)),
        Section("Occupancy of the busiest hour", capacity.occupancy_blocks(study)),
        Section("Suggested retimings", retimings.blocks(study)),
    )
    subtitle = f"{_SUBTITLE} Source: {study.source}." if title == TITLE else _SUBTITLE
    return Page(study.stem, title, subtitle, sections, [study.source] if study.simulated else [])
