"""A stream's hold fit as rows, and the ranking of all streams' fits."""

import numpy as np
import pandas as pd

from calibration.arrays import Floats
from calibration.network.fit import FittedHolds
from calibration.network.running_times import describe_links
from calibration.stats.estimate import to_columns
from pipeline.analyses.network.charts import headway_bins, loss_by_room
from pipeline.analyses.stream import Stream
from pipeline.config.project import Config
from pipeline.store.blocks import Block, Tables
from pipeline.store.connection import Connection

_RANKED = """
    SELECT *, if(verdict = 'ok', row_number() OVER ranking, NULL) AS hold_rank
    FROM unranked_hold_fits
    WINDOW ranking AS (PARTITION BY verdict = 'ok'
                       ORDER BY hold_per_day_s DESC, source, point, track)
    ORDER BY hold_rank NULLS LAST, source, point, track"""


def tabulate_holds(stream: Stream) -> Tables:
    """The stream's hold fit, its links, what its charts show, and the parts of its delay."""
    tables: Tables = {"delay_split": _split_delay(stream)}
    if fitted := stream.holds:
        tables["unranked_hold_fits"] = [to_columns(fitted.fit)]
        tables["running_times"] = _running_times(stream, fitted)
        if fitted.model:
            tables["headway_bins"] = [headway_bins(fitted.model)]
            tables["loss_by_room"] = [loss_by_room(fitted.arrivals, fitted.model)]
    return tables


def rank_holds(con: Connection, config: Config) -> Tables:
    """Every stream's hold fit, with its rank."""
    return {"hold_fits": [con.sql(_RANKED).to_arrow_table().to_pydict()]}


def _running_times(stream: Stream, fitted: FittedHolds) -> list[Block]:
    rows: list[Block] = []
    for link, times in describe_links(stream.arrivals, fitted).items():
        point, track = stream.came_from[link]
        rows.append({"from_point": point, "from_track": track, **to_columns(times)})
    return rows


def _split_delay(stream: Stream) -> list[Block]:
    arrivals = stream.arrivals
    measured = ~arrivals.guessed & ~np.isnan(arrivals.delay_s)
    if not measured.any():
        return []
    first, delay_s = arrivals.link < 0, arrivals.delay_s
    brought_in_s: Floats = np.where(first, delay_s, arrivals.start_delay_s)
    parts = {
        "n_trains": 1,
        "delay_s": delay_s,
        "brought_in_s": brought_in_s,
        "entry_delay_s": first * delay_s,
        "own_running_s": delay_s - brought_in_s - stream.hold_s,
        "held_s": stream.hold_s,
    }
    days = pd.DataFrame(parts)[measured].groupby(arrivals.day[measured]).sum()
    columns = {name: days[name].to_numpy() for name in parts}
    verdict = stream.holds.fit.verdict if stream.holds else None
    return [{"service_date": days.index.to_numpy(), **columns, "hold_verdict": verdict}]
