"""Builds the Stream that the fitting steps take, from arrays."""

from calibration.traffic.chain import chain_trains
from calibration.traffic.episodes import after_delays
from pipeline.analyses.delay.describing import describe
from pipeline.analyses.delay.recovery import fit_recovery
from pipeline.analyses.registry import OF_EACH_STREAM
from pipeline.analyses.stream import Stream
from pipeline.config.streams import StreamSettings


def make_stream(traffic, settings=None, resolution_s=1.0, point="simulated"):
    chain = chain_trains(traffic.planned_s, traffic.delay_s)
    settings = settings or StreamSettings()
    episodes = after_delays(chain)
    return Stream("test", point, "1", settings, traffic, chain, episodes, resolution_s, {})


def delay_line_tables(stream):
    """What the analyses that build on the delay line give, by the results' names."""
    analyses = [each for each in OF_EACH_STREAM if each.compute not in (describe, fit_recovery)]
    return {result.name: rows for each in analyses for result, rows in each.run(stream).items()}
