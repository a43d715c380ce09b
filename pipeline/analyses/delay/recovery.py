"""The recovery curve of each episode, and of a stream's episodes together."""

import numpy as np

from calibration.recovery.each_episode import fit_each
from calibration.recovery.pooled.bands import measure_scatter
from calibration.recovery.pooled.diagnostics import diagnose
from calibration.recovery.pooled.fit import PooledFit, fit_pooled
from calibration.recovery.pooled.sums import followers_of
from calibration.traffic.episodes import Episodes
from pipeline.analyses.delay.recovery_charts import curve_blocks, example_blocks, residual_block
from pipeline.analyses.stream import Stream
from pipeline.store.blocks import Block, Tables


def episode_block(episodes: Episodes, resolution_s: float) -> Block:
    """The fitted columns of `episode_fits`. No row depends on the episodes beside it."""
    return vars(fit_each(episodes, resolution_s))


def recovery_tables(stream: Stream) -> Tables:
    """The stream's row in `recovery_fits`, and what its charts show."""
    episodes = stream.episodes
    days = stream.traffic.day[episodes.rows[episodes.bounds[:-1]]]
    fit = fit_pooled(episodes, days, stream.resolution_s)
    row, scatter, histograms = _summary(fit), None, []
    if not np.isnan(fit.k.value):
        followers = followers_of(episodes)
        scatter = measure_scatter(fit, followers)
        z = followers.z.astype(float)
        low_s, high_s = scatter.band(z, followers.first_s)
        row |= diagnose(fit, followers)._asdict()
        if not np.isnan(low_s).any():
            inside = (low_s <= followers.delay_s) & (followers.delay_s <= high_s)
            row["band_coverage"] = inside.mean()
        residuals_s = followers.delay_s - fit.predict(z, followers.first_s)
        histograms = [residual_block(residuals_s, stream.resolution_s)]
    return {
        "recovery_fits": [row],
        "recovery_curves": curve_blocks(episodes, scatter),
        "recovery_residuals": histograms,
        "example_episodes": example_blocks(stream, scatter),
    }


def _summary(fit: PooledFit) -> dict[str, object]:
    return {
        "n_episodes": fit.n_episodes,
        "n_followers": fit.n_followers,
        "n_days": fit.n_days,
        **fit.lambda_s.columns("lambda_s"),
        **fit.k.columns("k"),
        **fit.i_s.columns("i_s"),
        "independent_unit": fit.independent_unit,
        "rmse_s": fit.rmse_s,
        "r_squared": fit.r_squared,
        "verdict": fit.verdict,
    }
