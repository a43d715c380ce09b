"""What changed: between a stream's recent days and its earlier ones, and since the last run."""

from collections.abc import Sequence
from dataclasses import replace

from pipeline.common.text import counted
from pipeline.report.network import Network, called
from pipeline.report.parts.fields import MODEL
from pipeline.report.parts.page import Block, Finding
from pipeline.report.parts.tables import STREAM_NAME, VERDICT, Field, Table
from pipeline.report.reading import Row, grouped, history_schema, key_of
from pipeline.report.units import NUMBER, RATIO, SECONDS, Unit
from pipeline.report.wording import day, is_ok

_UNITS = {"lambda_s": SECONDS, "k": RATIO, "min_headway_s": SECONDS}
_MEANINGS = {
    "lambda_s": "the delay that each train adds",
    "k": "the share of delay passed on",
    "min_headway_s": "the minimum headway",
}
_MOST_NAMED = 3
_FITS = {"delay_line": "delay_line_fits", "recovery_curve": "recovery_fits"}


def _moved(name: str) -> str:
    return f"now.{name}_low > was.{name}_high OR now.{name}_high < was.{name}_low"


def _changes_since(run_id: int, history: str) -> str:
    """The fits whose verdict changed, or whose interval no longer meets that run's."""
    selects = (
        f"""SELECT source, point, track, '{model}' AS model, was.run_id AS earlier_run_id,
                   was.lambda_s AS earlier_lambda_s, now.lambda_s, was.k AS earlier_k, now.k,
                   was.verdict AS earlier_verdict, now.verdict
            FROM {view} now JOIN {history}.{view} was USING (source, point, track)
            WHERE was.run_id = {run_id} AND if(now.verdict = 'ok' AND was.verdict = 'ok',
                  {_moved("k")} OR {_moved("lambda_s")}, 'ok' IN (now.verdict, was.verdict))"""
        for model, view in _FITS.items()
    )
    return f"({' UNION ALL '.join(selects)})"


class Drift:
    """The run's drift tests, and its fits beside those of the run before."""

    def __init__(self, network: Network) -> None:
        self.tests = network.rows("drift", "model", "parameter")
        for test in self.tests:
            name = test["parameter"]
            test["_parameter"] = Field(_MEANINGS[name], name, _UNITS[name]).title
            test["_result"] = (
                "drifted" if test["drifted"] else "no drift" if is_ok(test) else test["verdict"]
            )
        drifted = (test for test in self.tests if test["drifted"])
        self.flagged = sorted(drifted, key=lambda test: test["adjusted_p_value"])
        self.tested = len({key_of(test) for test in self.tests if is_ok(test)})
        """Streams with enough days for a change to be flagged."""
        before = network.con.execute("SELECT run_id FROM runs ORDER BY 1 DESC OFFSET 1").fetchone()
        self._earlier_run = before[0] if before else None
        history = history_schema(network.con)
        self._changes = network.rows(_changes_since(before[0], history), "model") if before else []

    def findings(self) -> list[Finding]:
        """The drift, in sentences."""
        by_stream = grouped(self.flagged)
        found = [
            Finding(f"Drift at {called(test)}: {drifted(test)}", test["_link"], caution=True)
            for test, *_ in list(by_stream.values())[:_MOST_NAMED]
        ]
        if len(by_stream) > _MOST_NAMED:
            found.append(Finding(f"In all, {len(by_stream):,} streams drifted.", caution=True))
        if self.tested and not self.flagged:
            text = "No drift: recent days do not differ from earlier ones beyond chance"
            found.append(Finding(f"{text} ({counted(self.tested, 'stream')} tested)."))
        elif self.tests and not self.flagged:
            found.append(Finding("There are too few days to test for drift."))
        if self._changes:
            gained = sum(row["earlier_verdict"] != "ok" for row in self._changes)
            lost = sum(not is_ok(row) for row in self._changes)
            text = (
                f"Since run {self._earlier_run}, {counted(gained, 'fit')} became ok, {lost:,} "
                f"ceased to be, and {len(self._changes) - gained - lost:,} moved clear of the "
                "earlier range."
            )
            found.append(Finding(text, caution=len(self._changes) > gained))
        elif self._earlier_run is not None and self.tests:
            text = "no fit became ok, ceased to be, or moved clear of its earlier range."
            found.append(Finding(f"Since run {self._earlier_run}, {text}"))
        return found

    def blocks(self) -> list[Block]:
        """The overview's part on drift: the findings, with their tables folded away."""
        changes = Table(
            "changes",
            f"Fits that changed since run {self._earlier_run}",
            (
                STREAM_NAME,
                MODEL,
                Field("Delay added, before", "earlier_lambda_s", SECONDS),
                Field("Delay added, now", "lambda_s", SECONDS),
                Field("Share passed on, before", "earlier_k", RATIO),
                Field("Share passed on, now", "k", RATIO),
                Field("Verdict before", "earlier_verdict"),
                VERDICT,
            ),
            self._changes,
            first_rows=10,
            most_rows=500,
        )
        flagged = table("What has drifted, in numbers", self.flagged, STREAM_NAME)
        return [*self.findings(), replace(flagged, folded=True), replace(changes, folded=True)]


def drifted(test: Row) -> str:
    """What one flagged test found."""
    unit = _UNITS[test["parameter"]]
    return (
        f"{_MEANINGS[test['parameter']]} "
        f"{'rose' if test['change'] > 0 else 'fell'} from "
        f"{unit.amount(test['earlier'])} to {unit.amount(test['recent'])} in the days from "
        f"{day(test['recent_from'])}."
    )


def table(caption: str, tests: Sequence[Row], *first: Field) -> Table:
    """Drift tests."""
    return Table(
        "drift",
        caption,
        (
            *first,
            MODEL,
            Field("What", "_parameter"),
            Field("Recent days from", "recent_from"),
            Field("Earlier", "earlier", NUMBER),
            Field("Recent", "recent", NUMBER),
            Field("Change", "change", NUMBER),
            Field("Chance of such a change by luck", "adjusted_p_value", Unit("", 3)),
            Field("Result", "_result"),
        ),
        tests,
        "A figure has drifted if its change is large enough to matter and beyond chance, "
        "allowing for all the tests of the run.",
        first_rows=10,
        most_rows=500,
    )
