"""How often the delay line's intervals hold the truth, and how often it is rightly `ok`.

All streams are simulated. Run: python -m tests.benchmarks.delay_line_trust [STREAMS]
"""

import sys

import numpy as np

from tests.support.delay_lines import TRAITS, fitted, independent, knock_on, rounded

TRUTH = {"lambda_s": 60.0, "k": 0.9, "headway_s": 150.0}
TRUE_LINES = {
    "60 days": {"days": 60},
    "20 days": {},
    "8 days": {"days": 8},
    "5 days": {"days": 5},
    "3 days": {"days": 3},
    "30 trains a day": {"trains": 30},
    "equal gaps": {"regular": True},
    "normal noise": {"tail": "normal"},
    "lognormal noise": {"tail": "lognormal"},
    "numbers change daily": {"numbers_repeat": False},
    "k = 1": {"k": 1.0},
    "k = 0.5": {"k": 0.5},
    "whole minutes": {"step_s": 60},
    "sd 15 s, 20 days": {"day_spread_s": 15},
    **{f"sd 15 s, {days} days": {"day_spread_s": 15, "days": days} for days in (8, 60, 200)},
    **{f"sd 30 s, {days} days": {"day_spread_s": 30, "days": days} for days in (8, 20, 60, 200)},
    "200 days": {"days": 200},
    "60 days of 12 trains": {"days": 60, "trains": 12},
    "sd 30 s, 60 days of 12": {"day_spread_s": 30, "days": 60, "trains": 12},
    "sd 30 s, equal gaps": {"day_spread_s": 30, "regular": True},
    "sd 30 s, whole minutes": {"day_spread_s": 30, "step_s": 60},
    "sd 30 s, 3 days": {"day_spread_s": 30, "days": 3},
}
NO_KNOCK_ON = {
    "heavy tails alone": {"traits": ()},
    **{trait: {"traits": (trait,)} for trait in TRAITS},
    "all of these": {"traits": TRAITS},
    "any of these": {},
    "any of these, 2 days": {"days": 2},
    "any of these, 4 days": {"days": 4},
    "any of these, 200 days": {"days": 200},
    "steep build-up": {"traits": ("steep build-up",)},
    "steep build-up, all of these": {"traits": ("steep build-up", *TRAITS)},
    "bad hours": {"traits": ("bad hours",)},
}


def true_line(rng, seed, step_s=1, **case):
    return fitted(rounded(knock_on(rng, **{"days": 20, **case}), step_s), seed=seed)


def coverage(streams):
    print("λ = 60 s, k = 0.9, h = 150 s; 20 days of 120 trains with skewed noise, unless stated.")
    print("An sd is that of λ from day to day.")
    print(
        f"{'95% intervals that hold':26}{'λ':>7}{'k':>7}{'h':>7}{'ok':>8}   mean λ, k, h; k width"
    )
    for number, (name, case) in enumerate(TRUE_LINES.items()):
        rng = np.random.default_rng(number)
        fits = [true_line(rng, seed, **case) for seed in range(streams)]
        found = zip(*((fit.lambda_s, fit.k, fit.min_headway_s) for fit in fits), strict=True)
        row, means = f"{name:26}", ""
        for parameter, estimates in zip(TRUTH, found, strict=True):
            truth = case.get(parameter, TRUTH[parameter])
            row += f"{np.mean([e.low <= truth <= e.high for e in estimates]):7.1%}"
            means += f"{np.mean([e.value for e in estimates]):9.3f}"
        width = np.median([fit.k.high - fit.k.low for fit in fits])
        print(f"{row}{np.mean([fit.verdict == 'ok' for fit in fits]):8.1%}{means}{width:7.3f}")


def false_ok(streams):
    print(f"\n{'Trains with no knock-on':28}{'ok':>7}   median k")
    for number, (name, case) in enumerate(NO_KNOCK_ON.items()):
        rng = np.random.default_rng(number)
        fits = [fitted(independent(rng, **case), seed=seed) for seed in range(streams)]
        share = np.mean([fit.verdict == "ok" for fit in fits])
        print(f"{name:28}{share:7.1%}{np.nanmedian([fit.k.value for fit in fits]):11.2f}")


if __name__ == "__main__":
    count = int(sys.argv[1]) if len(sys.argv) > 1 else 1000
    coverage(count)
    false_ok(count)
