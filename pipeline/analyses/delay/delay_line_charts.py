"""What the charts of a stream's delay line show, small enough to store for every stream."""

import numpy as np

from calibration.arrays import Floats
from calibration.delay_line.fit import FEWEST_PAIRS_TO_TRUST
from calibration.delay_line.search import DelayLine
from calibration.stats.resampling import UPPER, middle
from calibration.traffic.pairs import Pairs
from pipeline.analyses.delay.fitted import FittedDelayLine
from pipeline.analyses.stream import Stream
from pipeline.store.blocks import Block, Tables

_SAMPLE_PAIRS = 400
_PAIRS_FOR_PERCENTILES = 5_000
_BIN_PERCENTILES = (0.1, 0.5, 0.9)
_BAND_ENDS = (1 - UPPER, UPPER)
_FEWEST_IN_A_BIN = 15
# Shares of the pairs below each edge. The bins narrow towards the few, very late leaders.
_BIN_SHARES = np.array([2, 6, 12, 20, 30, 40, 50, 60, 68, 75, 81, 86, 90, 93, 95.5, 97.5, 99]) / 100
_BAND_POINTS = 16
_HISTOGRAM_BINS = 30


def chart_tables(stream: Stream, fitted: FittedDelayLine, sham: DelayLine | None) -> Tables:
    """Bins, a sample, bands and residuals. `sham` is the placebo's line."""
    pairs, delay_line = fitted.pairs, fitted.fit.delay_line
    rng = stream.generator("chart of the delay line")
    some = pairs.take(
        rng.choice(len(pairs), min(len(pairs), _PAIRS_FOR_PERCENTILES), replace=False)
    )
    sample = some.take(slice(_SAMPLE_PAIRS))
    overrun_s = np.sort(some.overrun_s)
    edges_s = _edges(overrun_s)

    bins: list[Block] = [{**_bins(pairs, delay_line, edges_s, 1), "series": "measured"}]
    if sham and fitted.placebo:
        shuffled = _bins(fitted.placebo.pairs, sham, edges_s, fitted.placebo.shuffles)
        bins.append({**shuffled, "series": "placebo"})
    points = {
        "leader_less_gap_s": sample.overrun_s,
        "gap_s": sample.gap_s,
        "follower_s": sample.follower_s,
        "residual_s": sample.follower_s - delay_line(sample.overrun_s),
    }
    span_s = (overrun_s[0], max(sample.overrun_s.max(), bins[0]["leader_less_gap_s"][-1]))
    residual_s = pairs.follower_s - delay_line(pairs.overrun_s)
    return {
        "delay_line_bins": bins,
        "delay_line_sample": [points],
        "delay_line_bands": [_bands(fitted, sham, residual_s, span_s)],
        "delay_line_residuals": [_histogram(residual_s, stream.resolution_s)],
    }


def _edges(ordered_s: Floats) -> Floats:
    places, last = [], 0
    for place in (_BIN_SHARES * len(ordered_s)).astype(int).tolist():
        if min(place - last, len(ordered_s) - place) >= _FEWEST_IN_A_BIN:
            places.append(last := place)
    return np.unique(ordered_s[places])


def _bins(pairs: Pairs, delay_line: DelayLine, edges_s: Floats, shuffles: int) -> Block:
    number = np.zeros(len(pairs), dtype=np.int8)
    for edge_s in edges_s:
        number += pairs.overrun_s >= edge_s
    order = np.argsort(number, kind="stable")
    sizes = np.bincount(number)
    sizes = sizes[sizes > 0]
    starts = np.cumsum(sizes) - sizes
    overrun_s, follower_s = pairs.overrun_s[order], pairs.follower_s[order]
    mean_s = np.add.reduceat(follower_s, starts) / sizes
    each = [_percentiles(bin_s, _BIN_PERCENTILES) for bin_s in np.split(follower_s, starts[1:])]
    p10_s, median_s, p90_s = np.transpose(each)
    return {
        "leader_less_gap_s": np.add.reduceat(overrun_s, starts) / sizes,
        "n_pairs": np.maximum(np.rint(sizes / shuffles), 1).astype(np.int64),
        "mean_s": mean_s,
        "p10_s": p10_s,
        "median_s": median_s,
        "p90_s": p90_s,
        "mean_residual_s": mean_s - np.add.reduceat(delay_line(overrun_s), starts) / sizes,
    }


def _bands(
    fitted: FittedDelayLine, sham: DelayLine | None, residual_s: Floats, span_s: tuple[float, float]
) -> Block:
    delay_line = fitted.fit.delay_line
    kinks_s = [-one.min_headway_s for one in (delay_line, sham) if one]
    overrun_s = np.unique(np.append(np.linspace(*span_s, _BAND_POINTS), np.clip(kinks_s, *span_s)))
    fitted_s = delay_line(overrun_s)
    lambda_s, k, min_headway_s = fitted.fit.draws.T[:, :, None]
    low_s, high_s = middle(lambda_s + k * np.maximum(overrun_s + min_headway_s, 0))
    low_s, high_s = np.minimum(low_s, fitted_s), np.maximum(high_s, fitted_s)

    held = fitted.pairs.overrun_s > -delay_line.min_headway_s
    reach_s = [
        _percentiles(side_s if len(side_s) >= FEWEST_PAIRS_TO_TRUST else residual_s, _BAND_ENDS)
        for side_s in (residual_s.compress(~held), residual_s.compress(held))
    ]
    below_s, above_s = np.array(reach_s)[(overrun_s > -delay_line.min_headway_s).astype(int)].T
    return {
        "leader_less_gap_s": overrun_s,
        "line_s": fitted_s,
        "line_s_low": low_s,
        "line_s_high": high_s,
        "prediction_low_s": fitted_s - np.hypot(below_s, fitted_s - low_s),
        "prediction_high_s": fitted_s + np.hypot(above_s, high_s - fitted_s),
        "placebo_s": sham(overrun_s) if sham else None,
    }


def _histogram(residual_s: Floats, resolution_s: float) -> Block:
    """Bins of a round width, which is a multiple of the rounding step so that they fill evenly."""
    low_s, high_s = _percentiles(residual_s, (0.005, 0.995))
    step_s = max(resolution_s, 1.0)
    width_s = step_s * max(np.ceil((high_s - low_s) / _HISTOGRAM_BINS / step_s), 1)
    edges_s = width_s * np.arange(low_s // width_s, high_s // width_s + 2)
    number = ((residual_s - edges_s[0]) / width_s).clip(0, len(edges_s) - 2).astype(np.int64)
    counts = np.bincount(number, minlength=len(edges_s) - 1)
    return {"from_s": edges_s[:-1], "to_s": edges_s[1:], "n_pairs": counts}


def _percentiles(values: Floats, shares: tuple[float, ...]) -> list[float]:
    """The values that these shares lie below. Of very many values, every so many are taken."""
    ordered = np.sort(values[:: 1 + len(values) // _PAIRS_FOR_PERCENTILES])
    return [ordered[int(share * len(ordered))] for share in shares]
