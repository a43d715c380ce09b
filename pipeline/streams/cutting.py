"""Cuts a stream into episodes as configured, and names them."""

from collections import Counter

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from calibration.arrays import Floats, Ints
from calibration.traffic.chain import Chain, Traffic
from calibration.traffic.episodes import Episodes, after_delays, as_labelled, whole_periods
from pipeline.common.digests import fitting_digest
from pipeline.common.local_time import to_wall, within_window
from pipeline.common.names import unused_name
from pipeline.config.streams import EpisodeSettings, clock_window
from pipeline.streams.jobs import Digests

# A label that comes back on another service date after a longer pause is another episode.
_LABEL_PAUSE_S = 3600


def cut_automatically(
    traffic: Traffic, chain: Chain, settings: EpisodeSettings, timezone: str
) -> tuple[Episodes, list[str]]:
    """The episodes, each named by its first train's planned local time."""
    if settings.mode == "delay":
        episodes = after_delays(
            chain, settings.trigger_delay_s, settings.followers, settings.min_followers
        )
    else:
        window = _window_numbers(traffic.clock_s[chain.rows], settings.windows)
        episodes = whole_periods(chain, settings.min_followers, window)
    starts = to_wall(traffic.planned_s[episodes.first_rows], timezone)
    stamps = np.datetime_as_string(starts.astype("int64").view("M8[s]")).tolist()
    return episodes, _distinct([stamp.replace("T", " ") for stamp in stamps])


def cut_by_label(traffic: Traffic, labels: NDArray[np.object_]) -> tuple[Episodes, list[str]]:
    """The episodes as the log labels them. A label used on several days gets each day's date."""
    codes, texts = pd.factorize(labels)
    rows = np.argsort(codes, kind="stable")[np.count_nonzero(codes < 0) :]
    new_label = np.diff(codes[rows], prepend=-1) != 0
    new_day = np.diff(traffic.day[rows], prepend=0) != 0
    after_pause = np.diff(traffic.planned_s[rows], prepend=0) > _LABEL_PAUSE_S
    stretch = np.full(len(traffic), -1)
    stretch[rows] = np.cumsum(new_label | (new_day & after_pause)) - 1
    episodes = as_labelled(stretch, traffic.delay_s)

    firsts = episodes.first_rows
    uses = Counter(codes[firsts].tolist())
    names = [
        texts[code] if uses[code] == 1 else f"{texts[code]} {day}"
        for code, day in zip(codes[firsts], traffic.day[firsts].view("M8[D]"), strict=True)
    ]
    return episodes, _distinct(names)


def digests(episodes: Episodes, names: list[str], days: Ints, of_stream: object) -> Digests:
    """A number for each episode that changes with anything that its stored fit depends on."""
    if not names:
        return np.empty(0, np.uint64)
    mix = pd.util.hash_array
    members = mix(mix(episodes.delay_s) + episodes.z.astype(np.uint64))
    shared = mix(np.array([f"{fitting_digest()} {of_stream}"], dtype=object))
    identity = mix(np.array(names, dtype=object), categorize=False) + mix(days) + shared
    return mix(identity) + np.add.reduceat(members, episodes.bounds[:-1])


def _window_numbers(clock_s: Floats, windows: list[str]) -> Ints | None:
    if not windows:
        return None
    numbers = np.full(len(clock_s), -1)
    for number, window in enumerate(windows):
        numbers[within_window(clock_s, *clock_window(window)) & (numbers < 0)] = number
    return numbers


def _distinct(names: list[str]) -> list[str]:
    taken: dict[str, None] = {}
    for name in names:
        taken[unused_name(name, taken)] = None
    return list(taken)
