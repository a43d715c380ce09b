"""How often the delay line's intervals hold the truth, and how often it is wrongly `ok`.

All streams are simulated. Run: python -m tests.benchmarks.delay_line_trust [STREAMS]
"""

import sys
from collections import Counter

import numpy as np

from calibration.fitting.delay_line import fit_delay_line
from tests import delay_lines

TRUTH = {"lambda_s": 60.0, "k": 0.9, "min_headway_s": 150.0}
CASES = {
    "60 days": {"days": 60},
    "20 days": {"days": 20},
    "20 days, equal gaps": {"days": 20, "regular": True},
    "20 days of 30 trains": {"days": 20, "trains": 30},
    "8 days": {"days": 8},
    "5 days": {"days": 5},
    "3 days": {"days": 3},
}


def fitted(traffic, seed):
    arrays = (traffic.planned_s, traffic.delay_s)
    return fit_delay_line(*arrays, day=traffic.day, train=traffic.train, seed=seed)


def coverage(streams):
    print("True λ = 60 s, k = 0.9, h = 150 s. Share of 95% intervals that hold the truth:")
    print(f"{'':24}{'λ':>7}{'k':>7}{'h':>7}{'ok':>7}   mean estimates")
    for number, (name, case) in enumerate(CASES.items()):
        rng = np.random.default_rng(number)
        fits = [fitted(delay_lines.knock_on(rng, **case), seed) for seed in range(streams)]
        row, means = f"{name:24}", ""
        for parameter, truth in TRUTH.items():
            found = [getattr(fit, parameter) for fit in fits]
            row += f"{np.mean([e.low <= truth <= e.high for e in found]):7.1%}"
            means += f"{np.mean([e.value for e in found]):9.3f}"
        print(f"{row}{np.mean([fit.verdict == 'ok' for fit in fits]):7.1%}{means}")


def false_ok(streams):
    print("Trains that do not affect each other, on random timetables:")
    for name, shocks in (("days alike", False), ("whole days late", True)):
        rng = np.random.default_rng(int(shocks))
        fits = [fitted(delay_lines.independent(rng, None, shocks), s) for s in range(streams)]
        verdicts = Counter(str(fit.verdict) for fit in fits)
        small_p = np.mean([fit.placebo_p_value < 0.01 for fit in fits])
        print(f"{name:24}ok: {verdicts['ok'] / streams:.1%}   p < 0.01: {small_p:.1%}")
        print(f"{'':24}{dict(verdicts.most_common())}")


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    coverage(count)
    false_ok(count)
