"""The delay line of Ishiai, Araki and Arai (1964), fitted to leaders and their followers."""

import math
from dataclasses import astuple, dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from calibration.arrays import Floats, Ints
from calibration.delay_line.day_levels import allow_for_day_levels
from calibration.delay_line.placebo import Placebo, PlaceboTest, compare_with_placebo, shuffle_days
from calibration.delay_line.search import (
    HIGHEST_K,
    headway_grid,
    resample_at_headways,
    resample_delay_lines,
    search_delay_line,
    sum_held_pairs,
)
from calibration.errors import ImpossibleInput
from calibration.models.delay_line import DelayLine
from calibration.stats.estimate import Estimate
from calibration.stats.resampling import (
    FEWEST_DAYS_AS_UNITS,
    Resampling,
    interval,
    numbered,
    resample_days,
)
from calibration.stats.showing import Shown
from calibration.stats.verdicts import Verdict
from calibration.traffic.chain import chain_trains
from calibration.traffic.from_arrays import traffic_from, traffic_in
from calibration.traffic.pairs import Pairs, joined, pairs_of
from calibration.traffic.rounding import find_resolution_s

FEWEST_PAIRS_TO_FIT = 5
FEWEST_PAIRS_TO_TRUST = 40
_FEWEST_ON_A_BRANCH = 10
"""Held trains give the slope, and free ones the level. Each side of the kink needs this many."""
_WIDEST_K_INTERVAL = 0.5
_CLEARLY_UNSTABLE_K = 1.05
"""Real tracks have a k of about 1 at zero margin, so only a k clearly above it is unstable."""
_MOST_ROUNDING_SHARE = 0.05
"""Of the variance of the held trains' excess. Rounding lowers k by about this share."""
_COARSE_STEP_S = 10.0
"""From this step on, rounding moves the fit far enough for the intervals to allow for it."""
_PAIRS_FOR_ROUNDING = 20_000
RESAMPLES = 400


@dataclass(frozen=True, repr=False)
class DelayLineFit(Shown):
    """A fitted delay line: follower = λ + k · max(0, leader − (gap − h)).

    Plan with it only if `verdict` is "ok". A number that is not determined is NaN. Printing it
    shows every figure, and `to_frame()` gives them as a row.
    """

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
    """The same, under its first name."""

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
    planned_s: ArrayLike | pd.DataFrame,
    delay_s: ArrayLike | None = None,
    *,
    day: ArrayLike | None = None,
    train: ArrayLike | None = None,
    min_headway_s: float | None = None,
    busy_gap_s: float = 600.0,
    seed: int = 0,
) -> DelayLineFit:
    """Fits λ, k and h of the delay line to the trains of one point and track.

    Parameters
    ----------
    planned_s : array or Series, or DataFrame
        Each train's planned time, in any order: seconds from one midnight, or datetimes. Or, with
        no other data, a DataFrame like the view `passages`. It needs `planned_at`, and `delay_s` or
        `actual_at`; `service_date`, `train` and `status` are used if it has them.
    delay_s : array or Series
        Each train's delay: seconds, or timedeltas. NaN marks a train that ran unmeasured.
    day : array or Series, optional
        Labels of the service days. Else a day runs from midnight to midnight.
    train : array or Series, optional
        Train numbers. Else trains are matched between days by their planned clock time.
    min_headway_s : float, optional
        A known h in seconds, which is then not fitted.
    busy_gap_s : float
        A longer planned gap, in seconds, separates two trains.
    seed : int
        Seeds the resamples and the placebo.

    Returns
    -------
    DelayLineFit
        λ and h in seconds, k, and the knock-on delay per train, each with its 95% interval. Read
        its `verdict` first: data that cannot support a fit give a verdict, not an error.

    Raises
    ------
    ImpossibleInput
        If the arguments differ in length, or hold what no railway can have.

    Notes
    -----
    1. Overtaken trains are left out, and each other train is paired with the one ahead.
    2. The step to which the times are rounded is found, as in a run.
    3. Least squares gives λ, k in [0, 1.5] and h, at the global optimum.
    4. The intervals come from 400 resamples of whole days. In half of them each day has its own λ,
       since least squares takes a bad day for knock-on.
    5. The same is done to a placebo, with the delays shuffled across days. The verdict is "ok" only
       if the real trains keep clearly closer to the line, and the knock-on is net of the placebo's.

    References
    ----------
    Ishiai, Araki and Arai (1964); see docs/delay-line.md and docs/formulas.md.
    """
    if min_headway_s is not None and not 0 <= min_headway_s < math.inf:
        raise ImpossibleInput(f"min_headway_s must be 0 or more, not {min_headway_s}.")
    if not 0 < busy_gap_s < math.inf:
        raise ImpossibleInput(f"busy_gap_s must be above 0, not {busy_gap_s}.")
    if delay_s is not None:
        traffic = traffic_from(planned_s, delay_s, day, train)
    elif isinstance(planned_s, pd.DataFrame) and day is None and train is None:
        traffic = traffic_in(planned_s)
    else:
        raise ImpossibleInput("Give planned_s and delay_s, or one DataFrame of passages alone.")
    rng = np.random.default_rng(seed)
    pairs = pairs_of(chain_trains(traffic.planned_s, traffic.delay_s, busy_gap_s))
    placebo = shuffle_days(traffic, busy_gap_s, rng)
    grid = headway_grid(min_headway_s, busy_gap_s)
    return fit_pairs(pairs, traffic.day, placebo, grid, find_resolution_s(traffic), rng)


def fit_pairs(
    pairs: Pairs,
    day: Ints,
    placebo: Placebo | None,
    grid: Floats,
    resolution_s: float,
    rng: np.random.Generator,
    resamples: int = RESAMPLES,
) -> DelayLineFit:
    """Fits the delay line to pairs that are already chained, as `fit_delay_line` describes.

    Parameters
    ----------
    pairs : the leaders and followers, in planned order.
    day : the service day of each row of the traffic.
    placebo : the shuffled pairs. Without them the verdict cannot be "ok".
    grid : the minimum headways to search, in seconds.
    resolution_s : the step to which the times are rounded, in seconds; 0 for none.
    rng : the source of the resamples.
    resamples : how many of them give the intervals.

    Returns
    -------
    The fit, with its intervals and the first verdict that applies.
    """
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
    draws = resampling.widened(best, delay_lines.rows())
    if n_days >= FEWEST_DAYS_AS_UNITS:
        draws = allow_for_day_levels(draws, delay_line, pairs, day_number, grid, sums, resampling)
    if resolution_s >= _COARSE_STEP_S:
        # The intervals reach further on the side from which rounding has drawn the fit.
        bias = _rounding_bias(pairs, grid, delay_line, resolution_s)
        draws -= bias * ((draws - best) * bias < 0)
    draws = draws.clip([-np.inf, 0, grid[0]], [np.inf, HIGHEST_K, grid[-1]])

    excess_s = delay_line.excess_s(pairs.overrun_s)
    test, knock_on = None, Estimate()
    if placebo is not None and len(placebo.pairs):
        sham = placebo.pairs
        sham_unit = _units_of(sham.rows, pairs.rows, resampling.unit)
        test = compare_with_placebo(delay_line, pairs, resampling.unit, placebo, sham_unit)
        # Each resample's knock-on less its placebo's, and last of all the same for the whole log.
        weights = np.vstack((resampling.weights, np.ones(resampling.units)))
        headways_s = np.append(delay_lines.min_headway_s, delay_line.min_headway_s)
        sham_sums = sum_held_pairs(sham, grid, sham_unit, resampling.units)
        gross_s = np.append(delay_lines.knock_on_s, delay_line.k * excess_s.mean())
        net_s = gross_s - resample_at_headways(sham_sums, grid, weights, headways_s).knock_on_s
        net_draws_s = resampling.widened(net_s[-1], net_s[:-1])
        knock_on = interval(max(net_s[-1], 0), np.maximum(net_draws_s, 0))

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
    return replace(fit, verdict=judge(fit, test, grid, excess_s, resolution_s))


def _rounding_bias(pairs: Pairs, grid: Floats, delay_line: DelayLine, step_s: float) -> Floats:
    """How λ, k and h move when the leaders' delays get a second error like their rounding."""
    some = pairs.take(slice(None, None, 1 + len(pairs) // _PAIRS_FOR_ROUNDING))
    before = delay_line if len(some) == len(pairs) else search_delay_line(some, grid)
    # Three equally likely errors with the variance of rounding, step² / 12.
    errors_s = step_s * np.array([-1, 0, 1]) / math.sqrt(8)
    blurred = joined([replace(some, overrun_s=some.overrun_s + error_s) for error_s in errors_s])
    return np.subtract(astuple(search_delay_line(blurred, grid)), astuple(before))


def _units_of(rows: Ints, known_rows: Ints, known_unit: Ints) -> Ints:
    """The unit of any row of the traffic: that of the last follower up to it."""
    # Trains planned together follow in their actual order, so the rows need not ascend.
    changes = np.flatnonzero(np.diff(known_unit)) + 1
    first_rows = np.maximum.accumulate(known_rows[changes])
    return known_unit[np.append(0, changes)][np.searchsorted(first_rows, rows, side="right")]


def judge(
    fit: DelayLineFit, test: PlaceboTest | None, grid: Floats, excess_s: Floats, resolution_s: float
) -> Verdict:
    """The first verdict that applies. `excess_s` is each leader's excess over the margin."""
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
    rounding_variance = resolution_s**2 / 12
    if rounding_variance > _MOST_ROUNDING_SHARE * held.var():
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
