"""The page of each stream."""

from collections.abc import Iterator
from dataclasses import replace

from pipeline.common.text import counted
from pipeline.report.chart_data import ChartData
from pipeline.report.network import Network, rests_on_holds
from pipeline.report.parts import delay_findings, drift, fields, recovery_charts, stream_charts
from pipeline.report.parts.page import CHANGE, MATCH, Block, Finding, Page, Section, Text, Tile
from pipeline.report.parts.stream_holds import StreamHolds
from pipeline.report.parts.tables import VERDICT, Field, Table
from pipeline.report.reading import Key, Row, grouped, history_schema, indexed
from pipeline.report.units import COUNT, PERCENT, RATIO, SECONDS, SECONDS_AS_MINUTES, TENTHS, Unit
from pipeline.report.wording import is_ok, period

_RUNS_SHOWN = 30
_HISTORY = f"""(
    SELECT source, point, track, run_id, model, COLUMNS('^(k|lambda_s)(_low|_high)?$')
    FROM (SELECT 'delay_line' AS model, * FROM {{history}}.delay_line_fits UNION ALL BY NAME
          SELECT 'recovery_curve' AS model, * FROM {{history}}.recovery_fits)
    WHERE verdict = 'ok' AND run_id > (SELECT max(run_id) FROM runs) - {_RUNS_SHOWN})"""

_FITS = (
    Field("Model", "_model", names_row=True),
    VERDICT,
    Field("Episodes", "n_episodes", COUNT),
    Field("Pairs of trains", "n_pairs", COUNT),
    Field("Days", "n_days", COUNT),
    Field("Delay that a train adds, λ", "lambda_s", fields.FINE_SECONDS),
    Field("Share passed on, k", "k", fields.FINE_RATIO),
    fields.FIRST_DELAY,
    fields.MIN_HEADWAY,
    fields.PLACEBO_K,
    fields.ERROR,
    Field("Correlation of successive residuals", "residual_autocorrelation", RATIO),
    Field("Trains inside the 95% band", "band_coverage", PERCENT),
    Field("Trains whose leader is later than the margin", "held_share", PERCENT),
    Field("Mean delay in the log", "measured_mean_delay_s", SECONDS),
    Field("Mean delay with the line run on the same timetable", "simulated_mean_delay_s", SECONDS),
)
_SEGMENTS = (
    fields.MODEL,
    Field("When", "segment"),
    Field("Trains behind another", "n_followers", COUNT),
    fields.LAMBDA,
    fields.K,
    fields.MIN_HEADWAY,
    VERDICT,
)
_PLAN = (
    fields.MOST_TRAINS,
    Field("Headway", "headway_s", SECONDS),
    Field("Margin over the minimum headway", "margin_s", SECONDS),
    Field("Limited by", "limited_by"),
    Field("Shortest headway that the measurements allow", "least_headway_s", SECONDS),
    Field("Tighter point", "tighter_point"),
    Field("Last train’s expected delay", "expected_delay_s", SECONDS),
    Field("In 1 peak of 10 it is later than", "p90_delay_s", SECONDS),
    fields.TODAY,
    Field("Last train’s expected delay at today’s rate", "today_expected_delay_s", SECONDS),
    Field("Trains an hour by the paper’s formula", "formula_trains_per_hour", TENTHS),
    Field("The formula holds at that rate", "formula_valid"),
    VERDICT,
)
_COUNTS = (
    Field("Passages", "n_passages", COUNT),
    Field("Measured and in order", "n_measured", COUNT),
    Field("Overtaken, and so left out of both delay fits", "n_overtaken", COUNT),
    Field("Cancelled", "n_cancelled", COUNT),
    Field("Not measured", "n_unmeasured", COUNT),
    Field("Pairs of leader and follower", "n_pairs", COUNT),
    Field("Episodes", "n_episodes", COUNT),
    Field("Times are rounded to", "resolution_s", SECONDS),
)


class StreamPages:
    """Holds every stream's chart data, and makes one page at a time."""

    def __init__(self, network: Network, tests: list[Row], curves: ChartData) -> None:
        con = network.con
        self._network = network
        self._curves = curves
        self._holds = StreamHolds(network)
        self._published = indexed(curve for _, curve in network.published)
        self._drift = grouped(tests)
        self._scores = grouped(network.validation)
        self._segments = grouped(network.rows("segment_fits", "model", "split DESC", "segment"))
        self._examples = ChartData(con, "example_episodes", "example, z")
        self._curve_residuals = ChartData(con, "recovery_residuals", "residual_from_s")
        self._sample = ChartData(con, "delay_line_sample", "leader_less_gap_s, follower_s")
        self._bins = ChartData(con, "delay_line_bins", "series, leader_less_gap_s")
        self._bands = ChartData(con, "delay_line_bands", "leader_less_gap_s")
        self._delay_line_residuals = ChartData(con, "delay_line_residuals", "from_s")
        self._periods = ChartData(con, "delay_line_periods", "first_date")
        self._hours = ChartData(con, "delay_by_hour", "hour")
        self._days = ChartData(con, "delay_by_day", "service_date")
        self._headways = ChartData(con, "headway_curves", "trains_per_hour")
        self._history = ChartData(
            con, _HISTORY.format(history=history_schema(con)), "model, run_id"
        )

    def page(self, key: Key, routes: list[Finding]) -> Page:
        """A stream's page. `routes` lead to the time–distance diagrams that show it."""
        stream = self._network.streams[key]
        subtitle = f"{counted(stream['n_passages'], 'passage')} in {stream['source']}"
        if stream["first_date"]:
            days = period(stream["first_date"], stream["last_date"])
            subtitle += f" · fitted on {counted(stream['n_days'], 'day')}, {days}"
        if rank := self._network.ranks.get(key):
            subtitle += f" · rank {rank:,} of {len(self._network.ranks):,} by knock-on delay"
        flagged = (test for test in self._drift[key] if test["drifted"])
        summary: list[Block] = [
            *self._tiles(key),
            *delay_findings.of_stream(self._network, stream),
            *(Finding(f"Drift: {drift.drifted(test)}", caution=True) for test in flagged),
        ]
        counts = Table("counts", "What became of the passages", _COUNTS, [stream], upright=True)
        sections = (
            Section("", summary, summary=True),
            Section("Are trains held here?", self._holds.blocks(key)),
            Section("How does delay spread here?", self._spread(key)),
            Section(MATCH, self._match(key)),
            Section("When does it happen?", [*self._when(key), *routes]),
            Section(CHANGE, self._change(key)),
            Section("The data", [counts]),
        )
        simulated = [stream["source"]] if stream["simulated"] else []
        name = stream["_name"]
        return Page(stream["_link"], name, subtitle, sections, simulated, inline_downloads=True)

    def _tiles(self, key: Key) -> Iterator[Tile]:
        network = self._network
        stream, plan = network.streams[key], network.plans.get(key)
        if stream["mean_delay_s"] is not None:
            detail = f"1 train in 10 is over {SECONDS.amount(stream['p90_delay_s'])}"
            yield Tile("Mean delay", SECONDS.amount(stream["mean_delay_s"]), detail)
        fit, knock_on = network.delay_lines.get(key), network.knock_on(key)
        if fit and is_ok(knock_on):
            heading = "Held a day" if rests_on_holds(fit) else "Knock-on a day, here or before"
            yield _tile(heading, knock_on, "knock_on_per_day_s", SECONDS_AS_MINUTES)
            headway = _tile("Minimum headway", knock_on, "min_headway_s", SECONDS)
            yield replace(headway, detail=headway.detail or fit["min_headway_origin"])
        if fit and is_ok(fit):
            yield _tile("k of the delay line", fit, "k", RATIO)
        if plan and is_ok(plan):
            yield _tile("Most trains an hour", plan, "trains_per_hour", TENTHS)

    def _spread(self, key: Key) -> Iterator[Block]:
        fit, delay_line = self._network.recovery.get(key), self._network.delay_lines.get(key)
        curves = self._curves[key]
        if fit and len(curves["z"]):
            yield Text(
                "An episode is a run of trains in close succession, as a rule behind a late one. "
                "The recovery curve follows the delay from its first train (z = 0) to its last.",
                "The recovery curve",
            )
            yield recovery_charts.pooled(fit, curves, self._published.get(key))
            yield recovery_charts.by_first_delay(fit, curves)
            if episodes := list(recovery_charts.single_episodes(fit, self._examples[key])):
                yield Text(
                    "One episode is mostly noise, so plan with the curve of all episodes.",
                    "Single episodes",
                )
                yield from episodes
        bands = self._bands[key]
        if delay_line and (
            chart := stream_charts.delay_line(delay_line, self._sample[key], self._bins[key], bands)
        ):
            yield Text(
                "A train is held up once its leader is later than the margin between them: their "
                "planned gap less the minimum headway.",
                "The delay line",
            )
            yield chart
        models = (("Recovery curve", fit), ("Delay line", delay_line))
        fits = [
            {"model": name, **row, "_model": name, "_link": None} for name, row in models if row
        ]
        if any(row["k"] is not None for row in fits):
            yield Text(fields.TWO_K, "The two fits")
            yield Table("fits", "Fitted values", _FITS, fits, fields.TYPICAL_ERROR, upright=True)

    def _match(self, key: Key) -> Iterator[Block]:
        fit, delay_line = self._network.recovery.get(key), self._network.delay_lines.get(key)
        yield stream_charts.held_out(self._scores[key])
        if delay_line:
            yield stream_charts.delay_line_residuals(delay_line, self._sample[key], self._bins[key])
            bins = self._delay_line_residuals[key]
            bars = bins["from_s"], bins["to_s"], bins["n_pairs"]
            yield stream_charts.histogram("delay line", delay_line, *bars)
        if fit:
            bins = self._curve_residuals[key]
            bars = bins["residual_from_s"], bins["residual_to_s"], bins["n_trains"]
            yield stream_charts.histogram("recovery curve", fit, *bars)
        if any(score["rmse_s"] is not None for score in self._scores[key]):
            yield Table("validation", "Held-out error", fields.VALIDATION, self._scores[key])

    def _when(self, key: Key) -> Iterator[Block]:
        yield stream_charts.by_hour(self._hours[key])
        yield stream_charts.by_day(self._days[key])
        periods, history = self._periods[key], self._history[key]
        if fit := self._network.delay_lines.get(key):
            yield from (stream_charts.over_time(fit, periods, name) for name in ("k", "lambda_s"))
        yield from (stream_charts.over_runs(history, name) for name in ("k", "lambda_s"))
        segments = [segment for segment in self._segments[key] if segment["k"] is not None]
        yield Table("segments", "Fits by time of day and kind of day", _SEGMENTS, segments)
        yield drift.table("Recent days against earlier ones", self._drift[key])

    def _change(self, key: Key) -> Iterator[Block]:
        plan, delay_line = self._network.plans.get(key), self._network.delay_lines.get(key)
        if not (plan and delay_line and is_ok(delay_line)):
            yield Text("No headway is recommended, as the data do not support the delay line.")
            return
        yield stream_charts.headways(plan, delay_line, self._headways[key])
        note = (
            f"Assumes an allowed delay of {SECONDS.amount(plan['allowed_delay_s'])} "
            f"({plan['allowed_delay_origin']}), {plan['peak_trains']:,} trains in the peak "
            f"({plan['peak_trains_origin']}), a first delay of "
            f"{SECONDS.amount(plan['initial_delay_s'])} ({plan['initial_delay_origin']}) and a "
            f"minimum headway of {SECONDS.amount(plan['min_headway_s'])} "
            f"({plan['min_headway_origin']})."
        )
        yield Table("plan", "The headway plan", _PLAN, [plan], note, upright=True)


def _tile(heading: str, row: Row, name: str, unit: Unit) -> Tile:
    return Tile(heading, unit.amount(row[name]), unit.interval(row, name))
