"""The page "Punctuality"."""

from collections.abc import Iterator

from pipeline.report.network import ENDS, Network
from pipeline.report.pages.timetable import shares
from pipeline.report.pages.timetable.shares import Punctuality, less_than
from pipeline.report.parts.charts import Figure, Series, axis, mark
from pipeline.report.parts.colours import BLUE, ORANGE, VERMILION
from pipeline.report.parts.page import Block, Finding, Page, Section, Text
from pipeline.report.parts.tables import VERDICT, Field, Table
from pipeline.report.reading import SOURCE, Row, grouped, simulated_sources
from pipeline.report.units import COUNT, FINE_PERCENT, MINUTES, PERCENT, SECONDS
from pipeline.report.wording import is_ok
from pipeline.store.connection import records

_COLOURS = {"arrival": BLUE, "departure": ORANGE}
_SPLITS = {"month": "Month", "series": "Series", "point": "Point", "hour": "Hour"}
_MOST_ROWS, _FEWEST_DRAWN = 200, 10
_COUNTED = (
    "A share counts the calls that were measured, at every point of the log. Early trains are "
    "punctual. The log’s reduced days count like any other, except in the trend."
)


def punctuality_page(network: Network) -> Page | None:
    """The page, if any call is measured against a plan."""
    if not (sources := shares.of_each_source(network)):
        return None
    bins = grouped(records(network.con, "FROM punctuality_histograms ORDER BY from_s"), SOURCE)
    sections = [Section("", [*(each.finding() for each in sources), Text(_COUNTED)], summary=True)]
    for number, each in enumerate(sources, 1):
        days = network.days[each.source,]
        charts = _distribution(each, bins[each.source,]), _by_hour(each), _by_day(each, days)
        blocks = (
            *(Finding(shares.weakness(row)) for row in each.weak_spots),
            Text(each.accounted()),
            *charts,
            *_tables(each, days, number, folded=number > 1),
        )
        sections.append(Section(f"When and where is {each.name} late?", blocks))
    subtitle = "How many trains arrive and leave on time"
    simulated = simulated_sources(each.shares[0] for each in sources)
    return Page(shares.STEM, "Punctuality", subtitle, sections, simulated)


def _distribution(found: Punctuality, bins: list[Row]) -> Figure:
    traces = []
    for (event,), rows in sorted(grouped(bins, ["event"]).items()):
        n_calls = sum(row["n_calls"] for row in rows)
        bars = [
            {
                "min": (r["from_s"] + r["to_s"]) / 120,
                "share": round(100 * r["n_calls"] / n_calls, 1),
            }
            for r in rows
        ]
        traces.append(Series(bars, "min").bars(f"{event.title()}s", "share", _COLOURS[event]))
    lowest_s = found.thresholds_s[0]
    return Figure(
        "How late trains are",
        axis("Delay", MINUTES),
        axis("Share of calls", FINE_PERCENT, rangemode="tozero"),
        traces,
        "Each bar is one minute. The outer bars hold all beyond them too.",
        [mark("x", 0, "plan"), mark("x", lowest_s / 60, less_than(lowest_s))],
        simulated=found.shares[0]["simulated"],
    )


def _in_percent(rows: list[Row]) -> dict[str, list[Row]]:
    """For drawing, by event."""
    names = [f"share{end}" for end in ENDS]
    drawn = [
        row | {name: row[name] and round(100 * row[name], 1) for name in names}
        for row in rows
        if row["n_calls"]
    ]
    return {event: rows for (event,), rows in grouped(drawn, ["event"]).items()}


def _share_axis(found: Punctuality) -> Row:
    return axis(f"Less than {less_than(found.thresholds_s[0])} late", PERCENT)


def _by_hour(found: Punctuality) -> Figure:
    hours = [
        row | {"hour": int(row["label"])}
        for row in found.rows("hour")
        if row["n_calls"] >= _FEWEST_DRAWN
    ]
    traces = [
        Series(rows, "hour").estimates(f"{event.title()}s", "share", _COLOURS[event])
        for event, rows in _in_percent(hours).items()
    ]
    return Figure(
        "Punctuality by hour",
        axis("Planned hour", COUNT),
        _share_axis(found),
        traces,
        "In local time. Whiskers are 95% intervals.",
        simulated=found.shares[0]["simulated"],
    )


def _by_day(found: Punctuality, days: list[Row]) -> Figure:
    reduced = {str(each["service_date"]) for each in days if each["reduced"]}
    event, rows = next(iter(_in_percent(found.rows("day")).items()))
    normal, few = ([r for r in rows if (r["label"] in reduced) == kind] for kind in (False, True))
    traces = [
        Series(normal, "label").points("A normal day", "share", _COLOURS[event], 5),
        Series(few, "label").points("Far fewer trains", "share", VERMILION, 8, symbol="x"),
    ]
    return Figure(
        f"Punctuality of {event}s by day",
        axis("Service date", type="date"),
        _share_axis(found),
        traces,
        found.trend() or "A trend takes about two months of log.",
        simulated=found.shares[0]["simulated"],
    )


def _tables(found: Punctuality, days: list[Row], number: int, *, folded: bool) -> Iterator[Block]:
    whole = [
        row | {"_within": less_than(row["threshold_s"])}
        for row in found.shares
        if row["split"] == "all"
    ]
    fields = (
        Field("Event", "event"),
        Field("Less late than", "_within"),
        Field("Punctual", "share", FINE_PERCENT),
        Field("Measured", "n_calls", COUNT),
        Field("Cancelled", "n_cancelled", COUNT),
        Field("Not measured", "n_unmeasured", COUNT),
        Field("Mean delay", "mean_delay_s", SECONDS),
        *(() if found.is_sound else (VERDICT,)),
    )
    yield Table(f"{number}-all", "At each threshold", fields, whole, folded=folded)
    for split, heading in _SPLITS.items():
        yield _by(found, split, heading, f"{number}-{split}", folded or split == "hour")
    counts = Field("Trains", "n_trains", COUNT), Field("Usually", "usual_trains", COUNT)
    yield Table(
        f"{number}-reduced",
        "Days with far fewer trains",
        (Field("Day", "service_date"), *counts),
        [each for each in days if each["reduced"]],
        "Such as strikes, works, holidays that are not configured, and gaps in the log.",
        first_rows=5,
        folded=folded,
    )


def _by(found: Punctuality, split: str, heading: str, name: str, folded: bool) -> Table:
    """A row for each label. The page shows the lowest and the highest threshold, the CSV all."""
    lines: dict[str, Row] = {}
    fields = {}
    for row in (row for row in found.shares if row["split"] == split):
        start = {"source": row["source"], split: row["label"], "simulated": row["simulated"]}
        line = lines.setdefault(
            row["label"], start | {"_cancelled": 0, "_unmeasured": 0, "_late": 0}
        )
        event, threshold_s = row["event"], row["threshold_s"]
        share = f"{event}_within_{threshold_s:g}_s"
        line |= {share + end: row[f"share{end}"] for end in ENDS}
        if threshold_s == found.thresholds_s[0]:
            line |= {f"{event}_{n}": row[n] for n in ("n_calls", "n_cancelled", "n_unmeasured")}
            line |= {} if is_ok(row) else {"verdict": row["verdict"]}
            line["_cancelled"] += row["n_cancelled"]
            line["_unmeasured"] += row["n_unmeasured"]
            line["_late"] += row["n_calls"] - row["n_within"]
            fields[event] = Field(f"{event.title()}s", f"{event}_n_calls", COUNT)
        if threshold_s in (found.thresholds_s[0], found.thresholds_s[-1]):
            fields[share] = Field(f"within {less_than(threshold_s)}", share, FINE_PERCENT)
    in_time = split in ("month", "hour")
    rows = sorted(lines.values(), key=lambda line: line[split] if in_time else -line["_late"])
    left_out = Field("Cancelled", "_cancelled", COUNT), Field("Not measured", "_unmeasured", COUNT)
    return Table(
        name,
        f"By {split}" + ("" if in_time else ", the most late calls first"),
        (Field(heading, split, names_row=True), *fields.values(), *left_out, VERDICT),
        rows,
        "Cancelled and unmeasured calls count once for each event."
        if found.rows("all")[1:]
        else "",
        first_rows=12 if in_time else 10,
        most_rows=_MOST_ROWS,
        folded=folded,
    )
