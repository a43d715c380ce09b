"""The delay line of Ishiai, Araki and Arai (1964), fitted to leaders and their followers."""

import math
from dataclasses import astuple, dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from calibration.arrays import Floats, Ints
from calibration.delay_line.placebo import Placebo, PlaceboTest, compare_with_placebo, shuffle_days
from calibration.delay_line.search import (
    HIGHEST_K,
    DelayLine,
    headway_grid,
    resample_at_headways,
    resample_delay_lines,
    search_delay_line,
    sum_held_pairs,
)
from calibration.errors import ImpossibleInput
from calibration.stats.estimate import Estimate
from calibration.stats.groups import numbered, runs
from calibration.stats.resampling import Resampling, interval, resample_days
from calibration.stats.verdicts import Verdict
from calibration.traffic.chain import chain_trains
from calibration.traffic.from_arrays import traffic_from
from calibration.traffic.pairs import Pairs, joined, pairs_of

FEWEST_PAIRS_TO_FIT = 5
FEWEST_PAIRS_TO_TRUST = 40
_FEWEST_ON_A_BRANCH = 10
_WIDEST_K_INTERVAL = 0.5
_CLEARLY_UNSTABLE_K = 1.05
_MOST_ROUNDING_SHARE = 0.05
_COARSE_STEP_S = 10.0
RESAMPLES = 400


@dataclass(frozen=True)
class DelayLineFit:
    """follower = λ + k · max(0, leader − (gap − h)). Plan with it only if `verdict` is "ok"."""

    verdict: Verdict
    n_pairs: int
    n_days: int
    lambda_s: Estimate = field(default_factory=Estimate)
    """λ: the mean delay of a train that runs free."""
    k: Estimate = field(default_factory=Estimate)
    """The share of delay passed on at zero margin. It is not the recovery curve's k."""
    min_headway_s: Estimate = field(default_factory=Estimate)
    """h: the minimum headway."""
    knock_on_per_train_s: Estimate = field(default_factory=Estimate)
    """The delay that a mean follower takes from its leader, net of the placebo."""
    rmse_s: float = math.nan
    constant_rmse_s: float = math.nan
    """The error of one constant delay."""
    held_share: float = math.nan
    """The share of followers whose leader's delay exceeded the margin."""
    placebo_p_value: float = math.nan
    """The chance of so strong a link among trains that do not affect each other."""
    draws: Floats = field(default_factory=lambda: np.empty((0, 3)), repr=False, compare=False)
    """Rows of λ, k and h that spread as the intervals do."""
    resampling: Resampling | None = field(default=None, repr=False, compare=False)
    """The resamples of the pairs that gave those rows."""

    @property
    def delay_line(self) -> DelayLine:
        """The fitted line. Call it with the leader's delay less the gap."""
        return DelayLine(self.lambda_s.value, self.k.value, self.min_headway_s.value)

    line = delay_line

    @property
    def unstable_without_margin(self) -> bool:
        """Whether k may be 1 or more, so that only the margin keeps delay from growing."""
        return self.k.high >= 1

    def columns(self) -> dict[str, float]:
        """λ, k and h with their intervals, and the error, by name."""
        return {
            **self.lambda_s.columns("lambda_s"),
            **self.k.columns("k"),
            **self.min_headway_s.columns("min_headway_s"),
            "rmse_s": self.rmse_s,
        }


def fit_delay_line(
    planned_s: ArrayLike,
    delay_s: ArrayLike,
    *,
    day: ArrayLike | None = None,
    train: ArrayLike | None = None,
    min_headway_s: float | None = None,
    busy_gap_s: float = 600.0,
    seed: int = 0,
) -> DelayLineFit:
    """Fits the delay line to the trains of one point and track, given in any order.

    `planned_s` is the planned time in seconds from any midnight, and `delay_s` the delay, NaN
    for a train that ran unmeasured. `day` labels the service days (else each 86,400 s is one)
    and `train` the train numbers (else trains are matched between days by their clock time).
    `min_headway_s` is a known h, which is then not fitted. A planned gap over `busy_gap_s`
    separates two trains. Overtaken trains are left out.
    """
    if min_headway_s is not None and not 0 <= min_headway_s < math.inf:
        raise ImpossibleInput(f"min_headway_s must be 0 or more, not {min_headway_s}.")
    if not 0 < busy_gap_s < math.inf:
        raise ImpossibleInput(f"busy_gap_s must be above 0, not {busy_gap_s}.")
    traffic = traffic_from(planned_s, delay_s, day, train)
    rng = np.random.default_rng(seed)
    pairs = pairs_of(chain_trains(traffic.planned_s, traffic.delay_s, busy_gap_s))
    whole_minutes = len(pairs) > 0 and not (pairs.follower_s % 60).any()
    placebo = shuffle_days(traffic, busy_gap_s, rng)
    grid = headway_grid(min_headway_s, busy_gap_s)
    return fit_pairs(pairs, traffic.day, placebo, grid, 60.0 * whole_minutes, rng)


def fit_pairs(
    pairs: Pairs,
    day: Ints,
    placebo: Placebo | None,
    grid: Floats,
    resolution_s: float,
    rng: np.random.Generator,
    resamples: int = RESAMPLES,
) -> DelayLineFit:
    """The line, its intervals from resampled days, and its verdict. `day` is the traffic's."""
    days, day_number = numbered(day[pairs.rows])
    n_days = len(days)
    if len(pairs) < FEWEST_PAIRS_TO_FIT:
        return DelayLineFit(Verdict.TOO_FEW_TRAINS, len(pairs), n_days)
    if np.ptp(pairs.follower_s) == 0:
        return DelayLineFit(Verdict.FLAT, len(pairs), n_days)

    resampling = resample_days(day_number, resamples, rng)
    sums = sum_held_pairs(pairs, grid, resampling.unit, resampling.units)
    delay_line = search_delay_line(pairs, grid, sums)
    delay_lines = resample_delay_lines(sums, grid, resampling.weights)
    best = np.array(astuple(delay_line))
    draws = np.column_stack((delay_lines.lambda_s, delay_lines.k, delay_lines.min_headway_s))
    draws = resampling.widened(best, draws)
    if resolution_s >= _COARSE_STEP_S:
        # The intervals reach further on the side from which rounding has drawn the fit.
        bias = _rounding_bias(pairs, grid, delay_line, resolution_s)
        draws -= bias * ((draws - best) * bias < 0)
    draws = draws.clip([-np.inf, 0, grid[0]], [np.inf, HIGHEST_K, grid[-1]])

    excess_s = delay_line.excess_s(pairs.overrun_s)
    test, knock_on = None, Estimate()
    if placebo is not None and len(placebo.pairs):
        sham = placebo.pairs
        sham_unit = _units_of(sham.rows, pairs.rows, resampling.unit, len(day))
        test = compare_with_placebo(delay_line, pairs, resampling.unit, placebo, sham_unit)
        sham_delay_lines = resample_at_headways(
            sum_held_pairs(sham, grid, sham_unit, resampling.units),
            grid,
            np.vstack((resampling.weights, np.ones(resampling.units))),
            np.append(delay_lines.min_headway_s, delay_line.min_headway_s),
        )
        net = (
            np.append(delay_lines.knock_on_s, delay_line.k * excess_s.mean())
            - sham_delay_lines.knock_on_s
        )
        knock_on = interval(max(net[-1], 0), np.maximum(resampling.widened(net[-1], net[:-1]), 0))

    fit = DelayLineFit(
        Verdict.OK,
        len(pairs),
        n_days,
        lambda_s=interval(delay_line.lambda_s, draws[:, 0]),
        k=interval(delay_line.k, draws[:, 1]),
        min_headway_s=interval(delay_line.min_headway_s, draws[:, 2]),
        knock_on_per_train_s=knock_on,
        rmse_s=float((pairs.follower_s - delay_line.k * excess_s).std()),
        constant_rmse_s=float(pairs.follower_s.std()),
        held_share=np.count_nonzero(excess_s) / len(pairs),
        placebo_p_value=test.p_value if test else math.nan,
        draws=draws,
        resampling=resampling,
    )
    return replace(fit, verdict=_verdict(fit, test, grid, excess_s, resolution_s))


def _rounding_bias(pairs: Pairs, grid: Floats, delay_line: DelayLine, step_s: float) -> Floats:
    """How λ, k and h move when the leaders' delays get a second error like their rounding."""
    some = pairs.take(slice(None, None, 1 + len(pairs) // 20_000))
    before = delay_line if len(some) == len(pairs) else search_delay_line(some, grid)
    errors_s = step_s * np.array([-1, 0, 1]) / math.sqrt(8)
    blurred = joined([replace(some, overrun_s=some.overrun_s + error_s) for error_s in errors_s])
    return np.subtract(astuple(search_delay_line(blurred, grid)), astuple(before))


def _units_of(rows: Ints, known_rows: Ints, known_unit: Ints, trains: int) -> Ints:
    """The unit of any row of the traffic: that of the last follower up to it."""
    starts = runs(known_unit)[0]
    # Trains planned together follow in their actual order, so the rows need not ascend.
    lengths = np.diff(np.maximum.accumulate(known_rows[starts[1:]]), prepend=0, append=trains)
    return known_unit[starts].repeat(lengths)[rows]


def _verdict(
    fit: DelayLineFit, test: PlaceboTest | None, grid: Floats, excess_s: Floats, resolution_s: float
) -> Verdict:
    held = excess_s.compress(excess_s > 0)
    if fit.n_pairs < FEWEST_PAIRS_TO_TRUST:
        return Verdict.TOO_FEW_TRAINS
    if fit.n_days < 2 or test is None:
        return Verdict.TOO_FEW_DAYS
    if fit.k.low <= 0:
        return Verdict.NO_BETTER_THAN_CONSTANT
    if test.beyond_build_up_s < resolution_s / 2:
        # Rounding a steady build-up gives successive trains like errors, which look like a link.
        return Verdict.TIMES_TOO_COARSE
    if not test.passed:
        return Verdict.NO_BETTER_THAN_PLACEBO
    if len(held) < _FEWEST_ON_A_BRANCH:
        return Verdict.K_NOT_DETERMINED
    if resolution_s**2 / 12 > _MOST_ROUNDING_SHARE * held.var():
        return Verdict.TIMES_TOO_COARSE
    if len(grid) > 1 and _headway_is_open(fit.min_headway_s, grid, fit.n_pairs - len(held)):
        return Verdict.HEADWAY_NOT_DETERMINED
    if fit.k.value >= HIGHEST_K:
        return Verdict.AT_BOUND
    if fit.k.low > _CLEARLY_UNSTABLE_K:
        return Verdict.UNSTABLE
    if fit.k.high - fit.k.low > _WIDEST_K_INTERVAL:
        return Verdict.K_NOT_DETERMINED
    return Verdict.OK


def _headway_is_open(headway: Estimate, grid: Floats, free_trains: int) -> bool:
    """Only the trains that run free tell λ from h, whether or not the gaps vary."""
    at_an_end = headway.low <= grid[0] or headway.high >= grid[-1]
    too_wide = headway.high - headway.low > headway.value
    return bool(free_trains < _FEWEST_ON_A_BRANCH or at_an_end or too_wide)
