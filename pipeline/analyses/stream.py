"""One stream, ready to be fitted."""

import hashlib
import json
from dataclasses import dataclass

import numpy as np

from calibration.traffic.chain import Chain, Traffic
from calibration.traffic.episodes import Episodes
from pipeline.config.streams import StreamSettings


@dataclass(frozen=True)
class Stream:
    """A stream's trains within the fitted days, chained and cut into episodes. It may be empty."""

    source: str
    point: str
    track: str
    settings: StreamSettings
    traffic: Traffic
    chain: Chain
    episodes: Episodes
    resolution_s: float
    """Step to which the delays are rounded: 60 for whole minutes, 0 where none is seen."""

    def generator(self, purpose: str) -> np.random.Generator:
        """Random numbers that depend on the seed, the stream's name and the purpose alone."""
        name = json.dumps([self.settings.seed, self.source, self.point, self.track, purpose])
        return np.random.default_rng(int.from_bytes(hashlib.sha256(name.encode()).digest()))
