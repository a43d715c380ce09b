"""A stream's delay line, kept with what it was fitted to."""

from dataclasses import dataclass

from calibration.arrays import Floats, Ints
from calibration.delay_line.fit import FEWEST_PAIRS_TO_TRUST, DelayLineFit, fit_pairs
from calibration.delay_line.placebo import Placebo, shuffle_days
from calibration.delay_line.search import headway_grid
from calibration.stats.groups import numbered
from calibration.traffic.pairs import Pairs, pairs_of
from pipeline.analyses.stream import Stream


@dataclass(frozen=True)
class FittedDelayLine:
    """The fit, its pairs and its placebo."""

    fit: DelayLineFit
    pairs: Pairs
    placebo: Placebo | None
    grid: Floats
    """The minimum headways that were searched."""
    days: Ints
    """The service dates that have a pair."""
    day: Ints
    """Each pair's place among them."""

    @property
    def has_delay_line(self) -> bool:
        """Whether there was enough to fit, whatever the verdict."""
        return self.fit.resampling is not None


def fit_stream_pairs(stream: Stream) -> FittedDelayLine:
    """Fits all the stream's pairs."""
    traffic, busy_gap_s = stream.traffic, stream.settings.episodes.busy_gap_s
    pairs, rng = pairs_of(stream.chain), stream.generator("delay line")
    enough = len(pairs) >= FEWEST_PAIRS_TO_TRUST
    placebo = shuffle_days(traffic, busy_gap_s, rng) if enough else None
    grid = headway_grid(stream.settings.fit.min_headway_s, busy_gap_s)
    fit = fit_pairs(pairs, traffic.day, placebo, grid, stream.resolution_s, rng)
    return FittedDelayLine(fit, pairs, placebo, grid, *numbered(traffic.day[pairs.rows]))
