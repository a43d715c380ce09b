"""The page of each route: time–distance diagrams of its worst days."""

from collections import Counter, defaultdict
from collections.abc import Iterator

import pyarrow as pa

from pipeline.common.text import counted
from pipeline.report.chart_data import ChartData
from pipeline.report.names import file_stem, stream_name
from pipeline.report.network import Network
from pipeline.report.parts import fields
from pipeline.report.parts.diagram import time_distance
from pipeline.report.parts.page import Finding, Page, Section, Text
from pipeline.report.parts.tables import STREAM_NAME, VERDICT, Field, Table
from pipeline.report.reading import Key, Row, grouped
from pipeline.report.routes import Route, find_main_routes
from pipeline.report.units import COUNT, RATIO, SECONDS

_WORST_DAYS = 3

_DAYS = f"""
    FROM (SELECT route, service_date, sum(n_trains) AS trains,
                 sum(total_delay_s) / trains AS mean_s,
                 sum(sum(total_delay_s)) OVER routes / sum(sum(n_trains)) OVER routes AS usual_s
          FROM delay_by_day JOIN report_stops USING (source, point, track)
          GROUP BY route, service_date WINDOW routes AS (PARTITION BY route))
    SELECT *, row_number() OVER (PARTITION BY route
        ORDER BY round(trains * (mean_s - usual_s)) DESC, service_date) AS place
    QUALIFY place = 1 OR (place <= {_WORST_DAYS} AND mean_s > usual_s) ORDER BY route, place"""

# A train belongs to a route if it uses two of its streams. It is then drawn at every point of the
# route, also where it takes another track.
_PASSAGES = """(
    SELECT route, service_date, train, place, round(epoch(planned_at))::BIGINT AS planned_s,
           round(epoch(actual_at) - epoch(planned_at)) AS delay_s
    FROM (SELECT p.*, s.route, s.place FROM _store.passage_log p
          JOIN (FROM report_stops JOIN report_days USING (route)) s
               USING (source, point, service_date)
          WHERE NOT cancelled AND service_date IN ({dates})
          QUALIFY count_if(p.track = s.track) OVER (PARTITION BY route, service_date, train) > 1)
    )"""


class RoutePages:
    """The main lines of a network, with the passages of their worst days."""

    def __init__(self, network: Network) -> None:
        con = network.con
        self._network = network
        self._routes = dict(enumerate(find_main_routes(con)))
        self.rows: list[Row] = []
        self.through: dict[Key, list[Finding]] = defaultdict(list)
        """For each stream, the links to the lines that it lies on."""
        if not self._routes:
            return
        stops = [
            {
                "route": number,
                "place": place,
                "source": route.source,
                "point": point,
                "track": track,
            }
            for number, route in self._routes.items()
            for place, (point, track) in enumerate(route.stops)
        ]
        con.register("report_stops", pa.Table.from_pylist(stops))
        worst: pa.Table = con.sql(_DAYS).to_arrow_table()
        con.register("report_days", worst)
        days = worst.to_pylist()
        dates = ", ".join(f"DATE '{row['service_date']}'" for row in days) or "NULL"
        order, keys = "train, planned_s, delay_s, place", ("route", "service_date")
        self._passages = ChartData(con, _PASSAGES.format(dates=dates), order, keys)
        con.unregister("report_stops")
        con.unregister("report_days")
        self._days = grouped(days, ["route"])
        self._routes = {n: route for n, route in self._routes.items() if self._days[n,]}
        self.rows = [self._summary(number, route) for number, route in self._routes.items()]

    def _summary(self, number: int, route: Route) -> Row:
        streams = [self._network.streams[key] for key in route.streams]
        track = Counter(track for _, track in route.stops).most_common(1)[0]
        ends = f"{route.stops[0][0]} to {route.stops[-1][0]}"
        name = stream_name(
            {"point": ends, "track": track[0] if 2 * track[1] >= len(streams) else ""}
        )
        worst = self._days[number,][0]
        row = {
            "source": route.source,
            "line": name,
            "n_points": len(streams),
            "mean_delay_s": worst["usual_s"],
            "worst_day": worst["service_date"],
            "worst_day_mean_delay_s": worst["mean_s"],
            "simulated": streams[0]["simulated"],
            "_link": file_stem("line", name, route.source, route.stops),
        }
        for key in route.streams:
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
            "beyond the usual. Early trains count as on time."
        )
        return Table("lines", "Time–distance diagrams of the worst days", columns, self.rows, note)

    def contents(self) -> Page | None:
        """The page that lists the lines, if there are any."""
        simulated = sorted({row["source"] for row in self.rows if row["simulated"]})
        subtitle = "Choose a line to see its trains on its worst days, planned against actual."
        sections = [Section("", [self.table()], summary=True)]
        return Page("lines", "Worst days", subtitle, sections, simulated) if self.rows else None

    def pages(self) -> Iterator[Page]:
        """A page for each line."""
        zones = dict(self._network.con.execute("SELECT source, timezone FROM sources").fetchall())
        for (number, route), row in zip(self._routes.items(), self.rows, strict=True):
            zone = zones[route.source]
            diagrams = (
                time_distance(route, worst, self._passages[number, worst["service_date"]], zone)
                for worst in self._days[number,]
            )
            reading = Text(
                "Trains run from top to bottom: dotted as planned, solid as they ran. Where "
                "delay knocks on, solid lines crowd behind a late train and take on its colour. "
                "Cancelled trains are left out, and so are stretches on which the logged time "
                "runs backwards."
            )
            sections = (
                Section("The worst days", [reading, *diagrams]),
                Section("Along the line", [self._streams(route)]),
            )
            subtitle = f"{counted(len(route.stops), 'point')} in {route.source}"
            yield Page(
                row["_link"],
                row["line"],
                subtitle,
                sections,
                [route.source] if row["simulated"] else [],
                assets=("diagram.js",),
            )

    def _streams(self, route: Route) -> Table:
        network = self._network
        found = [network.streams[key] | network.knock_on(key) for key in route.streams]
        columns = (
            STREAM_NAME,
            Field("Mean delay", "mean_delay_s", SECONDS),
            *fields.KNOCK_ON,
            Field("k of the delay line", "k", RATIO),
            fields.RANKED_HEADWAY,
            VERDICT,
        )
        return Table("streams", "The line’s streams, in order", columns, found, first_rows=100)
