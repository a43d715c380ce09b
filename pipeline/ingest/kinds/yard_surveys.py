"""Yard surveys: a row for each track and day."""

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.config.sources import Source
from pipeline.ingest.cells import Cells
from pipeline.ingest.kinds.kind import TIME_HINT, TRACK_HINT, Columns, Kind, Repeats
from pipeline.ingest.kinds.reading import LIKENESS, free_columns, to_likeness
from pipeline.ingest.values.times import dates
from pipeline.store.columns import day, number, text


class YardSurveysSource(Source):
    """A survey with a row for each track and day."""


def _read_rows(cells: Cells) -> Columns:
    columns = {name: cells.names(name, required=True) for name in ("yard", "track")}
    cells.reject(cells.says("yard", "total") | cells.says("track", "total"), "a row of totals")
    day = cells.days("date")
    for name in ("mean_cars", "cars_per_day", "pulls_per_day", "peak_cars"):
        values = cells.numbers(name)
        cells.reject(np.isnan(values) & (name != "peak_cars"), f"{cells.label(name)} is empty")
        cells.reject(values < 0, f"{cells.label(name)} is negative")
        columns[name] = pa.array(values, from_pandas=True)
    likeness = to_likeness(list(columns.values())[2:] + free_columns(cells), len(cells))
    return columns | {"date": dates(day), "likeness": pc.if_else(np.isnan(day), likeness, None)}


KIND = Kind(
    name="yard_surveys",
    source=YardSurveysSource,
    columns={
        "yard": "yard name, 操車場, ヤード",
        "track": "track number, track no, classification track, 仕訳線, 仕分線, 番線, 線路",
        "mean_cars": "average cars, 平均滞留車数, 平均現在車数",
        "cars_per_day": "取扱車数",
        "pulls_per_day": "引上回数, 引上げ回数",
        "date": "日付, 調査日",
        "peak_cars": "max cars, 最大滞留車数",
    },
    required=(("yard",), ("track",), ("mean_cars",), ("cars_per_day",), ("pulls_per_day",)),
    dated_by="date",
    read_rows=_read_rows,
    comment="Each surveyed day.",
    stored=(
        text("yard", "Name of the yard."),
        text("track", "Classification track."),
        day("date", "Day of the survey, where the log has one."),
        number("mean_cars", "Mean number of cars standing."),
        number("cars_per_day", "Cars handled in a day."),
        number("pulls_per_day", "Pulls in a day."),
        number("peak_cars", "Most cars standing at once, where the log has it."),
    ),
    repeats=Repeats(
        "yard, track, date, likeness",
        separate="if(date IS NULL, row_id, 0)",
        doubt=(
            "count(DISTINCT (mean_cars, cars_per_day, pulls_per_day)) > 1",
            "Some tracks have several rows for one date. The last is taken as a correction.",
        ),
    ),
    private=(LIKENESS,),
    numbers=("mean_cars", "cars_per_day", "pulls_per_day", "peak_cars"),
    hints={
        "peak_cars": (("peak|max",), "pull"),
        "mean_cars": (("mean|av|stand",), "pull|day"),
        "pulls_per_day": (("pull",), "car"),
        "cars_per_day": (("car|wag",), "pull"),
        "yard": (("yard",), "track"),
        "track": ((TRACK_HINT,), TIME_HINT),
    },
)
