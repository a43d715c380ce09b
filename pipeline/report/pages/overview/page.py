"""The entry page, and the answers with which it opens."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property

from calibration.stats.verdicts import Verdict
from pipeline.common.text import counted
from pipeline.report.chart_data import ChartData
from pipeline.report.network import Network, called
from pipeline.report.pages import fits
from pipeline.report.pages.capacity import Capacities
from pipeline.report.pages.data import Quality
from pipeline.report.pages.fit_fields import TWO_SHARES
from pipeline.report.pages.inspection import Inspections
from pipeline.report.pages.overview import remedies, timetable, where, why
from pipeline.report.pages.overview.network_diagram import draw_network
from pipeline.report.pages.overview.places import find_places
from pipeline.report.pages.overview.terms import STREAM_IS, TERMS
from pipeline.report.pages.stream import StreamPages
from pipeline.report.pages.what_if import check
from pipeline.report.pages.what_if.page import WhatIfs
from pipeline.report.pages.what_if.study import Study
from pipeline.report.pages.yards import Yards
from pipeline.report.parts import delay_findings, headways, holds, reduced_days
from pipeline.report.parts.drift import Drift
from pipeline.report.parts.page import Answer, Block, Finding, Fold, Opening, Page, Section, Text
from pipeline.report.parts.tables import Table
from pipeline.report.reading import Row, key_of
from pipeline.report.site import INDEX
from pipeline.report.units import SECONDS
from pipeline.report.wording import is_ok, period, sentences
from pipeline.store.connection import Connection

_MOST_OF_A_SUBJECT = 3


@dataclass(frozen=True)
class Findings:
    """What the overview says, in plain text."""

    answers: list[Answer]
    """Where time is lost, why, and what would help. A run with no trains has none."""
    others: list[str]
    days: list[str] = field(default_factory=list)
    """Which days the figures a day count, where some had far fewer trains."""

    @property
    def sentences(self) -> list[str]:
        """All of it, in the order of the page."""
        answers = (sentences(each.lead, each.text, each.further) for each in self.answers)
        return [text.replace("\u00a0", " ") for text in (*answers, *self.days, *self.others)]


class Overview:
    """The entry page, and all that its sentences come from."""

    def __init__(self, con: Connection) -> None:
        self.network = Network(con)
        self.drift = Drift(self.network)
        self.what_ifs = WhatIfs(self.network)
        self.subjects = (self.what_ifs, Capacities(con), Yards(con), Inspections(con))
        self._places = find_places(self.network)

    @cached_property
    def _study(self) -> Study | None:
        """That of the worst place's source."""
        source = self._places[0].source
        return next((study for study in self.what_ifs.studies if study.source == source), None)

    @cached_property
    def _answers(self) -> list[Answer]:
        if not self._places:
            return []
        on_holds = [
            where.answer(self.network, self._places),
            why.answer(self.network, self._places[0]),
            remedies.answer(self.network, self._places, self._study),
        ]
        return timetable.with_the_timetable(self.network, self._places, on_holds)

    @cached_property
    def _plans(self) -> list[Finding]:
        found = headways.findings(self.network)
        for subject in self.subjects:
            own = subject.findings()
            found += own[:_MOST_OF_A_SUBJECT]
            if more := own[_MOST_OF_A_SUBJECT:]:
                found.append(Finding(f"The report has {len(more):,} more like it.", more[0].link))
        return found

    def findings(self) -> Findings:
        """The page's sentences."""
        network = self.network
        others = (
            *timetable.findings(network),
            *delay_findings.beside_published(network),
            *delay_findings.checks(network).values(),
            *self._plans,
            *holds.findings(network),
            *self.drift.findings(),
        )
        return Findings(self._answers, [each.text for each in others], reduced_days.notes(network))

    @cached_property
    def streams(self) -> StreamPages:
        """The streams' pages, whose charts the overview shows too."""
        return StreamPages(self.network, self.drift.tests, self._curves)

    @cached_property
    def _curves(self) -> ChartData:
        return ChartData(self.network.con, "recovery_curves", "size_class, z")

    def page(self, title: str, quality: Quality, routes: Table) -> Page:
        """The diagram and the answers, and then the evidence."""
        network = self.network
        opening = Opening(draw_network(network, self._places), self._answers)
        key = [Text(STREAM_IS), *reduced_days.texts(network)] if opening else []
        limits = replace(headways.table(network), folded=True)
        sections = [
            Section("", [*quality.stale(), opening, *key], summary=True),
            Section("Does the timetable fit?", timetable.findings(network)),
            Section("Does the model match what was measured?", self._match()),
            Section("What else follows for planning?", [*self._plans, limits]),
            Section("Where is delay passed on?", self._ranking(routes)),
            Section("What has changed lately?", self.drift.blocks() if opening else ()),
            Section("The data", [*quality.warnings(), quality.totals(), quality.pointer()]),
            Section("Terms", TERMS if opening else ()),
        ]
        assets = ("map.css", "map.js") if opening else ()
        return Page(
            INDEX, title, self._subtitle(quality), sections, quality.simulated, assets=assets
        )

    def _subtitle(self, quality: Quality) -> str:
        streams = self.network.streams.values()
        if not streams:
            kept = sum(source["rows_kept"] for source in quality.sources)
            return f"{counted(kept, 'row')} from {counted(len(quality.sources), 'source')}"
        passages = sum(stream["n_passages"] for stream in streams)
        text = f"{counted(passages, 'passage')} of trains at {counted(len(self._places), 'point')}"
        days = [s[end] for s in streams for end in ("first_date", "last_date") if s[end]]
        return f"{text} · {period(min(days), max(days))}" if days else text

    def _match(self) -> Iterator[Block]:
        if not self._places:
            return
        yield from self._fitted_against_measured()
        network = self.network
        yield from delay_findings.beside_published(network)
        yield from fits.published(network, self._curves)
        checks = delay_findings.checks(network)
        recovery = replace(fits.recovery_fits(network), first_rows=10, most_rows=200)
        evidence: dict[str, list[Block]] = {
            "held out": list(fits.held_out_charts(network)),
            "recovery": [Text(TWO_SHARES), recovery],
        }
        for name, finding in checks.items():
            yield Fold(finding.text, evidence[name], finding.caution) or finding

    def _fitted_against_measured(self) -> Iterator[Block]:
        """The replayed days, and the two curves of the worst stream at which both are supported."""
        network = self.network
        study, figures = self._study, []
        if study and study.check and study.check["rmse_s"] is not None:
            yield _replayed(study, study.check)
            figures.append(check.by_day(study))
        both = (
            plan
            for plan in network.ranked
            if is_ok(network.recovery.get(key_of(plan))) and plan["fit_verdict"] == "ok"
        )
        if shown := next(both, next(iter(network.ranked), None)):
            at = f"At {called(shown)}."
            figures += [
                replace(figure, caption=f"{at} {figure.caption}", link=shown["_link"])
                for figure in self.streams.fitted_against_measured(key_of(shown))
                if figure.verdict == Verdict.OK
            ]
        yield from figures

    def _ranking(self, routes: Table) -> Iterator[Block]:
        if self._places:
            yield from holds.findings(self.network)
            yield fits.ranking_chart(self.network)
            yield fits.ranking(self.network)
            yield routes


def _replayed(study: Study, score: Row) -> Finding:
    text = (
        f"The simulation of {study.name} {'fails' if study.fault else 'passes'} its check. On "
        f"{counted(score['n_days'], 'day')} that it had not seen, the mean train lost "
        f"{SECONDS.amount(score['simulated_loss_s'])} in the simulation, and "
        f"{SECONDS.amount(score['measured_loss_s'])} in the log."
    )
    return Finding(text, study.stem, caution=bool(study.fault))
