"""Made-up networks of any size, as far as the diagram needs them."""

import numpy as np
import pandas as pd

from pipeline.report.network import Network
from pipeline.report.pages.overview.network_diagram import draw_network
from pipeline.report.pages.overview.places import find_places
from pipeline.report.parts.page import Answer, Opening, Page, Section
from pipeline.report.site import Site
from pipeline.store.connection import connect, records
from tests.pipeline.report.reports import changed_copy


def branching(n_points, seed=0):
    """Each point's predecessor, in a tree of lines that are about 25 stops long."""
    rng = np.random.default_rng(seed)
    return [
        int(rng.integers(point) * rng.random()) if point % 25 == 0 else point - 1
        for point in range(1, n_points)
    ]


def diagram_page(example, folder, names, before, minutes, degrees=None):
    """A page with the diagram alone. Point n + 1 is reached from `before[n]`."""
    points = pd.DataFrame(
        {
            "name": names,
            "start": [None, *(names[at] for at in before)],
            "hold_s": 60.0 * np.array(minutes),
        }
    )
    with connect(changed_copy(example, folder / "copy.duckdb", "SELECT 1")) as con:
        con.register("points", points)
        ends = ", ".join(f"hold_s AS hold_per_day_s{end}" for end in ("", "_low", "_high"))
        for table, changes in {
            "streams": "",
            "running_times": ", start AS from_point",
            "hold_fits": f", {ends}, if(hold_s > 0, 'ok', 'no holding found') AS verdict",
        }.items():
            con.execute(
                f"""CREATE TEMP TABLE new_{table} AS
                    SELECT t.* REPLACE (name AS point {changes}) FROM _store.{table} t, points
                    WHERE point = 'Central' AND (start NOT NULL OR '{table}' = 'streams');
                    DELETE FROM _store.{table}; INSERT INTO _store.{table} FROM new_{table}"""
            )
        for name, place in (degrees or {}).items():
            row = ["city-line", name, *place]
            con.execute("INSERT INTO _store.point_coordinates VALUES (?, ?, ?, ?)", row)
        network = Network(con)
        diagram = draw_network(network, find_places(network))
        opening = Opening(diagram, [Answer("Question", "Answer", "")])
        page = Page(
            "index", "Simulated", "", [Section("", [opening])], assets=("map.css", "map.js")
        )
        Site(folder, records(con, "FROM runs")[0], {}).write(page)
    return folder / "index.html"
