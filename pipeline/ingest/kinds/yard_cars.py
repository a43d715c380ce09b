"""Car logs: a row for each stay of a car on a classification track."""

import numpy as np

from pipeline.config.sources import Source
from pipeline.ingest.cells import Cells
from pipeline.ingest.kinds.kind import TIME_HINT, TRACK_HINT, Columns, Kind, Repeats
from pipeline.ingest.kinds.reading import read_end, read_moment
from pipeline.ingest.values.times import instants
from pipeline.store.columns import instant, text


class YardCarsSource(Source):
    """A log with a row for each car's stay on a classification track."""


def _read_rows(cells: Cells) -> Columns:
    names = {name: cells.names(name, required=True) for name in ("yard", "track", "car")}
    arrived = read_moment(cells, "arrived", "arrived_date")
    cells.reject(~arrived.timed, f"{cells.label('arrived')} has no time of day")
    arrived_s = arrived.utc(cells.reading.zone)[0]
    day = cells.days("pulled_date")
    pulled = cells.times("pulled", np.fmin(day, cells.days("arrived_date"))).on(day)
    cells.reject(pulled.present & ~pulled.timed, f"{cells.label('pulled')} has no time of day")
    if pulled.undated.any():
        cells.note(
            "The pulls have no date, so no car is taken to stand for 24 hours or more; "
            "a column for pulled_date changes it."
        )
    pulled_s = read_end(cells, pulled, arrived)
    cells.reject(pulled_s < arrived_s, "pulled before it arrived")
    return names | {"arrived_at": instants(arrived_s), "pulled_at": instants(pulled_s)}


KIND = Kind(
    name="yard_cars",
    source=YardCarsSource,
    columns={
        "yard": "yard name, 操車場, ヤード",
        "track": "track number, track no, classification track, 仕訳線, 仕分線, 番線, 線路",
        "car": "car number, car no, car id, wagon, wagon number, 貨車, 貨車番号, 車両番号",
        "arrived": "arrived at, arrived time, arrival, arrival time, 到着時刻, 入線時刻",
        "pulled": "pulled at, pulled time, pull time, departed, 引上時刻, 引上げ時刻, 引出時刻",
        "arrived_date": "arrival date, date, 到着日, 日付",
        "pulled_date": "pull date, 引上日",
    },
    required=(("yard",), ("track",), ("car",), ("arrived",), ("pulled",)),
    dated_by="greatest(arrived_at, pulled_at)",
    read_rows=_read_rows,
    comment="Each stay of a car on a track.",
    stored=(
        text("yard", "Name of the yard."),
        text("track", "Classification track."),
        text("car", "Car number, as text."),
        instant("arrived_at", "When the car came onto the track."),
        instant("pulled_at", "When it was pulled; NULL while it still stands."),
    ),
    repeats=Repeats("yard, track, car, arrived_at", "pulled_at IS NOT NULL"),
    times=("arrived", "pulled"),
    hints={
        "arrived": (("arr|in$|到着",), "track"),
        "pulled": (("pull|dep|out$|引",), "track"),
        "yard": (("yard",), "track"),
        "track": ((TRACK_HINT,), TIME_HINT),
        "car": (("car|wag|車",), TIME_HINT),
    },
)
