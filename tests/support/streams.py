"""Builds the Stream that the fitting steps take, from arrays."""

from calibration.traffic.chain import chain_trains
from calibration.traffic.episodes import after_delays
from pipeline.analyses.stream import Stream
from pipeline.config.streams import StreamSettings


def make_stream(traffic, settings=None, resolution_s=1.0, point="simulated"):
    chain = chain_trains(traffic.planned_s, traffic.delay_s)
    settings = settings or StreamSettings()
    return Stream("test", point, "1", settings, traffic, chain, after_delays(chain), resolution_s)
