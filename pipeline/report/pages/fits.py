"""The tables and charts that set all streams side by side, and the page of fits."""

from collections.abc import Iterator
from dataclasses import replace

from pipeline.report.chart_data import ChartData
from pipeline.report.network import ENDS, MODELS, Network, called, rests_on_holds
from pipeline.report.parts import delay_findings, fields, holds, recovery_charts
from pipeline.report.parts.charts import Figure, Series, axis, label
from pipeline.report.parts.colours import FITTED, GREY, MEASURED
from pipeline.report.parts.page import Page, Section, Text
from pipeline.report.parts.tables import STREAM_NAME, VERDICT, Field, Table
from pipeline.report.reading import STREAM, Row, key_of
from pipeline.report.units import COUNT, MINUTES, RATIO, SECONDS
from pipeline.report.wording import is_ok

_MOST_BARS = 10
_MOST_PUBLISHED = 6
_PASSAGES = Field("Passages", "n_passages", COUNT)


def ranking(network: Network) -> Table:
    """Every stream: those with a supported knock-on delay by their rank, then the rest."""
    found = []
    for key, stream in network.streams.items():
        row: Row = {"rank": network.ranks.get(key)} | _identity(stream)
        row |= {name: stream[name] for name in ("n_passages", "mean_delay_s")}
        found.append(row | network.knock_on(key))
    found.sort(key=lambda row: (row["rank"] or len(network.streams) + 1, -(row["n_passages"] or 0)))
    columns = (
        Field("Rank", "rank", COUNT),
        STREAM_NAME,
        *fields.KNOCK_ON,
        Field("k of the delay line", "k", RATIO),
        fields.RANKED_HEADWAY,
        Field("Mean delay", "mean_delay_s", SECONDS),
        _PASSAGES,
        VERDICT,
    )
    note = (
        "A stream is the trains at one point on one track. Knock-on delay that arises here is the "
        "time that trains wait for the train ahead on their way from the previous point. Where "
        "the log has no previous point it arose here or before, so it ranks lower and must not be "
        "added to the others."
    )
    if unranked := len(found) - len(network.ranked):
        note += f" The last {unranked:,} have no rank, for these reasons:" if network.ranked else ""
    return Table("ranking", "Streams ranked by knock-on delay", columns, found, note, first_rows=20)


def _identity(row: Row) -> Row:
    return {name: row[name] for name in (*STREAM, "_name", "_link", "simulated")}


def ranking_chart(network: Network) -> Figure:
    """The streams with the most knock-on delay."""
    plans = list(filter(rests_on_holds, network.ranked)) or network.ranked
    simulated = all(plan["simulated"] for plan in plans[:_MOST_BARS])
    top = [
        {"name": plan["_name"] if simulated else called(plan)}
        | {f"minutes{end}": _minutes(plan[f"knock_on_per_day_s{end}"]) for end in ENDS}
        for plan in plans[:_MOST_BARS]
    ]
    held = any(map(rests_on_holds, plans))
    bars = Series(top, "name").ranking("Knock-on delay", "minutes", MEASURED)
    return Figure(
        "Where trains are held most" if held else "The most knock-on delay, here or before",
        axis("Knock-on delay a day", MINUTES),
        axis("", type="category"),
        [bars] if len(top) > 1 else [],
        "Whiskers are 95% intervals.",
        simulated=simulated,
        options={"height": 90 + 28 * len(top)},
    )


def _minutes(seconds: float | None) -> float | None:
    return None if seconds is None else round(seconds / 60, 1)


def held_out_charts(network: Network) -> Iterator[Figure]:
    """For each model, every stream's held-out error against that of its better baseline."""
    for model, name in MODELS.items():
        scores = [
            {**row, "model_s": round(row["rmse_s"], 1), "baseline_s": round(_baseline(row), 1)}
            for row in network.validation
            if row["model"] == model and row["improvement"] is not None
        ]
        if len(scores) < 2:
            continue
        ends = [{"s": extreme(row["baseline_s"] for row in scores)} for extreme in (min, max)]
        traces = [Series(ends, "s").line("No better", "s", GREY, "dash", width=1)]
        for title, colour, symbol, ok in (
            ("Clearly beats both baselines", MEASURED, "circle", True),
            ("Does not", FITTED, "diamond-open", False),
        ):
            found = [score for score in scores if is_ok(score) == ok]
            points = Series(found, "baseline_s").points(title, "model_s", colour, symbol=symbol)
            traces.append(points | {"hovertext": [label(called(score)) for score in found]})
        yield Figure(
            f"{name}: error on days left out of the fit",
            axis("Error of the better baseline", SECONDS),
            axis("Error of the model", SECONDS),
            traces,
            "A marker for each stream. Below the dashed line, the model predicts better than both "
            "the mean delay and the last known delay.",
        )


def _baseline(score: Row) -> float:
    return float(min(score["mean_baseline_rmse_s"], score["carried_baseline_rmse_s"]))


def published(network: Network, curves: ChartData) -> Iterator[Figure | Table]:
    """The published recovery curves beside the fitted ones."""
    for fit, curve in network.one_of_each_published()[:_MOST_PUBLISHED]:
        chart = recovery_charts.pooled(fit, curves[key_of(fit)], curve)
        yield replace(chart, title=fit["_name"], link=fit["_link"], simulated=fit["simulated"])
    names = ("lambda_s", "k", "i_s", "citation")
    found = [
        fit | {f"published_{name}": curve[name] for name in names}
        for fit, curve in network.published
    ]
    columns = (
        STREAM_NAME,
        Field("Published λ", "published_lambda_s", SECONDS),
        replace(fields.LAMBDA, heading="Fitted λ"),
        Field("Published k", "published_k", RATIO),
        replace(fields.K, heading="Fitted k"),
        Field("Published i", "published_i_s", SECONDS),
        replace(fields.FIRST_DELAY, heading="Fitted i"),
        VERDICT,
    )
    yield Table("published", "Published and fitted recovery curves", columns, found)


def recovery_fits(network: Network) -> Table:
    """The pooled recovery curves, from the most episodes down."""
    counts = ("n_passages", "n_overtaken")
    found = [
        fit | {name: network.streams[key][name] for name in counts}
        for key, fit in network.recovery.items()
    ]
    found.sort(key=lambda fit: (-(fit["n_episodes"] or 0), -fit["n_passages"]))
    columns = (
        STREAM_NAME,
        _PASSAGES,
        Field("Overtaken", "n_overtaken", COUNT),
        Field("Episodes", "n_episodes", COUNT),
        fields.LAMBDA,
        fields.K,
        fields.FIRST_DELAY,
        fields.ERROR,
        VERDICT,
    )
    note = f"λ is the delay that each train adds. {fields.TYPICAL_ERROR}"
    return Table("recovery-curves", "Recovery curves", columns, found, note)


def fits_page(network: Network) -> Page | None:
    """The fits and held-out errors, for every stream."""
    delay_lines = sorted(network.delay_lines.values(), key=lambda fit: -(fit["n_pairs"] or 0))
    columns = (
        STREAM_NAME,
        Field("Pairs", "n_pairs", COUNT),
        fields.LAMBDA,
        fields.K,
        fields.MIN_HEADWAY,
        fields.PLACEBO_K,
        fields.ERROR,
        VERDICT,
    )
    note = (
        "λ is the mean delay of a train that runs free. The placebo is the same fit to delays "
        "shuffled across days, which cannot knock on."
    )
    scored = [score for score in network.validation if score["rmse_s"] is not None]
    scored.sort(key=lambda score: -score["n_held_out"])
    scores = Table(
        "validation", "Error on days left out of the fit", (STREAM_NAME, *fields.VALIDATION), scored
    )
    sections = (
        Section("", [Text(fields.TWO_K)], summary=True),
        Section("Where trains wait for the train ahead", [holds.fits_table(network)]),
        Section("Under today’s timetable", [recovery_fits(network)]),
        Section(
            "With no margin", [Table("delay-lines", "Delay lines", columns, delay_lines, note)]
        ),
        Section("Against two baselines", [scores]),
    )
    subtitle = "Every stream’s fits. Shaded rows are fits that the data do not support."
    simulated = sorted({s["source"] for s in network.streams.values() if s["simulated"]})
    page = Page(delay_findings.FITS, "All fits", subtitle, sections, simulated)
    return page if network.streams else None
