"""What the charts of a stream's delay line show, small enough to store for every stream."""

import numpy as np

from calibration.arrays import Floats
from calibration.delay_line.fit import FEWEST_PAIRS_TO_TRUST
from calibration.models.delay_line import DelayLine
from calibration.stats.estimate import UPPER
from calibration.stats.groups import Groups
from calibration.stats.resampling import middle
from calibration.traffic.pairs import Pairs
from pipeline.analyses.stream import FittedDelayLine, Stream
from pipeline.store.blocks import Block, Tables

_SAMPLE_PAIRS = 400
_PAIRS_FOR_EDGES = 5_000
_BAND_ENDS = (1 - UPPER, UPPER)
_FEWEST_IN_A_BIN = 15
# Shares of the pairs below each edge. The bins narrow towards the few, very late leaders.
_BIN_SHARES = np.array([2, 6, 12, 20, 30, 40, 50, 60, 68, 75, 81, 86, 90, 93, 95.5, 97.5, 99]) / 100
_BAND_POINTS = 16
_HISTOGRAM_BINS = 30
_HISTOGRAM_ENDS = (0.005, 0.995)


def chart_tables(stream: Stream, sham: DelayLine | None) -> Tables:
    """Bins, a sample, bands and residuals. `sham` is the placebo's line."""
    fitted = stream.fitted
    pairs, delay_line = fitted.pairs, fitted.fit.delay_line
    rng = stream.generator("chart of the delay line")
    some = pairs.take(rng.choice(len(pairs), min(len(pairs), _PAIRS_FOR_EDGES), replace=False))
    sample = some.take(slice(_SAMPLE_PAIRS))
    overrun_s = np.sort(some.overrun_s)
    edges_s = _edges(overrun_s)

    bins: list[Block] = [{**_bins(pairs, fitted.residual_s, edges_s, 1), "series": "measured"}]
    if sham and fitted.placebo:
        sham_pairs = fitted.placebo.pairs
        residual_s = sham_pairs.follower_s - sham(sham_pairs.overrun_s)
        shuffled = _bins(sham_pairs, residual_s, edges_s, fitted.placebo.shuffles)
        bins.append({**shuffled, "series": "placebo"})
    points = {
        "leader_less_gap_s": sample.overrun_s,
        "gap_s": sample.gap_s,
        "follower_s": sample.follower_s,
        "residual_s": sample.follower_s - delay_line(sample.overrun_s),
    }
    span_s = (overrun_s[0], max(sample.overrun_s.max(), bins[0]["leader_less_gap_s"].max()))
    return {
        "delay_line_bins": bins,
        "delay_line_sample": [points],
        "delay_line_bands": [_bands(fitted, sham, span_s)],
        "delay_line_residuals": [_histogram(fitted.residual_s, stream.resolution_s)],
    }


def _edges(ordered_s: Floats) -> Floats:
    places, last = [], 0
    for place in (_BIN_SHARES * len(ordered_s)).astype(int).tolist():
        if min(place - last, len(ordered_s) - place) >= _FEWEST_IN_A_BIN:
            places.append(last := place)
    return np.unique(ordered_s[places])


def _bins(pairs: Pairs, residual_s: Floats, edges_s: Floats, shuffles: int) -> Block:
    bins = Groups(np.digitize(pairs.overrun_s, edges_s))
    percentiles_s = bins.quantiles(pairs.follower_s, (0.1, 0.5, 0.9))
    return {
        "leader_less_gap_s": bins.means(pairs.overrun_s),
        "mean_s": bins.means(pairs.follower_s),
        "mean_residual_s": bins.means(residual_s),
        **dict(zip(("p10_s", "median_s", "p90_s"), percentiles_s, strict=True)),
        "n_pairs": (bins.sizes / shuffles).round().clip(1).astype(int),
    }


def _bands(fitted: FittedDelayLine, sham: DelayLine | None, span_s: tuple[float, float]) -> Block:
    delay_line, residual_s = fitted.fit.delay_line, fitted.residual_s
    kinks_s = [-one.min_headway_s for one in (delay_line, sham) if one]
    overrun_s = np.unique(np.append(np.linspace(*span_s, _BAND_POINTS), np.clip(kinks_s, *span_s)))
    fitted_s = delay_line(overrun_s)
    low_s, high_s = middle(DelayLine(*fitted.fit.draws.T[:, :, None])(overrun_s))
    low_s, high_s = np.minimum(low_s, fitted_s), np.maximum(high_s, fitted_s)

    held = delay_line.holds(fitted.pairs.overrun_s)
    when_free_s, when_held_s = (
        np.quantile(side_s if len(side_s) >= FEWEST_PAIRS_TO_TRUST else residual_s, _BAND_ENDS)
        for side_s in (residual_s[~held], residual_s[held])
    )
    below_s, above_s = np.where(delay_line.holds(overrun_s)[:, None], when_held_s, when_free_s).T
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
    low_s, high_s = np.quantile(residual_s, _HISTOGRAM_ENDS)
    step_s = max(resolution_s, 1.0)
    width_s = step_s * max(np.ceil((high_s - low_s) / _HISTOGRAM_BINS / step_s), 1)
    edges_s = width_s * np.arange(low_s // width_s, high_s // width_s + 2)
    counts, _ = np.histogram(residual_s.clip(edges_s[0], edges_s[-1]), edges_s)
    return {"from_s": edges_s[:-1], "to_s": edges_s[1:], "n_pairs": counts}
