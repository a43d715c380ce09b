"""A simulated railway that logs its track circuits, and remembers which train made each event."""

from collections import defaultdict
from itertools import pairwise

import numpy as np
import pandas as pd


def line(name, circuits):
    return [f"{name}{place}" for place in range(circuits)]


def run_trains(departures, seed=0, stops=(), dwell_s=(20, 60), lengths_m=(250, 900)):
    """The events of trains, given as (seconds, route), with columns circuit, time, occupied, train.

    A train enters a circuit only some seconds after the one before has cleared it, so trains queue.
    One that meets an opposing train waits outside until that has left its whole route.
    """
    random = np.random.default_rng(seed)
    length_m = defaultdict(lambda: random.uniform(*lengths_m))
    free_at, last_route, rows = defaultdict(float), {}, []
    for train, (time, route) in enumerate(sorted(departures, key=lambda departure: departure[0])):
        speed, train_m = random.uniform(18, 28), random.choice([80, 160, 240])
        steps = list(pairwise(route))
        opposed = [back for back in ((b, a) for a, b in steps) if back in last_route]
        time = max([time, *(free_at[circuit] + 40 for back in opposed for circuit in back)])
        last_route.update(dict.fromkeys(steps))
        for back in opposed:
            del last_route[back]
        entries, position_m = [], [0.0]
        for circuit in route:
            time = max(time, free_at[circuit] + random.uniform(12, 20))
            entries.append(time)
            position_m.append(position_m[-1] + length_m[circuit])
            time += length_m[circuit] / (speed * random.uniform(0.95, 1.05))
            time += random.uniform(*dwell_s) if circuit in stops else 0
        entries.append(time)
        for place, circuit in enumerate(route):
            front_m = position_m[place + 1] + train_m
            reached = np.searchsorted(position_m, front_m) - 1
            free_at[circuit] = entries[reached] + (front_m - position_m[reached]) / speed
            rows += [(circuit, entries[place], True, train), (circuit, free_at[circuit], False, -1)]
    return pd.DataFrame(rows, columns=["circuit", "time", "occupied", "train"])


def timetable(routes, trains, interval_s, late_s=40, seed=0, offset_s=0, shares=None):
    """Departures at a regular interval, each with its own delay and one of the routes."""
    random = np.random.default_rng(seed)
    times = 1000 + offset_s + interval_s * np.arange(trains) + random.exponential(late_s, trains)
    chosen = random.choice(len(routes), trains, p=shares)
    return [(time, routes[route]) for time, route in zip(times, chosen, strict=True)]


def lose(events, share, seed=0):
    return events[np.random.default_rng(seed).random(len(events)) >= share]


def flicker(events, share, seed=0):
    """Adds drops of up to 10 s within occupations, bounces behind them, and repeated messages."""
    random, rows = np.random.default_rng(seed), []
    for circuit, own in events.sort_values("time").groupby("circuit"):
        for enter, clear in own.time.to_numpy().reshape(-1, 2):
            inside = random.uniform(enter + 1, clear - 1)
            back = min(inside + random.uniform(0.2, 10), clear - 0.5)
            drop = [(inside, False), (back, True)]
            bounce = [(clear + 1, True), (clear + 2, False)]
            for fault in (drop, bounce, [(inside, True)], [(clear + 3, False)]):
                if random.random() < share:
                    rows += [(circuit, time, occupied, -1) for time, occupied in fault]
                    break
    return pd.concat([events, pd.DataFrame(rows, columns=events.columns)], ignore_index=True)
