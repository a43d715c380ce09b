"""A simulated line from A to D with a stopping and a fast series, logged with both times.

The stop at B needs about 90 s and is planned at 60 s. The run from C to D needs about 200 s and is
planned at 300 s. Fast trains pass B and C, and come late into the log. No train holds another.
"""

import numpy as np
import pandas as pd

DAYS, STRIKE_DAYS = 70, (16, 17)
ZONE = "Europe/Berlin"
_PLAN_S = {"slow": (180, 60, 180, 60, 300), "fast": (120, 0, 120, 0, 300)}
_NEED_S = {"slow": (178, 90, 178, 55, 200), "fast": (118, 0, 118, 0, 200)}
_STARTS_MIN = {"slow": range(365, 965, 30), "fast": range(380, 980, 60)}


def simulate():
    """The calls, with local times. Trains enter later as the weeks go by."""
    rng, rows = np.random.default_rng(8), []
    for day in range(DAYS):
        midnight = pd.Timestamp("2025-03-03") + pd.Timedelta(days=day)
        for kind, starts in _STARTS_MIN.items():
            for start in starts:
                late_s = rng.exponential((60 if kind == "slow" else 200) + day)
                cancelled = day in STRIKE_DAYS and start % 60 != 5
                for point, times_s in _run(rng, kind, 60 * start, late_s):
                    at = [
                        None if s is None else midnight + pd.Timedelta(seconds=round(s))
                        for s in times_s
                    ]
                    if cancelled or rng.random() < 0.01:
                        at[1] = at[3] = None
                    rows.append((midnight.date(), f"{kind}{start}", kind, point, cancelled, *at))
    times = [
        f"{time}_{event}" for event in ("arrival", "departure") for time in ("planned", "actual")
    ]
    return pd.DataFrame(
        rows, columns=["service_date", "train", "kind", "point", "cancelled", *times]
    )


def _run(rng, kind, planned_s, late_s):
    actual_s = planned_s + late_s
    yield "A", (None, None, planned_s, actual_s)
    steps = zip(_PLAN_S[kind], _NEED_S[kind] * rng.lognormal(0, 0.08, 5), strict=True)
    for point in "BCD":
        allowed_s, needed_s = next(steps)
        arrival = planned_s, actual_s = planned_s + allowed_s, actual_s + needed_s
        if point == "D":
            yield point, (*arrival, None, None)
            return
        allowed_s, needed_s = next(steps)
        planned_s += allowed_s
        actual_s = max(actual_s + needed_s, planned_s) if allowed_s else actual_s
        yield point, (*arrival, planned_s, actual_s)


def project(folder, calls, settings="", step="1s"):
    """Writes the log, with its actual times cut to the step, and returns the TOML."""
    cut = {name: calls[name].dt.floor(step) for name in calls if name.startswith("actual")}
    calls.assign(**cut).to_csv(folder / "log.csv", index=False)
    source = '[[passages]]\nname = "line"\npath = "log.csv"\nsimulated = true\n'
    text = f'timezone = "{ZONE}"\n{settings}\n[simulation]\nenabled = false\n{source}'
    (folder / "knockon.toml").write_text(text)
    return folder / "knockon.toml"
