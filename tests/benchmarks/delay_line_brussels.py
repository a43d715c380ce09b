"""The delay lines of Brussels-Central: fit, validation, replay and plan; and the cost of a stream.

Run: KNOCKON_REAL_LOGS=FOLDER python -m tests.benchmarks.delay_line_brussels
"""

import os
import time
from pathlib import Path

import numpy as np
from scipy.optimize import curve_fit

from calibration.traffic.pairs import pairs_of
from tests.support import brussels
from tests.support.delay_lines import knock_on, rounded
from tests.support.fitted_streams import database_of
from tests.support.streams import delay_line_tables, make_stream

CENTRAL = "point BETWEEN 'BRUSSEL-CENTRAAL 0/1' AND 'BRUSSEL-CENTRAAL 0/4' ORDER BY ALL"
QUERIES = (
    f"""SELECT point, n_pairs, lambda_s, k, k_low, k_high, min_headway_s, placebo_k, verdict
        FROM delay_line_fits WHERE {CENTRAL}""",
    f"""SELECT model, point, rmse_s, mean_baseline_rmse_s, carried_baseline_rmse_s, improvement,
               improvement_low, improvement_high FROM validation WHERE {CENTRAL}""",
    f"""SELECT point, measured_mean_delay_s, simulated_mean_delay_s, today_trains_per_hour,
               trains_per_hour, trains_per_hour_low, trains_per_hour_high, formula_trains_per_hour
        FROM margin_plans WHERE {CENTRAL}""",
    """SELECT count(miss) AS ok_lines, count_if(abs(miss) <= 0.1) AS replayed_within_10_percent,
              min(miss), median(miss), max(miss)
       FROM (SELECT simulated_mean_delay_s / measured_mean_delay_s - 1 AS miss
             FROM delay_line_fits)""",
)


def cpu_seconds(work):
    times = []
    for _ in range(5):
        started = time.process_time()
        work()
        times.append(time.process_time() - started)
    return min(times)


def cost(name, traffic):
    """Beside one `curve_fit` of the line, which gives a local optimum and nothing else."""
    stream = make_stream(traffic)
    pairs = pairs_of(stream.chain)

    def line(overrun_s, lambda_s, k, min_headway_s):
        return lambda_s + k * np.maximum(0, overrun_s + min_headway_s)

    plain = cpu_seconds(lambda: curve_fit(line, pairs.overrun_s, pairs.follower_s, [30, 0.5, 120]))
    ours = cpu_seconds(lambda: delay_line_tables(stream))
    print(
        f"{name:10}{len(traffic):8,} passages: {1e3 * ours:4.0f} ms, {ours / plain:.0f} curve_fit"
    )


def main():
    streams = brussels.streams(Path(os.environ["KNOCKON_REAL_LOGS"]))
    con = database_of(make_stream(t, point=" ".join(key)) for key, t in streams.items())
    for query in QUERIES:
        print(con.execute(query).df().round(3).to_string(index=False), end="\n\n")
    cost("Brussels", streams["BRUSSEL-CENTRAAL", "0/3"])
    cost("simulated", rounded(knock_on(np.random.default_rng(0), 730, 274), 1))


if __name__ == "__main__":
    main()
