"""Gives trains to a log of track circuits, which says only when each was occupied and clear."""

from collections import Counter

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.common.errors import InputError
from pipeline.common.local_time import to_wall
from pipeline.common.text import counted
from pipeline.ingest.formats.sheet import Place
from pipeline.ingest.values.text import mask
from pipeline.ingest.values.times import typed_seconds


def with_trains(events: pa.Table, place: Place, zone: str) -> tuple[pa.Table, str]:
    """The rows at which a train's front enters a circuit, and a note on the others.

    A train is named after the time and the circuit at which it is first seen.
    """
    # It brings most of SciPy, which the reading of any other log can do without.
    from calibration.traffic.circuits import Reason, follow_trains

    circuit, names = pd.factorize(events["point"].cast(pa.string()).to_numpy(), sort=True)
    time_s = typed_seconds(events["actual_at"].combine_chunks())
    found = follow_trains(circuit, time_s, mask(events["occupied"].combine_chunks()))
    if not found.legs:
        raise InputError(
            f"{place}: the log names no trains, and the occupations of its "
            f"{counted(len(names), 'circuit')} form no runs. Give neighbouring circuits in one "
            "file or zip file, over enough hours to show their order, or set train under `columns`."
        )
    entries = np.flatnonzero(found.train >= 0)
    entries = entries[np.lexsort((time_s[entries], found.train[entries]))]
    first = entries[np.diff(found.train[entries], prepend=-1) > 0]
    clocks = pd.to_datetime(to_wall(time_s[first], zone), unit="s").strftime("%H:%M:%S")
    trains = pa.array(
        [f"{at} {name}" for at, name in zip(clocks, names[circuit[first]], strict=True)]
    )
    rows = events.drop_columns(["train", "occupied"]).take(entries)
    rows = rows.append_column("train", pc.take(trains, found.train[entries]))

    n_events = Counter(found.reason.tolist())
    n_other = len(events) - len(entries) - n_events[Reason.CLEARING]
    note = (
        f"The log names no trains, so {len(first):,} are followed from circuit to circuit by their "
        "times. A passage is the moment that a circuit becomes occupied. Clearings are filtered "
        f"out, and so are {counted(n_other, 'row')} that flicker, repeat a state or fit no train."
    )
    return rows, note
