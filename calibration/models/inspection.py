"""Inspection of equipment that fails unseen (Ibaraki, 1972). Times are days, rates are per day.

An alarm fails unseen at `failure_rate` (λ₁), and obstructions call on it at `obstruction_rate`
(λ₂). A miss is an obstruction that finds it failed. Every check or use renews it. An
`interval_days` (T) of `math.inf` stands for no checks at all.
"""

import math
from dataclasses import dataclass
from enum import StrEnum

from scipy.special import gammainc, gammaincinv

from calibration.errors import ImpossibleInput
from calibration.models import inputs
from calibration.models.search import threshold


class Policy(StrEnum):
    """When the next check comes."""

    RESET = "reset"
    """個別: an interval after the last check or use."""
    FIXED = "fixed"
    """一斉: at every interval, whatever happens between."""


class NoCheapestInterval(StrEnum):
    """Why the cost has no minimum."""

    NO_MISSES = "there are no misses to prevent"
    MISS_COSTS_NO_MORE = "a miss costs no more than a good use"
    CHECKS_NEVER_PAY = "a check costs more than it can save, so no checks are cheapest"
    CHECKS_ARE_FREE = "checks are free, so more are always cheaper"


@dataclass(frozen=True)
class Costs:
    """What each event costs, in any one unit."""

    miss_cost: float
    """C₁."""
    use_cost: float
    """C₂, of an obstruction that finds the alarm working."""
    check_cost: float
    """C₃."""

    def __post_init__(self) -> None:
        inputs.zero_or_positive(**vars(self))


@dataclass(frozen=True)
class EventRates:
    """How often each event happens in the long run. Each recurs at the inverse of its rate."""

    misses_per_day: float
    good_uses_per_day: float
    checks_per_day: float


@dataclass(frozen=True)
class CheapestInterval:
    """The interval of least cost, or why there is none."""

    interval_days: float | None
    cost_per_day: float
    """Where there is no interval, the cost that ever fewer (or ever more) checks tend to."""
    reason: NoCheapestInterval | None = None


def event_rates(
    failure_rate: float, obstruction_rate: float, interval_days: float, policy: str
) -> EventRates:
    """Misses, good uses and checks a day (eq. 3.12 to 3.14, and 4.16)."""
    chosen = _checked(failure_rate, obstruction_rate, policy)
    if interval_days != math.inf:
        inputs.positive(interval_days=interval_days)
    return _event_rates(failure_rate, obstruction_rate, interval_days, chosen)


def days_between_misses(
    failure_rate: float, obstruction_rate: float, interval_days: float, policy: str
) -> float:
    """Mean days from one miss to the next. Infinite if either rate is zero."""
    misses = event_rates(failure_rate, obstruction_rate, interval_days, policy).misses_per_day
    return 1 / misses if misses else math.inf


def blocked_share(
    failure_rate: float,
    obstruction_rate: float,
    interval_days: float,
    policy: str,
    miss_blocks_days: float,
    use_blocks_days: float,
) -> float:
    """The share of time that the line is blocked (eq. 3.17 and 4.17).

    A miss blocks it for `miss_blocks_days` (T₁), a good use for `use_blocks_days` (T₂).
    """
    inputs.not_negative(miss_blocks_days=miss_blocks_days, use_blocks_days=use_blocks_days)
    rates = event_rates(failure_rate, obstruction_rate, interval_days, policy)
    blocked = miss_blocks_days * rates.misses_per_day + use_blocks_days * rates.good_uses_per_day
    return blocked / (1 + blocked)


def cost_per_day(
    failure_rate: float, obstruction_rate: float, interval_days: float, policy: str, costs: Costs
) -> float:
    """The long-run cost a day of misses, good uses and checks (eq. 3.18 and 4.18)."""
    return _cost(event_rates(failure_rate, obstruction_rate, interval_days, policy), costs)


def cheapest_interval(
    failure_rate: float, obstruction_rate: float, policy: str, costs: Costs
) -> CheapestInterval:
    """The interval at which the cost a day is least.

    There is one if C₃ < (C₁−C₂)λ₂/λ under the reset policy, and if C₃ < (C₁−C₂)λ₁λ₂/λ² under
    the fixed one. The paper drops the factor from the second condition.
    """
    chosen = _checked(failure_rate, obstruction_rate, policy)
    unchecked_cost = cost_per_day(failure_rate, obstruction_rate, math.inf, chosen, costs)
    if not _unchecked_miss_rate(failure_rate, obstruction_rate):
        return CheapestInterval(None, unchecked_cost, NoCheapestInterval.NO_MISSES)
    if costs.miss_cost <= costs.use_cost:
        return CheapestInterval(None, unchecked_cost, NoCheapestInterval.MISS_COSTS_NO_MORE)
    if costs.check_cost == 0:
        only_uses = costs.use_cost * obstruction_rate
        return CheapestInterval(None, only_uses, NoCheapestInterval.CHECKS_ARE_FREE)
    check_in_misses = costs.check_cost / (costs.miss_cost - costs.use_cost)
    interval_days = _flat_cost_interval(failure_rate, obstruction_rate, chosen, check_in_misses)
    if interval_days == math.inf:
        return CheapestInterval(None, unchecked_cost, NoCheapestInterval.CHECKS_NEVER_PAY)
    least = _cost(_event_rates(failure_rate, obstruction_rate, interval_days, chosen), costs)
    return CheapestInterval(interval_days, least)


def longest_interval(
    failure_rate: float, obstruction_rate: float, target_days: float, policy: str
) -> float:
    """The longest interval that keeps misses `target_days` apart on average.

    Infinite where the target is met with no checks.
    """
    chosen = _checked(failure_rate, obstruction_rate, policy)
    inputs.positive(target_days=target_days)
    if _unchecked_miss_rate(failure_rate, obstruction_rate) * target_days <= 1:
        return math.inf
    return threshold(
        lambda days: _miss_rate(failure_rate, obstruction_rate, days, chosen) * target_days >= 1,
        guess=2 / (failure_rate * obstruction_rate * target_days),
    )


def _checked(failure_rate: float, obstruction_rate: float, policy: str) -> Policy:
    inputs.zero_or_positive(failure_rate=failure_rate, obstruction_rate=obstruction_rate)
    try:
        return Policy(policy)
    except ValueError:
        raise ImpossibleInput(f"`policy` must be reset or fixed, not {policy!r}.") from None


def _event_rates(
    failure_rate: float, obstruction_rate: float, days: float, policy: Policy
) -> EventRates:
    misses = _miss_rate(failure_rate, obstruction_rate, days, policy)
    checks = 1 / days
    if policy is Policy.RESET and checks:
        uses = obstruction_rate * days
        checks *= math.exp(-uses) / _mean_survival(uses)
    return EventRates(misses, max(0.0, obstruction_rate - misses), checks)


def _cost(rates: EventRates, costs: Costs) -> float:
    return (
        costs.miss_cost * rates.misses_per_day
        + costs.use_cost * rates.good_uses_per_day
        + costs.check_cost * rates.checks_per_day
    )


def _flat_cost_interval(
    failure_rate: float, obstruction_rate: float, policy: Policy, check_in_misses: float
) -> float:
    """Where the cost's derivative is zero, for C₃/(C₁−C₂); infinite if it never is."""
    both = failure_rate + obstruction_rate
    most_saved = obstruction_rate / both * (failure_rate / both if policy is Policy.FIXED else 1)
    if check_in_misses >= most_saved:
        return math.inf
    if policy is Policy.FIXED:
        return float(gammaincinv(2, check_in_misses / most_saved)) / both
    return threshold(
        lambda days: _in_order(obstruction_rate * days, failure_rate * days) >= check_in_misses,
        guess=1 / both,
    )


def _unchecked_miss_rate(failure_rate: float, obstruction_rate: float) -> float:
    product = failure_rate * obstruction_rate
    return product / (failure_rate + obstruction_rate) if product else 0.0


def _miss_rate(failure_rate: float, obstruction_rate: float, days: float, policy: Policy) -> float:
    unchecked = _unchecked_miss_rate(failure_rate, obstruction_rate)
    if days == math.inf or not unchecked:
        return unchecked
    failures, uses = failure_rate * days, obstruction_rate * days
    if policy is Policy.FIXED:
        return unchecked * _mean_occurred(failures + uses)
    return _in_order(failures, uses) / (days * _mean_survival(uses))


def _in_order(first: float, second: float) -> float:
    """The chance that two events come in this order within a time, from each one's rate × time.

    With failure first this is p₁, written as a sum of positive terms so that nothing cancels.
    """
    both_stages = float(gammainc(2, second)) + second * math.exp(-second) * _mean_occurred(first)
    return first / (first + second) * both_stages if both_stages else 0.0


def _mean_survival(expected: float) -> float:
    """(1 − e^−x)/x: the chance that no event has come yet, averaged over an interval."""
    return -math.expm1(-expected) / expected if expected else 1.0


def _mean_occurred(expected: float) -> float:
    """1 − (1 − e^−x)/x, accurate for small x too."""
    return -math.expm1(-expected) - float(gammainc(2, expected)) / expected if expected else 0.0
