"""The entry page, and the findings with which it opens."""

from collections.abc import Iterator
from dataclasses import replace

from pipeline.report import delay_findings, fields, network_tables
from pipeline.report.capacity_page import Capacities
from pipeline.report.data_page import Quality
from pipeline.report.drift import Drift
from pipeline.report.inspection_page import Inspections
from pipeline.report.network import Network
from pipeline.report.page import CHANGE, MATCH, SPREAD, Block, Finding, Page, Section, Text
from pipeline.report.reading import ChartData
from pipeline.report.site import INDEX
from pipeline.report.tables import Table
from pipeline.report.wording import counted, period
from pipeline.report.yard_page import Yards
from pipeline.store.connection import Connection

_MOST_OF_A_SUBJECT = 3


class Overview:
    """Everything that the findings come from. It reads no chart data and no passages."""

    def __init__(self, con: Connection) -> None:
        self.network = Network(con)
        self.drift = Drift(self.network)
        self.subjects = (Capacities(con), Yards(con), Inspections(con))

    def findings(self) -> dict[str, list[Finding]]:
        """The findings, by the question that they answer."""
        change = delay_findings.change(self.network)
        for subject in self.subjects:
            found = subject.findings()
            change += found[:_MOST_OF_A_SUBJECT]
            if more := found[_MOST_OF_A_SUBJECT:]:
                change.append(Finding(f"The report has {len(more):,} more like it.", more[0].link))
        return {
            SPREAD: delay_findings.spread(self.network) + self.drift.findings(),
            MATCH: delay_findings.match(self.network),
            CHANGE: change,
        }

    def page(self, title: str, quality: Quality, lines: Table, curves: ChartData) -> Page:
        """The findings, and then the evidence for each question."""
        sections = [Section(q, found, summary=True) for q, found in self.findings().items()]
        sections.append(Section("Can the data be trusted?", quality.warnings(), summary=True))
        if self.network.streams:
            sections += [
                Section("Where delay spreads", self._spread(lines)),
                Section("The model against the measurements", self._match(curves)),
                Section("Headways", [network_tables.headway_plans(self.network)]),
            ]
        sections.append(Section("The data", [quality.totals()]))
        return Page(INDEX, title, self._subtitle(quality), sections, quality.simulated)

    def _subtitle(self, quality: Quality) -> str:
        streams = self.network.streams.values()
        if not streams:
            kept = sum(source["rows_kept"] for source in quality.sources)
            return f"{counted(kept, 'row')} from {counted(len(quality.sources), 'source')}"
        passages = sum(stream["n_passages"] for stream in streams)
        text = f"{counted(passages, 'passage')} in {counted(len(streams), 'stream')}"
        days = [s[end] for s in streams for end in ("first_date", "last_date") if s[end]]
        return f"{text} · {period(min(days), max(days))}" if days else text

    def _spread(self, lines: Table) -> Iterator[Block]:
        yield network_tables.ranking_chart(self.network)
        yield network_tables.ranking(self.network)
        yield lines
        yield Text(heading="What has drifted")
        yield from self.drift.blocks()

    def _match(self, curves: ChartData) -> Iterator[Block]:
        yield Text(fields.TWO_K)
        yield from network_tables.published(self.network, curves)
        yield from network_tables.held_out_charts(self.network)
        yield replace(network_tables.recovery_fits(self.network), first_rows=10, most_rows=200)
