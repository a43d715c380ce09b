"""The tables of knockon.toml that ask about yards, line capacity and inspection."""

from typing import Annotated, Self

from pydantic import BeforeValidator, ConfigDict, Field, PositiveFloat, model_validator

from pipeline.config.base import Section

Names = Annotated[list[str], BeforeValidator(lambda v: [v] if isinstance(v, str) else v)]
"""A list of names. A single one needs no brackets."""


class YardFitSettings(Section):
    """How a car log is read."""

    pull_gap_min: float = Field(
        5, ge=0, description="Cars that leave a track at most this far apart are one pull."
    )


class YardPlan(Section):
    """A plan for one yard. A yard that no plan names gets one with these defaults."""

    name: str | None = Field(None, min_length=1, description="The plan's name; else the yard's.")
    source: str | None = Field(None, description="The car log or survey; else every one.")
    yard: str | None = Field(None, description="The yard; else every one.")
    alpha: float | None = Field(None, gt=0, description="α, in place of the fitted one.")
    peak_ratio: float | None = Field(None, ge=1, description="f, in place of the fitted one.")
    cars_per_day: dict[str, Annotated[float, Field(ge=0)]] = Field(
        {}, description="Cars a day by track, in place of the measured ones or for new tracks."
    )
    traffic_factor: float = Field(1, gt=0, description="Multiplies the measured cars a day.")
    train_cars: float = Field(50, gt=0, description="N: cars in a full train.")
    yard_work_h: float = Field(2, gt=0, description="τ₀: work time in the yards that cars pass.")
    car_length_m: float = Field(8, gt=0, description="l: mean length of a car.")
    station_order_tracks: Names = Field(
        [], description="Tracks that also sort in station order, and so need a train's length more."
    )
    spare_length_m: float = Field(0, ge=0, description="Spare length for the group of tracks.")
    arriving_trains: float | None = Field(
        None, gt=0, description="Trains within `arrival_hours`; else the cars in full trains."
    )
    arrival_hours: float = Field(24, gt=0, le=24, description="Hours in which those trains arrive.")
    arrival_work_min: float = Field(40, ge=0, description="Work on a train on its arrival track.")
    arrival_clear_min: float = Field(5, ge=0, description="Time to enter and clear that track.")
    pull_interval_min: float = Field(15, gt=0, description="t₀: time between pulls to the hump.")
    kick_speed_m_s: float = Field(3, ge=2, le=4, description="Kicking speed in flat shunting.")
    cut_cars: float = Field(2, ge=1.5, le=2, description="Mean cars in a cut.")

    @model_validator(mode="after")
    def _the_hump_keeps_up(self) -> Self:
        if self.arriving_trains:
            headway_min = 60 * self.arrival_hours / self.arriving_trains
            if self.pull_interval_min > headway_min:
                raise ValueError(
                    f"the hump is slower than the arrivals: pull_interval_min is "
                    f"{self.pull_interval_min:g}, but a train arrives every {headway_min:.4g} min. "
                    "Lower pull_interval_min or arriving_trains."
                )
        return self


class RateChoice(Section):
    """Which log gives a rate."""

    source: str = Field(description="An `[[inspections]]` or `[[incidents]]` source.")
    kinds: Names = Field([], description="The kinds whose events are counted together; else all.")


class InspectionPlan(Section):
    """A plan for one kind of equipment. With no such table, each log of rates gets a plan."""

    name: str | None = Field(None, min_length=1, description="The plan's name; else its logs'.")
    failures: RateChoice | None = Field(None, description="The log that gives the failure rate.")
    obstructions: RateChoice | None = Field(
        None, description="The incident log that gives the obstruction rate."
    )
    failure_rate_per_day: float = Field(
        0.001311, gt=0, description="λ₁ for one unit, where no log gives it."
    )
    obstruction_rate_per_day: float = Field(
        0.005802, gt=0, description="λ₂ for one unit, where no log gives it."
    )
    interval_days: float | None = Field(
        None, gt=0, description="Today's interval; else the inspections' median, or 30."
    )
    target_years: float = Field(100, gt=0, description="Wanted years between misses for one unit.")
    miss_cost: float = Field(1000, ge=0, description="C₁: cost of a miss, in any currency.")
    use_cost: float = Field(100, ge=0, description="C₂: cost of an obstruction that is warned of.")
    check_cost: float = Field(1, gt=0, description="C₃: cost of checking one unit.")
    miss_blocked_min: float = Field(240, ge=0, description="T₁: how long a miss blocks the line.")
    use_blocked_min: float | None = Field(
        None, ge=0, description="T₂: the same for a good use; else the incidents' mean, or 30."
    )

    @model_validator(mode="after")
    def _each_rate_is_given_once(self) -> Self:
        for rate in ("failure", "obstruction"):
            if getattr(self, f"{rate}s") and f"{rate}_rate_per_day" in self.model_fields_set:
                raise ValueError(f"{rate}s and {rate}_rate_per_day both give the rate. Keep one.")
        return self


class RoutePlan(Section):
    """One direction of a line, measured on a typical section between passing stations.

    With no such table, up to three sections on which trains regularly overtake get a plan.
    """

    model_config = ConfigDict(validate_by_name=True)

    name: str | None = Field(None, min_length=1, description="The plan's name; else the points'.")
    source: str | None = Field(
        None, description="The passages; needed if several have both points."
    )
    from_point: str = Field(alias="from", description="Where the measured section begins.")
    to_point: str = Field(alias="to", description="Where it ends.")
    track: str | None = Field(None, description="Only trains on this track at `from`.")
    classes: Names = Field(
        [], description="The classes to count; else all, with those of one speed taken together."
    )
    measured_sections: int = Field(
        1, ge=1, description="Sections between `from` and `to`. Running times are divided by it."
    )
    sections: int = Field(6, ge=1, le=10_000, description="R: sections on the whole line.")
    sidings: int = Field(1, ge=0, le=1000, description="A: sidings at each passing station.")
    clearance_min: float | None = Field(
        None,
        gt=0,
        description="c: the departure plus the arrival headway; else twice the shortest minimum "
        "headway.",
    )
    max_wait_min: float | None = Field(
        None,
        ge=0,
        description="Allowed mean wait per slow train and station; else any. With more than two "
        "classes, that of an overtaken train of the slowest.",
    )
    min_headway_min: dict[str, PositiveFloat] = Field(
        {}, description="Minimum headways by class, in place of the measured ones."
    )
    shares: dict[str, PositiveFloat] = Field(
        {}, description="A future mix, in place of the measured one: each class's share of 1."
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.from_point == self.to_point:
            raise ValueError("from and to are the same point. Name the two ends of a section.")
        if self.measured_sections > self.sections:
            raise ValueError("measured_sections exceeds the line's sections. Raise sections.")
        if self.shares and abs(sum(self.shares.values()) - 1) > 1e-6:
            raise ValueError(f"shares sum to {sum(self.shares.values()):g}. Make them sum to 1.")
        if self.shares and self.classes and set(self.shares) != set(self.classes):
            raise ValueError("shares and classes name different classes. Keep only shares.")
        return self


class PlanningTables(Section):
    """The top-level planning tables."""

    yard_fit: YardFitSettings = YardFitSettings()
    yard_plans: list[YardPlan] = []
    inspection_plans: list[InspectionPlan] = []
    line_plans: list[RoutePlan] = []
