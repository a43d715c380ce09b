"""The checks of a stream's two delay fits, each folded beneath what it found."""

from collections.abc import Iterator

from pipeline.report.chart_data import ChartData
from pipeline.report.network import MODELS, Network
from pipeline.report.pages import fit_fields
from pipeline.report.pages.stream import verdicts
from pipeline.report.pages.stream.verdicts import Fits
from pipeline.report.parts import drift, recovery_charts, stream_charts
from pipeline.report.parts.charts import Figure
from pipeline.report.parts.page import Fold, Text
from pipeline.report.parts.tables import VERDICT, Field, Table
from pipeline.report.reading import Key, Row, grouped, history_schema
from pipeline.report.units import COUNT, PERCENT, RATIO, SECONDS
from pipeline.report.wording import is_ok

_RUNS_SHOWN = 30
_HISTORY = f"""(
    SELECT source, point, track, run_id, model, COLUMNS('^(k|lambda_s)(_low|_high)?$')
    FROM (SELECT 'delay_line' AS model, * FROM {{history}}.delay_line_fits UNION ALL BY NAME
          SELECT 'recovery_curve' AS model, * FROM {{history}}.recovery_fits)
    WHERE verdict = 'ok' AND run_id > (SELECT max(run_id) FROM runs) - {_RUNS_SHOWN})"""

_FITS = (
    Field("Fit", "_model", names_row=True),
    VERDICT,
    Field("Episodes", "n_episodes", COUNT),
    Field("Pairs of trains", "n_pairs", COUNT),
    Field("Days", "n_days", COUNT),
    fit_fields.ADDED,
    fit_fields.PASSED_ON,
    Field("The same with delays shuffled between days", "placebo_k", RATIO),
    fit_fields.FIRST_DELAY,
    fit_fields.LEAST_GAP,
    fit_fields.ERROR,
    Field("Correlation of one train’s error with the next’s", "residual_autocorrelation", RATIO),
    Field("Trains inside the 95% band", "band_coverage", PERCENT),
    Field("Trains behind one that is later than the margin", "held_share", PERCENT),
    Field("Mean delay in the log", "measured_mean_delay_s", SECONDS),
    Field("Mean delay by the line, on the same timetable", "simulated_mean_delay_s", SECONDS),
)
_SEGMENTS = (
    fit_fields.MODEL,
    Field("When", "segment"),
    Field("Trains behind another", "n_followers", COUNT),
    fit_fields.ADDED,
    fit_fields.PASSED_ON,
    fit_fields.LEAST_GAP,
    VERDICT,
)


class StreamChecks:
    """Holds every stream's chart data."""

    def __init__(
        self, network: Network, tests: dict[Key, list[Row]], curves: ChartData, bins: ChartData
    ) -> None:
        def read(view: str, order: str) -> ChartData:
            return ChartData(network.con, view, order, to_scale=True)

        self._drift, self._curves, self._bins = tests, curves, bins
        self._scores = grouped(network.validation)
        self._segments = grouped(network.rows("segment_fits", "model", "split DESC", "segment"))
        self._examples = read("example_episodes", "example, z")
        self._curve_residuals = read("recovery_residuals", "residual_from_s")
        self._delay_line_residuals = read("delay_line_residuals", "from_s")
        self._periods = read("delay_line_periods", "first_date")
        self._history = read(_HISTORY.format(history=history_schema(network.con)), "model, run_id")

    def folds(self, key: Key, fits: Fits, placebo: Figure | None) -> list[Fold]:
        """The checks of the supported fits. If none is, those of the others, in a single fold."""
        fitted = {model: fit for model, fit in fits.items() if fit["k"] is not None}
        if not fitted:
            return []
        supported = {model: fit for model, fit in fitted.items() if is_ok(fit)}
        rows = [
            {"model": MODELS[model], **fit, "_model": MODELS[model], "_link": None}
            for model, fit in fitted.items()
        ]
        values = Table("fits", "Fitted values", _FITS, rows, fit_fields.TWO_SHARES, upright=True)
        checks = list(self._checks(key, supported or fitted, placebo))
        if supported:
            return [*checks, Fold(verdicts.values(supported), [values])]
        line = "The data support no fit of delay here, so its values are not to plan with."
        return [Fold(line, [values, *checks], caution=True)]

    def _checks(self, key: Key, fits: Fits, placebo: Figure | None) -> Iterator[Fold]:
        scores = [s for s in self._scores[key] if s["model"] in fits and s["rmse_s"] is not None]
        if scores:
            table = Table("validation", "Error on those days", fit_fields.HELD_OUT, scores)
            blocks = stream_charts.held_out(scores), table
            yield Fold(verdicts.held_out(scores), blocks, caution=not all(map(is_ok, scores)))
        delay_line, recovery = fits.get("delay_line"), fits.get("recovery_curve")
        if delay_line and delay_line["placebo_p_value"] is not None:
            yield Fold(verdicts.by_chance(delay_line), [placebo], caution=not is_ok(delay_line))
        yield self._over_time(key, fits)
        segments = [s for s in self._segments[key] if s["model"] in fits and s["k"] is not None]
        table = Table("segments", "Fits by time of day and kind of day", _SEGMENTS, segments)
        yield Fold(verdicts.segments(segments), [table])
        yield Fold(verdicts.scatter(fits), self._residuals(key, fits))
        if recovery:
            curves = self._curves[key]
            if line := verdicts.by_first_delay(curves):
                yield Fold(line, [recovery_charts.by_first_delay(recovery, curves)])
            if episodes := list(recovery_charts.single_episodes(recovery, self._examples[key])):
                advice = Text("One episode is mostly noise, so plan with the curve of them all.")
                yield Fold(verdicts.single_episodes(recovery), [advice, *episodes])

    def _over_time(self, key: Key, fits: Fits) -> Fold:
        names, charts = ("k", "lambda_s"), []
        if fit := fits.get("delay_line"):
            periods = self._periods[key]
            charts += [stream_charts.over_time(fit, periods, name) for name in names]
        history = self._history[key]
        charts += [stream_charts.over_runs(history, name) for name in names]
        tests = self._drift[key]
        table = drift.table("Recent days against earlier ones", tests)
        return Fold(
            verdicts.drift(tests), [*charts, table], caution=any(test["drifted"] for test in tests)
        )

    def _residuals(self, key: Key, fits: Fits) -> Iterator[Figure]:
        if fit := fits.get("delay_line"):
            yield stream_charts.delay_line_residuals(fit, self._bins[key])
            bins = self._delay_line_residuals[key]
            bars = bins["from_s"], bins["to_s"], bins["n_pairs"]
            yield stream_charts.histogram("delay line", fit, *bars)
        if fit := fits.get("recovery_curve"):
            bins = self._curve_residuals[key]
            bars = bins["residual_from_s"], bins["residual_to_s"], bins["n_trains"]
            yield stream_charts.histogram("recovery curve", fit, *bars)
