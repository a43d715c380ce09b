"""A simulated railway whose holds are known. It shares no code with knockon.

Trains enter at A, or at M on a branch, and run through B, C and D. At each point a train is ready
after its own running time, and passes when the train before it has cleared the point.
"""

from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

FIRST_DAY = pd.Timestamp("2025-03-03")
RUNNING_S = 180


@dataclass(frozen=True)
class Railway:
    headways_s: dict = field(default_factory=lambda: {"B": 150, "C": 60, "D": 60})
    days: int = 40
    trains: int = 120
    gaps_s: tuple = (150, 180, 180, 240, 240, 300, 360)
    entry_s: float = 45
    """The mean entry delay."""
    noise_s: float = 15
    headway_spread: float = 0
    fault_share: float = 0
    overtaking: bool = False
    branch_share: float = 0
    day_spread_s: float = 0
    habit_spread_s: float = 0
    bad_hour_share: float = 0
    waits_for_plan: bool = False
    """Whether the timetable has 30 s to spare on each link, and no train passes early."""
    troublemaker: int | None = None
    """A train that loses 200 s or so on the way to B on half of the days, ahead of a bunch."""
    missing_share: float = 0
    step_s: float = 1
    clock_error_s: float = 0


BOTTLENECKS = {
    "one bottleneck": Railway(),
    "two bottlenecks": Railway({"B": 150, "C": 60, "D": 175}),
    "a merge": Railway(branch_share=0.4, overtaking=True),
    "overtaking": Railway(overtaking=True, entry_s=70, noise_s=30),
    "long faults": Railway(fault_share=0.05, overtaking=True),
    "long faults, order kept": Railway(fault_share=0.02),
    "varying headways": Railway(fault_share=0.05, overtaking=True, headway_spread=0.15),
    "5% of rows missing": Railway(missing_share=0.05),
    "days differ": Railway(day_spread_s=15),
    "services differ": Railway(habit_spread_s=20),
    "trains wait for the plan": Railway(waits_for_plan=True),
    "bad hours": Railway(bad_hour_share=0.1),
    "whole minutes": Railway(step_s=60),
    "10 days": Railway(days=10),
}


def without_interaction(railway):
    """The same line with trains that pass through each other."""
    return replace(railway, headways_s=dict.fromkeys(railway.headways_s, 0), overtaking=True)


def draw(railway, seed):
    """The timetable, and everything that chance decides. The timetable is the same for any seed."""
    fixed, rng = np.random.default_rng(0), np.random.default_rng([seed, 1964])
    gaps_s = fixed.choice(railway.gaps_s, railway.trains)
    shape = (railway.days, railway.trains)
    if railway.troublemaker is not None:
        gaps_s[railway.troublemaker + 1 :][:5] = 165
    drawn = {
        "planned_s": 6 * 3600.0 + np.cumsum(gaps_s),
        "branch": fixed.random(railway.trains) < railway.branch_share,
        "entry": rng.exponential(railway.entry_s, shape),
    }
    hour = (drawn["planned_s"] // 3600).astype(int)
    for point, headway_s in railway.headways_s.items():
        loss_s = railway.noise_s * (rng.gamma(4, 0.5, shape) - 2)
        loss_s += (rng.random(shape) < railway.fault_share) * rng.exponential(240, shape)
        loss_s += rng.normal(0, railway.day_spread_s, (railway.days, 1))
        loss_s += fixed.normal(0, railway.habit_spread_s, railway.trains)
        loss_s += 90 * (rng.random((railway.days, hour[-1] + 1)) < railway.bad_hour_share)[:, hour]
        if point == "B" and railway.troublemaker is not None:
            often = rng.random(railway.days) < 0.5
            loss_s[:, railway.troublemaker] += often * rng.uniform(120, 280, railway.days)
        drawn[point] = loss_s
        drawn[point, "headway"] = headway_s * rng.normal(1, railway.headway_spread, shape)
    return drawn


def operate(railway, drawn):
    """For each point, the times and the holds by day and train."""
    time_s = drawn["planned_s"] + drawn["entry"]
    if not railway.overtaking:
        # Trains leave A in the order in which they are ready, and keep that order.
        order = np.argsort(time_s)
    times_s, holds_s = {"A": time_s}, {"A": np.zeros_like(time_s)}
    days = np.arange(railway.days)
    for place, point in enumerate(railway.headways_s, 1):
        ready_s = time_s + RUNNING_S + drawn[point]
        if railway.waits_for_plan:
            ready_s = np.maximum(ready_s - 30, drawn["planned_s"] + place * RUNNING_S)
        if railway.overtaking:
            order = np.argsort(ready_s)
        time_s, last_s = ready_s.copy(), np.full(railway.days, -np.inf)
        for train in order.T:
            clear_s = last_s + drawn[point, "headway"][days, train]
            time_s[days, train] = last_s = np.maximum(ready_s[days, train], clear_s)
        times_s[point], holds_s[point] = time_s, time_s - ready_s
    return times_s, holds_s


def simulate(railway, seed=0):
    """The simulated log, with the columns of the view `passages` and each true hold."""
    drawn = draw(railway, seed)
    times_s, holds_s = operate(railway, drawn)
    day, train = (index.ravel() for index in np.indices((railway.days, railway.trains)))
    date = FIRST_DAY + pd.to_timedelta(day, "D")
    parts, rng = [], np.random.default_rng(seed)
    for place, point in enumerate(times_s):
        seen_s = times_s[point].ravel() + rng.normal(0, railway.clock_error_s, len(day))
        logged_s = railway.step_s * np.round(seen_s / railway.step_s)
        planned_s = drawn["planned_s"][train] + place * RUNNING_S
        columns = {
            "service_date": date,
            "train": (100 + train).astype(str),
            "point": np.where(drawn["branch"][train] & (point == "A"), "M", point),
            "track": "1",
            "planned_at": date + pd.to_timedelta(planned_s, "s"),
            "actual_at": date + pd.to_timedelta(logged_s, "s"),
            "true_hold_s": holds_s[point].ravel(),
        }
        parts.append(pd.DataFrame(columns))
    log = pd.concat(parts, ignore_index=True)
    return log[rng.random(len(log)) >= railway.missing_share]


def true_holds_per_day_s(railway, days=4000):
    """Each point's hold on a mean day, from a long simulation."""
    long = replace(railway, days=days)
    _, holds_s = operate(long, draw(long, seed=10**6))
    return {point: hold_s.sum() / days for point, hold_s in holds_s.items()}


def write_log(log, path, timetable=True):
    """Saves a simulated log as knockon reads it."""
    names = {"planned_at": "planned", "actual_at": "actual"}
    left_out = ["true_hold_s"] if timetable else ["true_hold_s", "planned_at"]
    path.parent.mkdir(parents=True, exist_ok=True)
    log.drop(columns=left_out).rename(columns=names).to_csv(path, index=False)


def holds_without(railway, seed, day, train, point):
    """All holds if a train had lost no time on its way to a point, or had entered on time."""
    drawn = draw(railway, seed)
    if point is not None:
        drawn["entry" if point == "A" else point][day, int(train) - 100] = 0
    return sum(hold_s.sum() for hold_s in operate(railway, drawn)[1].values())


def project(folder, log, settings="", timetable=True):
    """A project with this simulated log. Returns its TOML."""
    write_log(log, folder / "logs" / "simulated.csv", timetable)
    declared = "" if timetable else 'columns = { planned = "" }'
    source = f'[[passages]]\nname = "line"\npath = "logs/*.csv"\nsimulated = true\n{declared}\n'
    (folder / "knockon.toml").write_text(f"{settings}\n{source}")
    return folder / "knockon.toml"


def largest_causes(run, railway, seed):
    """The ten largest causes that a run found, each with what its removal really saves."""
    found = run.rows(
        """SELECT service_date - ?, train, point, caused_s FROM hold_causes
           WHERE cause_kind IN ('running loss', 'entry delay') ORDER BY caused_s DESC LIMIT 10""",
        FIRST_DAY.date(),
    )
    all_s = holds_without(railway, seed, None, None, None)
    return [(found_s, all_s - holds_without(railway, seed, *cause)) for *cause, found_s in found]
