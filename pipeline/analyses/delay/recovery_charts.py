"""What the charts of the recovery curve show. `scatter` is None where there is no pooled curve."""

import math

import numpy as np

from calibration.arrays import Bools, Floats, Ints
from calibration.models.recovery import recovery_curve
from calibration.recovery.each_episode import fit_each
from calibration.recovery.pooled.bands import Scatter, curve_margin
from calibration.stats.groups import Groups
from calibration.stats.verdicts import Verdict
from calibration.traffic.episodes import Episodes
from pipeline.analyses.stream import Stream
from pipeline.store.blocks import Block

_SIZE_CLASSES = ("small", "medium", "large")
_FEWEST_FOR_CLASSES = 15
_MOST_PLACES = 200
_MOST_BINS = 40
_PERCENTILES = {"measured_p10_s": 0.1, "measured_median_s": 0.5, "measured_p90_s": 0.9}
_EXAMPLES = {
    "median first delay": 0.5,
    "small first delay": 0.1,
    "large first delay": 0.9,
    "largest first delay": 1.0,
}


def curve_blocks(episodes: Episodes, scatter: Scatter | None) -> list[Block]:
    """The rows of `recovery_curves`."""
    if not len(episodes):
        return []
    classes = {"all": episodes}
    first_s = episodes.first_s
    if len(episodes) >= _FEWEST_FOR_CLASSES and np.ptp(first_s) > 0:
        rank = np.argsort(np.argsort(first_s, kind="stable"))
        third = rank * len(_SIZE_CLASSES) // len(rank)
        classes |= {name: episodes.take(third == n) for n, name in enumerate(_SIZE_CLASSES)}
    return [{"size_class": name, **_by_place(part, scatter)} for name, part in classes.items()]


def residual_block(residuals_s: Floats, resolution_s: float) -> Block:
    """The rows of `recovery_residuals`: bins of a round width over the middle 99%."""
    ordered = np.sort(residuals_s)
    outside = len(ordered) // 200
    low, high = ordered[outside], ordered[-1 - outside]
    least = max((high - low) / min(2 * math.sqrt(len(ordered)), _MOST_BINS), resolution_s, 1.0)
    power = 10.0 ** math.floor(math.log10(least))
    width = next(step * power for step in (1, 2, 2.5, 5, 10) if step * power >= least)
    first, last = math.floor(low / width), math.floor(high / width)
    bins = np.clip(np.floor(ordered / width) - first, 0, last - first).astype(np.int64)
    edges = (first + np.arange(last - first + 2.0)) * width
    counts = np.bincount(bins, minlength=len(edges) - 1)
    return {"residual_from_s": edges[:-1], "residual_to_s": edges[1:], "n_trains": counts}


def example_blocks(stream: Stream, scatter: Scatter | None) -> list[Block]:
    """The rows of `example_episodes`. Chosen by first delay, they do not flatter the fit."""
    if not len(stream.episodes):
        return []
    reasons = _choose_examples(stream.episodes)
    chosen = np.zeros(len(stream.episodes), dtype=bool)
    chosen[list(reasons)] = True
    examples = stream.episodes.take(chosen)
    fits = fit_each(examples, stream.resolution_s)

    blocks: list[Block] = []
    for number, (episode, reason) in enumerate(reasons.items(), start=1):
        at = sorted(reasons).index(episode)
        members = np.arange(*examples.bounds[at : at + 2])
        members = members[_shown(examples.z[members])]
        z, measured_s = examples.z[members], examples.delay_s[members]
        first_train = examples.rows[members[0]]
        hour, minute = divmod(int(stream.traffic.clock_s[first_train] // 60), 60)
        own_s = recovery_curve(z, fits.lambda_s[at], fits.k[at], fits.i_s[at])
        block = {
            "example": number,
            "chosen_as": reason,
            "service_date": int(stream.traffic.day[first_train]),
            "start_time": f"{hour:02}:{minute:02}",
            "z": z,
            "measured_s": measured_s,
            "episode_fit_s": measured_s if fits.verdict[at] == Verdict.FLAT else own_s,
            "episode_verdict": fits.verdict[at],
        }
        if scatter:
            block["recovery_fit_s"] = scatter.fit.predict(z, measured_s[0])
            band = scatter.band(z.astype(float), measured_s[:1])
            block["prediction_low_s"], block["prediction_high_s"] = band
        blocks.append(block)
    return blocks


def _choose_examples(episodes: Episodes) -> dict[int, str]:
    by_first_delay = np.argsort(episodes.first_s, kind="stable")
    reasons: dict[int, str] = {}
    for reason, share in _EXAMPLES.items():
        reasons.setdefault(int(by_first_delay[round(share * (len(episodes) - 1))]), reason)
    return reasons


def _shown(z: Ints) -> Bools:
    """Of very long episodes, a chart gets every n-th place."""
    return z % (z.max() // _MOST_PLACES + 1) == 0


def _by_place(episodes: Episodes, scatter: Scatter | None) -> Block:
    shown = _shown(episodes.z)
    own_z, delay_s = episodes.z[shown], episodes.delay_s[shown]
    own_first_s, by_place = np.repeat(episodes.first_s, episodes.sizes)[shown], Groups(own_z)
    percentiles_s = by_place.quantiles(delay_s, [*_PERCENTILES.values()])
    block = {
        "first_delay_from_s": episodes.first_s.min(),
        "first_delay_to_s": episodes.first_s.max(),
        "z": by_place.labels,
        "n_trains": by_place.sizes,
        "measured_mean_s": by_place.means(delay_s),
        **dict(zip(_PERCENTILES, percentiles_s, strict=True)),
    }
    if scatter:
        z, first_s = by_place.labels.astype(float), by_place.means(own_first_s)
        # The curve is linear in the first delay, so its mean is the curve from the mean one.
        fitted_s, margin_s = scatter.fit.predict(z, first_s), curve_margin(scatter.fit, z, first_s)
        error_s = delay_s - scatter.fit.predict(own_z, own_first_s)
        band_s = scatter.mixed_band(z, np.sort(episodes.first_s))
        block["prediction_low_s"], block["prediction_high_s"] = band_s
        block |= {
            "fitted_s": fitted_s,
            "fitted_s_low": fitted_s - margin_s,
            "fitted_s_high": fitted_s + margin_s,
            "rmse_s": np.sqrt(by_place.means(error_s**2)),
        }
    return block
