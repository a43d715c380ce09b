"""Follows trains through track-circuit events that carry no train number."""

from calibration.traffic.circuits.following import Followed, Leg, follow_trains
from calibration.traffic.circuits.occupations import Reason

__all__ = ["Followed", "Leg", "Reason", "follow_trains"]
