"""The tables of knockon.toml that put questions to the network simulation."""

import datetime
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, ConfigDict, Field, model_validator

from calibration.errors import ImpossibleInput
from calibration.models.signalling import Signalling, min_headway_s
from pipeline.common.scenario_text import TODAY
from pipeline.config.base import ConfigPath, Section

Train = Annotated[str, BeforeValidator(lambda v: str(v) if type(v) is int else v)]
"""A train number needs no quotes."""
Trains = Annotated[list[Train], BeforeValidator(lambda v: [v] if type(v) in (str, int) else v)]
Seconds = Annotated[float, Field(ge=-86_400, le=86_400)]


class Signals(Section):
    """Trains and signals, as `knockon calc signalling` takes them, which give a minimum headway."""

    speed_m_s: float = Field(gt=0, description="v: the line speed.")
    acceleration_m_s2: float = Field(gt=0, description="a.")
    braking_m_s2: float = Field(gt=0, description="b.")
    train_length_m: float = Field(ge=0, description="Length of a train.")
    aspects: Literal[2, 3, 4] = Field(2, description="Aspects that a signal shows.")
    overlap_m: float = Field(
        0, ge=0, description="d: a block's length beyond its braking distance."
    )
    control: Literal["driver", "automatic"] = Field(
        "driver", description="Whether the train brakes late, or on entering a block."
    )
    dwell_s: float = Field(0, ge=0, description="The stop at the point; 0 if trains pass.")

    @property
    def headway_s(self) -> float:
        """The minimum headway."""
        signalling = Signalling(**self.model_dump(exclude={"train_length_m", "dwell_s"}))
        return min_headway_s(signalling, self.train_length_m, self.dwell_s)

    @model_validator(mode="after")
    def _possible(self) -> Self:
        try:
            if self.headway_s > 86_400:
                raise ValueError("these signals give a minimum headway of over a day.")
        except (ImpossibleInput, OverflowError) as error:
            raise ValueError(str(error)) from None
        return self


class Place(Section):
    """A point, or one of its tracks."""

    point: str = Field(description="The point.")
    track: str | None = Field(None, description="Only this track; else all at the point.")


class HeadwayChange(Place):
    """Another minimum headway. Give one of `min_headway_s`, `change_s` and `signalling`."""

    min_headway_s: Seconds | None = Field(None, ge=0, description="The new median.")
    change_s: Seconds | None = Field(None, description="Added to today's; negative for less.")
    signalling: Signals | None = Field(None, description="Signals that give the new median.")
    signalling_today: Signals | None = Field(
        None, description="Today's signals. Only the difference is then added to the measured one."
    )

    @model_validator(mode="after")
    def _given_once(self) -> Self:
        if sum(x is not None for x in (self.min_headway_s, self.change_s, self.signalling)) != 1:
            raise ValueError("give exactly one of min_headway_s, change_s and signalling.")
        if self.signalling_today and not self.signalling:
            raise ValueError("signalling_today needs signalling to be compared with.")
        return self

    def resolved(self) -> tuple[float | None, float]:
        """The new median if there is one, and the seconds that are added."""
        if self.signalling and self.signalling_today:
            return None, self.signalling.headway_s - self.signalling_today.headway_s
        median_s = self.signalling.headway_s if self.signalling else self.min_headway_s
        return median_s, self.change_s or 0.0


class TimeChange(Place):
    """A longer or shorter stop at a point, which changes a measured minimum headway there too."""

    trains: Trains = Field([], description="Only these trains; else all.")
    series: Trains = Field([], description="Only the trains of these series, and any in `trains`.")
    change_s: Seconds = Field(0, description="How much longer trains take; negative for less.")
    planned_change_s: Seconds = Field(
        0, description="How much more the timetable allows. Later times move by as much."
    )

    @model_validator(mode="after")
    def _changes_something(self) -> Self:
        if not self.model_fields_set & {"change_s", "planned_change_s"}:
            raise ValueError("give change_s, planned_change_s or both.")
        return self


class RunningChange(TimeChange):
    """A longer or shorter running time on the way to a point."""

    model_config = ConfigDict(validate_by_name=True)

    from_point: str | None = Field(
        None, alias="from", description="Only trains that come from this point; else all."
    )


class AddedTrain(Section):
    """A new train that copies another's route, times and habits."""

    like: Train = Field(description="The train that is copied.")
    shift_s: Seconds = Field(description="How much later the copy runs; negative for earlier.")
    name: Train | None = Field(None, min_length=1, description="Its name; else made from `like`.")


class LateTrain(Section):
    """A train that loses time, on top of what it loses anyway."""

    train: Train = Field(description="The train.")
    by_s: Seconds = Field(description="How much it loses.")
    point: str | None = Field(None, description="On the way to this point; else before its first.")


class Scenario(Section):
    """A change to today's timetable or railway, made of these keys and the tables below."""

    name: str = Field(min_length=1, description="The scenario's name.")
    source: str | None = Field(None, description="The passages; needed if several could be meant.")
    timetable: ConfigPath | None = Field(
        None, description="Another timetable in place of today's: a table, or a GTFS feed."
    )
    date: datetime.date | None = Field(
        None,
        description="The service date to take from `timetable`; else all of a table's, or an "
        "ordinary weekday of a GTFS feed.",
    )
    add: list[AddedTrain] = []
    cancel: Trains = Field([], description="Trains that do not run.")
    shift_s: dict[str, Seconds] = Field(
        {}, description="How much later whole trains are planned, like `{ 724 = -60 }`."
    )
    cancel_series: Trains = Field([], description="Series whose trains do not run.")
    shift_series_s: dict[str, Seconds] = Field(
        {}, description="How much later series are planned, like `{ S1 = 60 }`, before `shift_s`."
    )
    headways: list[HeadwayChange] = []
    running: list[RunningChange] = []
    dwell: list[TimeChange] = []
    late: list[LateTrain] = []

    @property
    def named_series(self) -> list[str]:
        """Every series that it speaks of."""
        timed = (name for change in (*self.running, *self.dwell) for name in change.series)
        return [*self.cancel_series, *self.shift_series_s, *timed]

    @model_validator(mode="after")
    def _is_a_change(self) -> Self:
        if self.name == TODAY:
            raise ValueError(f"{TODAY!r} is what scenarios are compared with. Choose another name.")
        if self.date and not self.timetable:
            raise ValueError("date chooses a day of the scenario's timetable. Set timetable too.")
        if not any(value for key, value in self if key not in ("name", "source")):
            raise ValueError("it changes nothing. Add a timetable, or a change such as shift_s.")
        return self


class RouteQuestion(Section):
    """A route whose capacity is wanted. With none, those through the worst holds are taken."""

    model_config = ConfigDict(validate_by_name=True)

    name: str | None = Field(None, min_length=1, description="The route's name; else its ends'.")
    source: str | None = Field(None, description="The passages; needed if several could be meant.")
    from_point: str = Field(alias="from", description="Where the route begins.")
    to_point: str = Field(alias="to", description="Where it ends.")
    track: str | None = Field(
        None, description="A track that it uses; else the way that most trains take."
    )
    allowed_delay_s: float | None = Field(
        None, gt=0, description="The allowed mean delay at its end; else that of `[margin]`."
    )


class SimulationSettings(Section):
    """The network simulation in a run."""

    enabled: bool = Field(True, description="Whether a run checks the simulation and uses it.")
    today: datetime.date | None = Field(
        None, description="A logged day whose timetable is today's; else that of recent days."
    )
    peak_hours: int = Field(
        3, ge=1, le=24, description="How often a route's busiest hour is repeated for its capacity."
    )


class RetimingSettings(Section):
    """The search for shifts of whole trains that cut holding."""

    max_shift_s: float = Field(60, ge=0, le=3600, description="The largest shift; 0 for no search.")
    step_s: float = Field(30, ge=1, description="Shifts are multiples of this.")
    fixed: Trains = Field(
        [], description='Trains that must not move. "9*" is all that begin with 9.'
    )

    @model_validator(mode="after")
    def _few_steps(self) -> Self:
        if self.max_shift_s > 20 * self.step_s:
            raise ValueError("max_shift_s is over 20 times step_s. Take larger steps.")
        return self

    @property
    def shifts_s(self) -> list[float]:
        """The shifts that are tried. A bound under one step is itself the step."""
        step_s = min(self.step_s, self.max_shift_s)
        steps = int(self.max_shift_s / step_s + 1e-9) if step_s else 0
        return [step_s * n for n in range(-steps, steps + 1) if n]
