"""The inputs of a yard, inspection or line plan: each with its interval and where it came from."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from enum import StrEnum

from calibration.arrays import Floats
from calibration.stats.draws import draw
from calibration.stats.estimate import Estimate
from pipeline.config.base import Section
from pipeline.store.blocks import Block
from pipeline.store.connection import Record


class Origin(StrEnum):
    """Where an input came from."""

    FITTED = "fitted"
    CONFIGURED = "configured"
    PAPER = "paper"
    DEFAULT = "default"


@dataclass(frozen=True)
class Input:
    """One number that a plan rests on."""

    name: str
    estimate: Estimate
    origin: Origin
    applies_to: str | None = None
    fit: str | None = None
    verdict: str | None = None
    """That of the fit, also where another value had to stand in for it."""

    @property
    def value(self) -> float:
        """NaN if it is not determined."""
        return self.estimate.value

    def draws(self, n_draws: int, seed: int) -> Floats:
        """The value, followed by draws from its interval."""
        return draw(self.estimate, n_draws, seed, f"{self.name} {self.applies_to}")

    def columns(self) -> Record:
        """The estimate and its origin, under the input's name."""
        return {**self.estimate.columns(self.name), f"{self.name}_origin": self.origin}

    def row(self, plan: str) -> Block:
        """The input as the plan's list of inputs has it."""
        return {
            "plan": plan,
            "input": self.name,
            "applies_to": self.applies_to,
            **self.estimate.columns("value"),
            "origin": self.origin,
            "fit": self.fit,
            "verdict": self.verdict,
        }


def given(name: str, value: float, origin: Origin, applies_to: str | None = None) -> Input:
    """An input with no uncertainty."""
    return Input(name, Estimate(value), origin, applies_to)


def setting(plan: Section, name: str, unset: Origin = Origin.DEFAULT) -> Input:
    """A key of the plan's table, whether the user set it or not."""
    origin = Origin.CONFIGURED if name in plan.model_fields_set else unset
    return given(name, getattr(plan, name), origin)


def estimate_in(row: Record, name: str) -> Estimate:
    """The estimate that a stored row has under this name."""
    values = (row.get(name + end) for end in ("", "_low", "_high"))
    return Estimate(*(math.nan if value is None else value for value in values))


def note(sentences: Iterable[str]) -> str | None:
    """The sentences as one text, each once; None if there is none."""
    return " ".join(dict.fromkeys(sentences)) or None
