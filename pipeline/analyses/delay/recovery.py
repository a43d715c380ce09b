"""The recovery curve of a stream's episodes together."""

import numpy as np

from calibration.recovery.pooled.bands import measure_scatter
from calibration.recovery.pooled.diagnostics import diagnose
from calibration.recovery.pooled.fit import fit_pooled
from calibration.recovery.pooled.sums import followers_of
from calibration.stats.estimate import to_columns
from calibration.stats.verdicts import Verdict
from pipeline.analyses.delay.recovery_charts import curve_blocks, example_blocks, residual_block
from pipeline.analyses.stream import Stream
from pipeline.store.blocks import Tables


def fit_recovery(stream: Stream) -> Tables:
    """The stream's row in `recovery_fits`, and what its charts show."""
    episodes = stream.episodes
    fit = fit_pooled(episodes, stream.episode_day, stream.resolution_s)
    row, scatter, histograms = to_columns(fit, "covariance", "freedom"), None, []
    if not stream.timetabled:
        row["verdict"] = Verdict.NO_TIMETABLE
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
