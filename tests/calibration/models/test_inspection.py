"""Inspection: reference values, an alarm simulated event by event, and exact arithmetic."""

import math
import random
from collections import Counter
from decimal import Decimal, localcontext

import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad

from calibration.errors import ImpossibleInput
from calibration.models.inspection import (
    Costs,
    NoCheapestInterval,
    blocked_share,
    cheapest_interval,
    cost_per_day,
    days_between_misses,
    event_rates,
    longest_interval,
)

RATES = (0.001311, 0.005802)
POLICIES = ("reset", "fixed")
rates = st.floats(-9, 1).map(lambda power: 10**power)


@pytest.mark.parametrize(
    ("interval_days", "years", "paper"),
    [
        (1, (721.384, 722.081), (721.15, 721.85)),
        (5, (145.090, 145.787), (145.04, 145.74)),
        (15, (49.049, 49.748), (49.03, 49.73)),
        (30, (25.050, 25.750), (25.04, 25.74)),
        (60, (13.070, 13.773), (13.07, 13.77)),
        (90, (9.095, 9.799), (9.09, 9.80)),
        (100, (8.304, 9.008), (None, 9.01)),
    ],
)
def test_reference_years_between_misses(interval_days, years, paper):
    found = [days_between_misses(*RATES, interval_days, policy) / 365 for policy in POLICIES]
    assert found == pytest.approx(years, abs=5e-4)
    for ours, printed in zip(found, paper, strict=True):
        assert printed is None or ours == pytest.approx(printed, rel=6e-4)


def test_reference_longest_intervals():
    found = [longest_interval(*RATES, 100 * 365, policy) for policy in POLICIES]
    assert found == pytest.approx([7.2778, 7.3294], abs=5e-5)


@pytest.mark.parametrize(
    ("policy", "days", "cost"), [("reset", 17.515, 0.69293), ("fixed", 17.826, 0.69482)]
)
def test_reference_cheapest_intervals(policy, days, cost):
    found = cheapest_interval(*RATES, policy, Costs(1000, 100, 1))
    assert found.interval_days == pytest.approx(days, abs=5e-4)
    assert found.cost_per_day == pytest.approx(cost, abs=5e-6)


def test_dear_checks_have_a_cheapest_interval_only_under_reset():
    costs = Costs(1000, 100, 200)
    reset, fixed = (cheapest_interval(*RATES, policy, costs) for policy in POLICIES)
    assert reset.interval_days == pytest.approx(382.57, abs=5e-3)
    assert (fixed.interval_days, fixed.reason) == (None, NoCheapestInterval.CHECKS_NEVER_PAY)
    falling = [cost_per_day(*RATES, 2.0**power, "fixed", costs) for power in range(20)]
    assert falling == sorted(falling, reverse=True), "although C₃ < C₁ − C₂, as the paper asks"


def simulated(failure_rate, obstruction_rate, interval_days, policy, events=300_000):
    """The working days that pass, and what happens to one alarm in them."""
    rng, seen = random.Random(6), Counter()
    now, check = 0.0, interval_days
    fails, obstruction = rng.expovariate(failure_rate), rng.expovariate(obstruction_rate)
    for _ in range(events):
        now = min(check, obstruction)
        if now == check:
            seen["check"] += 1
            check += interval_days
        else:
            seen["miss" if fails < now else "use"] += 1
            obstruction = now + rng.expovariate(obstruction_rate)
            if policy == "reset":
                check = now + interval_days
        if fails < now:
            fails = now + rng.expovariate(failure_rate)
    return now, seen


@pytest.mark.parametrize("policy", POLICIES)
@pytest.mark.parametrize("case", [(*RATES, 300), (0.02, 0.02, 40), (0.05, 0.01, 60)])
def test_the_formulas_agree_with_a_simulated_alarm(case, policy):
    days, seen = simulated(*case, policy)
    found = event_rates(*case, policy)
    per_day = [seen[event] / days for event in ("miss", "use", "check")]
    assert list(vars(found).values()) == pytest.approx(per_day, rel=0.015)
    assert days_between_misses(*case, policy) == pytest.approx(days / seen["miss"], rel=0.015)
    blocked = 30 * seen["miss"] + 4 * seen["use"]
    assert blocked_share(*case, policy, 30, 4) == pytest.approx(
        blocked / (days + blocked), rel=0.015
    )
    cost = (1000 * seen["miss"] + 100 * seen["use"] + 70 * seen["check"]) / days
    assert cost_per_day(*case, policy, Costs(1000, 100, 70)) == pytest.approx(cost, rel=0.015)


@given(rates, rates, st.floats(1e-3, 1e4), st.booleans())
def test_nothing_cancels_however_small_the_rates(failure_rate, obstruction_rate, days, equal):
    case = (failure_rate, failure_rate if equal else obstruction_rate, days)
    with localcontext(prec=90):
        first, second, interval = map(Decimal, case)
        both = first + second
        neither, unused = (-both * interval).exp(), (-second * interval).exp()
        reset = (1 - unused) / second / (first / both + second / both * neither - unused)
        fixed = interval / (first * second / both * (interval - (1 - neither) / both))
    found = [days_between_misses(*case, policy) for policy in POLICIES]
    assert found == pytest.approx([float(reset), float(fixed)], rel=1e-12)


@pytest.mark.parametrize("policy", POLICIES)
def test_with_no_checks_both_policies_miss_alike(policy):
    unchecked = sum(RATES) / math.prod(RATES)
    assert days_between_misses(*RATES, math.inf, policy) == pytest.approx(unchecked)
    assert days_between_misses(*RATES, 1e12, policy) == pytest.approx(unchecked)
    assert longest_interval(*RATES, 0.99 * unchecked, policy) == math.inf


@pytest.mark.parametrize("interval", [30, 100])
def test_eq_4_15_is_the_interval_over_the_misses_in_it(interval):
    first, second = RATES

    def no_miss_within(days):
        return (second * math.exp(-first * days) - first * math.exp(-second * days)) / (
            second - first
        )

    def from_a_check_to_a_miss():
        return quad(no_miss_within, 0, interval)[0] / (1 - no_miss_within(interval))

    def from_a_miss_at(day):
        left = interval - day
        return quad(no_miss_within, 0, left)[0] + no_miss_within(left) * from_a_check_to_a_miss()

    def misses_at(day):
        return -math.expm1(-(first + second) * day)

    weighted = quad(lambda day: from_a_miss_at(day) * misses_at(day), 0, interval)[0]
    mean = weighted / quad(misses_at, 0, interval)[0]
    assert days_between_misses(*RATES, interval, "fixed") == pytest.approx(mean, rel=1e-8)


@given(rates, rates, st.floats(1e-3, 900), st.sampled_from(POLICIES))
def test_no_interval_is_cheaper_than_the_cheapest(failure_rate, obstruction_rate, check, policy):
    case, costs = (failure_rate, obstruction_rate), Costs(1000, 100, check)
    found = cheapest_interval(*case, policy, costs)
    tried = [cost_per_day(*case, 1.5**power, policy, costs) for power in range(-30, 80)]
    assert found.cost_per_day <= min(tried) * (1 + 1e-9)


@given(rates, rates, st.floats(1.01, 1e4), st.sampled_from(POLICIES))
def test_the_longest_interval_just_meets_its_target(failure_rate, obstruction_rate, times, policy):
    case = (failure_rate, obstruction_rate)
    target = times * days_between_misses(*case, math.inf, policy)
    interval = longest_interval(*case, target, policy)
    assert days_between_misses(*case, interval, policy) == pytest.approx(target)


@pytest.mark.parametrize(
    ("failure_rate", "costs", "reason"),
    [
        (0, Costs(1000, 100, 1), NoCheapestInterval.NO_MISSES),
        (0.01, Costs(100, 100, 1), NoCheapestInterval.MISS_COSTS_NO_MORE),
        (0.01, Costs(1000, 100, 0), NoCheapestInterval.CHECKS_ARE_FREE),
    ],
)
def test_why_there_is_no_cheapest_interval(failure_rate, costs, reason):
    found = cheapest_interval(failure_rate, 0.02, "reset", costs)
    assert (found.interval_days, found.reason) == (None, reason)
    assert found.cost_per_day == pytest.approx(100 * 0.02)


def test_a_negative_rate_is_named():
    with pytest.raises(ImpossibleInput, match="`obstruction_rate` must be 0 or more"):
        days_between_misses(0.1, -0.1, 30, "reset")
