"""Fits both models to a stream's earlier days, and scores them on its last ones."""

import numpy as np

from calibration.arrays import Bools
from calibration.delay_line.fit import FEWEST_PAIRS_TO_FIT
from calibration.delay_line.search import search_delay_line
from calibration.models.recovery import recovery_curve
from calibration.recovery.pooled.curve import pooled_curve
from calibration.recovery.pooled.sums import followers_of
from calibration.stats.estimate import to_columns
from calibration.stats.holdout import Score, days_to_hold_out, score
from calibration.stats.verdicts import Verdict
from pipeline.analyses.stream import Stream
from pipeline.store.blocks import Block, Tables


def validate(stream: Stream) -> Tables:
    """A row for each model. Both hold out the same dates."""
    days = stream.measured_days
    held_out = days_to_hold_out(len(days), stream.settings.fit.holdout_share)
    split = {"n_fitted_days": len(days) - held_out, "n_held_out_days": held_out}
    delay_line = recovery = (0, Score(Verdict.TOO_FEW_DAYS))
    if held_out:
        split["held_out_from"] = int(days[-held_out])
        later = stream.traffic.day >= days[-held_out]
        delay_line, recovery = _of_delay_line(stream, later), _of_recovery_curve(stream, later)
    rows: list[Block] = [
        {**split, "model": model, "n_held_out": followers, **to_columns(found)}
        for model, (followers, found) in (("delay_line", delay_line), ("recovery_curve", recovery))
    ]
    return {"validation": rows}


def _of_delay_line(stream: Stream, later: Bools) -> tuple[int, Score]:
    earlier, scored = stream.fitted.pairs.among(~later), stream.fitted.pairs.among(later)
    if len(earlier) < FEWEST_PAIRS_TO_FIT or not len(scored):
        return 0, Score(Verdict.TOO_FEW_TRAINS)
    return len(scored), score(
        scored.follower_s,
        search_delay_line(earlier, stream.fitted.grid)(scored.overrun_s),
        float(earlier.follower_s.mean()),
        scored.leader_s,
        stream.traffic.day[scored.rows],
        stream.generator("validation of the delay line"),
    )


def _of_recovery_curve(stream: Stream, later: Bools) -> tuple[int, Score]:
    episodes = stream.episodes
    is_later = later[episodes.first_rows]
    if is_later.all() or not np.any(episodes.sizes[is_later] > 1):
        return 0, Score(Verdict.TOO_FEW_TRAINS)
    earlier, scored = (followers_of(episodes.take(part)) for part in (~is_later, is_later))
    curve = pooled_curve(earlier)
    if curve is None:
        return 0, Score(Verdict.TOO_FEW_TRAINS)
    return len(scored.z), score(
        scored.delay_s,
        recovery_curve(scored.z, *curve, scored.first_s),
        float(earlier.delay_s.mean()),
        scored.first_s,
        stream.episode_day[is_later][scored.episode],
        stream.generator("validation of the recovery curve"),
    )
