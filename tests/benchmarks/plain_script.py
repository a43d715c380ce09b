"""What an analyst would write for the Brussels logs: pandas, and `curve_fit` for each episode.

It gives only the episodes' point estimates. It is the baseline of `tests.benchmarks.whole_run`.
"""

import sys
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import curve_fit


def curve(z, lambda_s, k, i_s):
    kept = np.exp(-(1 - k) * z)
    return lambda_s / (1 - k) * (1 - kept) + i_s * kept


def episodes(stream):
    actual = stream["REAL_DEPARTURE"]
    chain = stream[actual <= actual[::-1].cummin()[::-1]]
    period = (chain["PLANNED_DEPARTURE"].diff().dt.total_seconds() > 600).cumsum().to_numpy()
    delay, at = chain["delay"].to_numpy(), 0
    while at < len(delay):
        leader_late = at and period[at - 1] == period[at] and delay[at - 1] >= 180
        size = 0
        if delay[at] >= 180 and not leader_late:
            size = np.count_nonzero(period[at : at + 11] == period[at])
        if size > 4:
            yield delay[at : at + size]
        at += size if size > 4 else 1


def main(folder):
    warnings.simplefilter("ignore")
    log = pd.concat(map(pd.read_parquet, sorted(Path(folder).glob("*.parquet"))))
    log = log[log["SOURCE"] != log["TARGET"]].sort_values(["PLANNED_DEPARTURE", "REAL_DEPARTURE"])
    log["delay"] = (log["REAL_DEPARTURE"] - log["PLANNED_DEPARTURE"]).dt.total_seconds()
    fits = []
    for key, stream in log.reset_index(drop=True).groupby(["SOURCE", "LINE_NO_DEP"]):
        for delays in episodes(stream):
            try:
                found, _ = curve_fit(curve, np.arange(len(delays)), delays, (30, 0.8, delays[0]))
            except RuntimeError:
                found = [np.nan] * 3
            fits.append((*key, *found))
    pd.DataFrame(fits, columns=["point", "track", "lambda_s", "k", "i_s"]).to_csv("plain.csv")


if __name__ == "__main__":
    main(sys.argv[1])
