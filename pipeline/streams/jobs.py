"""What a worker is given: the streams of a batch, and the folder with their passages."""

from dataclasses import dataclass
from datetime import date
from pathlib import Path
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from pipeline.config.streams import StreamSettings

Digests = NDArray[np.uint64]

PASSAGES, ARRIVALS = "passages", "arrivals"
"""How the names of a batch's files begin: its rows of the log, and its trains with their links."""


class StreamKey(NamedTuple):
    """What names a stream."""

    source: str
    point: str
    track: str


@dataclass(frozen=True)
class Scope:
    """A stream's name and settings, and which of its passages there are to fit."""

    key: StreamKey
    settings: StreamSettings
    first_day: date
    last_day: date
    labelled: bool
    timetabled: bool
    n_passages: int
    fails_a_check: bool


@dataclass(frozen=True)
class StreamJob(Scope):
    """One stream whose passages, links or settings have changed."""

    stream_id: int
    refit: bool
    """False where the same passages were only read again, and need their new ids."""
    known_episodes: Digests
    """Digests of the episodes whose fits are stored."""
    came_from: dict[int, tuple[str, str]]
    """The point and the track at which each of its links starts."""


@dataclass(frozen=True)
class Batch:
    """Streams that are fitted together. Parquet files go in and come out of `folder`."""

    folder: Path
    jobs: tuple[StreamJob, ...]

    @property
    def results(self) -> Path:
        """Holds a Parquet file for each table that the batch has rows for."""
        return self.folder / "results"
