"""How close the headway plans come to a plain simulation of the true line.

All streams are simulated. Run: python -m tests.benchmarks.headway_trust [STREAMS]
"""

import sys

import numpy as np

from pipeline.analyses.headways.curves import simulate_peak
from pipeline.config.streams import MarginSettings, StreamSettings
from tests.support.delay_lines import knock_on, last_of_peaks
from tests.support.streams import make_stream

SETTINGS = StreamSettings(margin=MarginSettings(initial_delay_s=300))


def true_limit_s():
    headway_s = np.arange(180.0, 204.0, 2)
    expected_s = last_of_peaks(np.random.default_rng(0), headway_s, 300, peaks=400_000).mean(axis=1)
    return np.interp(-300, -expected_s, headway_s)


def limit_of(traffic, name):
    return simulate_peak(make_stream(traffic, SETTINGS, point=name)).get("headway_limits", [{}])[0]


def main(streams):
    limit_s = true_limit_s()
    print(f"λ = 60 s, k = 0.9, h = 150 s: the true limit is {3600 / limit_s:.2f} trains an hour.")
    print("days   answered   mean   sd     interval holds: trains an hour   margin")
    for days in (5, 20, 60):
        rng = np.random.default_rng(days)
        plans = [limit_of(knock_on(rng, days), str(number)) for number in range(streams)]
        plans = [plan for plan in plans if plan.get("verdict") == "ok"]
        rates = [plan["trains_per_hour"] for plan in plans]
        holds = [
            np.mean([plan[f"{name}_low"] <= truth <= plan[f"{name}_high"] for plan in plans])
            for name, truth in (("trains_per_hour", 3600 / limit_s), ("margin_s", limit_s - 150))
        ]
        row = f"{days:4}{len(plans) / streams:10.1%}{np.mean(rates):8.2f}{np.std(rates):6.2f}"
        print(f"{row}{holds[0]:33.1%}{holds[1]:9.1%}")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 500)
