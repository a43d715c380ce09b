"""The entry page, and the findings with which it opens."""

from collections.abc import Iterator
from dataclasses import replace

from pipeline.common.text import counted
from pipeline.report.chart_data import ChartData
from pipeline.report.network import Network, rests_on_holds
from pipeline.report.pages import fits
from pipeline.report.pages.capacity import Capacities
from pipeline.report.pages.data import Quality
from pipeline.report.pages.inspection import Inspections
from pipeline.report.pages.what_if.page import WhatIfs
from pipeline.report.pages.yards import Yards
from pipeline.report.parts import delay_findings, fields, headways, holds
from pipeline.report.parts.drift import Drift
from pipeline.report.parts.page import (
    CHANGE,
    MATCH,
    SPREAD,
    Block,
    Finding,
    Page,
    Section,
    Term,
    Text,
    Tile,
)
from pipeline.report.parts.tables import Table
from pipeline.report.reading import grouped
from pipeline.report.site import INDEX
from pipeline.report.units import SECONDS_AS_MINUTES
from pipeline.report.wording import period
from pipeline.store.connection import Connection

_MOST_OF_A_SUBJECT = 3
_TERMS = (
    Term("Stream", "The trains that pass one point on one track."),
    Term(
        "Hold",
        "The time that a train loses waiting for the train ahead, on its way from the previous "
        "point.",
    ),
    Term("Entry delay", "A train’s delay at its first point in the log, made outside the log."),
    Term("Margin", "The planned gap behind a train, less the minimum headway h."),
    Term(
        "Delay line",
        "A train’s delay is λ, plus the share k of however much the train ahead is later than "
        "the margin between them.",
    ),
    Term("Episode", "A run of trains in close succession, as a rule behind a late one."),
    Term(
        "Recovery curve",
        "The expected delay of an episode’s trains. The first is i late, each adds λ, and each "
        "passes on the share k.",
    ),
    Term(
        "Placebo",
        "The delay line fitted to delays shuffled across days. They cannot knock on, so its "
        "slope is what chance alone gives.",
    ),
    Term(
        "Baselines",
        "Two predictions that need no model: the stream’s mean delay, and the last known delay.",
    ),
    Term("Verdict", "“ok” if the data support a fit; otherwise the reason not to plan with it."),
)


class Overview:
    """Everything that the findings come from. It reads no chart data and no passages."""

    def __init__(self, con: Connection) -> None:
        self.network = Network(con)
        self.drift = Drift(self.network)
        self.what_ifs = WhatIfs(self.network)
        self.subjects = (self.what_ifs, Capacities(con), Yards(con), Inspections(con))

    def findings(self) -> dict[str, list[Finding]]:
        """The findings, by the question that they answer."""
        change = headways.findings(self.network)
        for subject in self.subjects:
            found = subject.findings()
            change += found[:_MOST_OF_A_SUBJECT]
            if more := found[_MOST_OF_A_SUBJECT:]:
                change.append(Finding(f"The report has {len(more):,} more like it.", more[0].link))
        return {
            SPREAD: delay_findings.spread(self.network),
            MATCH: delay_findings.match(self.network),
            CHANGE: change,
            "What has drifted?": self.drift.findings(),
        }

    def page(self, title: str, quality: Quality, routes: Table, curves: ChartData) -> Page:
        """The findings, and then the evidence for each question."""
        sections = [Section("", [*quality.stale(), *self._tiles()], summary=True)]
        sections += [Section(q, found, summary=True) for q, found in self.findings().items()]
        sections.append(Section("What is amiss in the data?", quality.warnings(), summary=True))
        if self.network.streams:
            sections += [
                Section("Where delay spreads", self._spread(routes)),
                Section("The model against the measurements", self._match(curves)),
                Section("Headways", [headways.table(self.network)]),
            ]
        sections.append(Section("The data", [quality.totals(), quality.pointer()]))
        sections.append(Section("Terms", _TERMS if self.network.streams else ()))
        return Page(INDEX, title, self._subtitle(quality), sections, quality.simulated)

    def _tiles(self) -> Iterator[Tile]:
        ranked, streams = self.network.ranked, self.network.streams
        if not ranked:
            return
        yield Tile("Knock-on found in", f"{len(ranked):,} of {len(streams):,}", "streams")
        most = SECONDS_AS_MINUTES.amount(ranked[0]["knock_on_per_day_s"])
        place = "" if rests_on_holds(ranked[0]) else ", here or before"
        yield Tile("Most knock-on a day", most, ranked[0]["_name"] + place)
        places = list(map(headways.standing, headways.by_urgency(self.network)))
        full = places.count(headways.OVER) + places.count(headways.AT)
        if answered := len(places) - places.count(headways.UNKNOWN):
            yield Tile("At or over the limit in", f"{full:,} of {answered:,}", "planned streams")
        if tested := self.drift.tested:
            drifted = len(grouped(self.drift.flagged))
            yield Tile("Recent drift in", f"{drifted:,} of {tested:,}", "tested streams")

    def _subtitle(self, quality: Quality) -> str:
        streams = self.network.streams.values()
        if not streams:
            kept = sum(source["rows_kept"] for source in quality.sources)
            return f"{counted(kept, 'row')} from {counted(len(quality.sources), 'source')}"
        passages = sum(stream["n_passages"] for stream in streams)
        text = f"{counted(passages, 'passage')} in {counted(len(streams), 'stream')}"
        days = [s[end] for s in streams for end in ("first_date", "last_date") if s[end]]
        return f"{text} · {period(min(days), max(days))}" if days else text

    def _spread(self, routes: Table) -> Iterator[Block]:
        yield fits.ranking_chart(self.network)
        yield fits.ranking(self.network)
        yield holds.trains_table(self.network)
        yield routes
        yield from self.drift.blocks()

    def _match(self, curves: ChartData) -> Iterator[Block]:
        if not self.network.timetabled:
            return
        yield Text(fields.TWO_K)
        yield from fits.published(self.network, curves)
        yield from fits.held_out_charts(self.network)
        yield replace(fits.recovery_fits(self.network), first_rows=10, most_rows=200)
