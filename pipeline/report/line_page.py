"""The page of each line: time–distance diagrams of its worst days."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import date

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from calibration.arrays import Floats
from pipeline.report import fields
from pipeline.report.charts import Figure, Spec, axis, label
from pipeline.report.names import file_stem, stream_name
from pipeline.report.network import Network
from pipeline.report.page import Finding, Page, Section, Text
from pipeline.report.reading import ChartData, Columns, Key, Row, grouped, rows
from pipeline.report.routes import Line, main_lines
from pipeline.report.tables import STREAM_NAME, VERDICT, Field, Table
from pipeline.report.wording import COUNT, RATIO, SECONDS, counted, day, is_ok

LINES = "lines"

_WORST_DAYS = 3
_MOST_PASSAGES = 4000
_NEW_RUN_AFTER_S = 3 * 3600
_TRAINS_IN_VIEW = 30

_DAYS = """
    SELECT line, service_date, sum(total_delay_s) / sum(n_trains) AS mean_s,
           sum(sum(total_delay_s)) OVER lines / sum(sum(n_trains)) OVER lines AS usual_s
    FROM delay_by_day JOIN report_stops USING (source, point, track) GROUP BY line, service_date
    WINDOW lines AS (PARTITION BY line)
    QUALIFY row_number() OVER (lines ORDER BY sum(total_delay_s) DESC, service_date) <= ?
    ORDER BY line, sum(total_delay_s) DESC, service_date"""

# A train belongs to a line if it uses two of its streams. It is then drawn at every point of the
# line, also where it takes another track.
_PASSAGES = """(
    SELECT line, service_date, train, place,
           round(epoch(timezone(coalesce(timezone, 'UTC'), planned_at))
                 - epoch(service_date))::BIGINT AS planned_s,
           round(epoch(actual_at) - epoch(planned_at)) AS delay_s
    FROM (SELECT p.*, s.line, s.place FROM store.passage_log p
          JOIN (FROM report_stops JOIN report_days USING (line)) s
               USING (source, point, service_date)
          WHERE NOT cancelled AND service_date IN ({dates})
          QUALIFY count_if(p.track = s.track) OVER (PARTITION BY line, service_date, train) > 1)
    JOIN sources USING (source))"""


class LinePages:
    """The main lines of a network, with the passages of their worst days."""

    def __init__(self, network: Network) -> None:
        con = network.con
        self._network = network
        self._lines = main_lines(con)
        self.rows: list[Row] = []
        self.through: dict[Key, list[Finding]] = defaultdict(list)
        """For each stream, the links to the lines that it lies on."""
        if not self._lines:
            return
        stops = [
            {"line": number, "place": place, "source": line.source, "point": point, "track": track}
            for number, line in enumerate(self._lines)
            for place, (point, track) in enumerate(line.stops)
        ]
        con.register("report_stops", pa.Table.from_pylist(stops))
        days = rows(con, _DAYS, [_WORST_DAYS])
        con.register("report_days", pa.Table.from_pylist(days))
        dates = ", ".join(f"DATE '{d}'" for d in sorted({row["service_date"] for row in days}))
        order, keys = "train, planned_s, delay_s, place", ("line", "service_date")
        self._passages = ChartData(con, _PASSAGES.format(dates=dates), order, keys)
        con.unregister("report_stops")
        con.unregister("report_days")
        self._days = grouped(days, ["line"])
        self.rows = [self._summary(number, line) for number, line in enumerate(self._lines)]

    def _summary(self, number: int, line: Line) -> Row:
        streams = [self._network.streams[key] for key in line.streams]
        track = Counter(track for _, track in line.stops).most_common(1)[0]
        ends = f"{line.stops[0][0]} to {line.stops[-1][0]}"
        name = stream_name({"point": ends, "track": track[0] if track[1] > 1 else ""})
        worst = next(iter(self._days[number,]), {})
        row = {
            "source": line.source,
            "line": name,
            "n_points": len(streams),
            "mean_delay_s": worst.get("usual_s"),
            "worst_day": worst.get("service_date"),
            "worst_day_mean_delay_s": worst.get("mean_s"),
            "simulated": streams[0]["simulated"],
            "_link": file_stem("line", line.source, *(n for stop in line.stops for n in stop)),
        }
        for key in line.streams:
            text = f"The time–distance diagrams of {name} show this stream’s trains on bad days."
            self.through[key].append(Finding(text, row["_link"]))
        return row

    def table(self) -> Table:
        """The lines, each with a link to its diagrams."""
        columns = (
            Field("Line", "line", names_row=True),
            Field("Points", "n_points", COUNT),
            Field("Mean delay", "mean_delay_s", SECONDS),
            Field("Worst day", "worst_day"),
            Field("Mean delay that day", "worst_day_mean_delay_s", SECONDS),
        )
        note = (
            "The busiest routes that the trains themselves run. The worst day has the most delay "
            "in all. Early trains count as on time."
        )
        return Table(LINES, "Time–distance diagrams of the worst days", columns, self.rows, note)

    def pages(self) -> Iterator[Page]:
        """A page for each line."""
        for number, (line, row) in enumerate(zip(self._lines, self.rows, strict=True)):
            diagrams = (
                _diagram(line, worst, self._passages[number, worst["service_date"]])
                for worst in self._days[number,]
            )
            reading = Text(
                "Trains run from top to bottom: dotted as planned, solid as they ran. Where "
                "delay knocks on, solid lines crowd behind a late train and take on its colour. "
                "Cancelled trains are left out."
            )
            sections = (
                Section("The worst days", [reading, *diagrams]),
                Section("Along the line", [self._streams(line)]),
            )
            subtitle = f"{counted(len(line.stops), 'point')} in {line.source}"
            yield Page(
                row["_link"], row["line"], subtitle, sections, [line.source] * row["simulated"]
            )

    def _streams(self, line: Line) -> Table:
        network = self._network
        found = []
        for key in line.streams:
            fit = network.delay_lines.get(key, {})
            shown = fit if is_ok(fit) else {"verdict": fit.get("verdict")}
            found.append(network.streams[key] | shown)
        columns = (
            STREAM_NAME,
            Field("Mean delay", "mean_delay_s", SECONDS),
            *fields.KNOCK_ON,
            Field("k of the delay line", "k", RATIO),
            fields.MIN_HEADWAY,
            VERDICT,
        )
        return Table("streams", "The line’s streams, in order", columns, found, first_rows=100)


def _diagram(line: Line, worst: Row, passages: Columns) -> Figure | None:
    planned_s, place = passages["planned_s"], passages["place"]
    begins = np.ones(len(place), dtype=bool)
    begins[1:] = (
        (passages["train"][1:] != passages["train"][:-1])
        | (np.diff(place) <= 0)
        | (np.diff(planned_s) > _NEW_RUN_AFTER_S)
    )
    if begins.all():
        return None
    run, starts_s = np.cumsum(begins) - 1, planned_s[begins]
    gaps_s = np.diff(np.sort(starts_s))
    places = _places(len(line.stops), passages, begins)
    span_s = max(_TRAINS_IN_VIEW * np.median(gaps_s) if len(gaps_s) else 0, 2 * places[-1], 3600)
    worst_s = _worst_time(planned_s, passages["delay_s"], span_s / 2)

    nearest = np.argsort(np.abs(starts_s - worst_s), kind="stable")
    runs = np.sort(nearest[np.cumsum(np.bincount(run)[nearest]) <= _MOST_PASSAGES])
    kept = np.isin(run, runs)
    service_date: date = worst["service_date"]
    diagram: Spec = {
        "origin_ms": (service_date - date(1970, 1, 1)).days * 86_400_000,
        "worst_s": worst_s,
        "span_s": float(span_s),
        "trains": list(map(label, passages["train"][begins][runs])),
        "run": np.searchsorted(runs, run[kept]).tolist(),
        "point": place[kept].tolist(),
        "planned_s": planned_s[kept].tolist(),
        "delay_s": passages["delay_s"][kept].tolist(),
    }
    caption = (
        f"The mean delay was {SECONDS.amount(worst['mean_s'])}, against "
        f"{SECONDS.amount(worst['usual_s'])} over all days. Points are spaced by planned running "
        "time."
    )
    if len(runs) < len(starts_s):
        caption += (
            f" Of {len(starts_s):,} trains, the {len(runs):,} around the worst time are drawn."
        )
    points = axis(
        "",
        tickvals=places.tolist(),
        ticktext=[label(point) for point, _ in line.stops],
        autorange="reversed",
        zeroline=False,
        fixedrange=True,
    )
    time = axis("Local time (h:min)", type="date", tickformat="%H:%M", nticks=0)
    options = {"diagram": diagram, "height": min(900, max(360, 120 + 24 * len(line.stops)))}
    return Figure(
        f"{service_date:%A} {day(service_date)}", time, points, [], caption, options=options
    )


def _places(n_points: int, passages: Columns, begins: NDArray[np.bool_]) -> Floats:
    """Where each point lies: its median planned running time from the first, in seconds."""
    place = passages["place"]
    is_leg = ~begins[1:] & (np.diff(place) == 1)
    legs, running_s = place[:-1][is_leg], np.diff(passages["planned_s"])[is_leg]
    steps_s = np.zeros(n_points - 1)
    for leg in np.unique(legs):
        steps_s[leg] = np.median(running_s[legs == leg])
    # No two points so close that their names would overlap.
    return np.append(0, np.cumsum(np.maximum(steps_s, max(0.8 * steps_s.mean(), 1)))).round(1)


def _worst_time(planned_s: Floats, delay_s: Floats, window_s: float) -> float:
    """The middle of the window of time that holds the most delay."""
    late_s = np.fmax(delay_s, 0)
    order = np.argsort(planned_s + late_s, kind="stable")
    times_s, total_s = (planned_s + late_s)[order], np.append(0, np.cumsum(late_s[order]))
    first, last = (np.searchsorted(times_s, times_s + side * window_s / 2) for side in (-1, 1))
    return float(times_s[np.argmax(total_s[last] - total_s[first])])
