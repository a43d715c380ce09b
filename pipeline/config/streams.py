"""The tables of knockon.toml that say how streams are cut into episodes and fitted."""

import re
from datetime import date, timedelta
from typing import Annotated, Literal, Self

from pydantic import AfterValidator, Field, model_validator

from pipeline.config.base import Section

_WINDOW = re.compile(r"(\d\d?):([0-5]\d)\s*[-–]\s*(\d\d?):([0-5]\d)")


def clock_window(text: str) -> tuple[int, int]:
    """Start and length in seconds of a window like "07:00-09:30". It may cross midnight."""
    match = _WINDOW.fullmatch(text.strip())
    if not match or int(match[1]) > 24 or int(match[3]) > 24:
        raise ValueError(f'{text!r} is not a clock window. Write it like "07:00-09:30".')
    start, end = (int(match[at]) * 3600 + int(match[at + 1]) * 60 for at in (1, 3))
    return start % 86400, (end - start) % 86400 or 86400


def _checked_window(text: str) -> str:
    clock_window(text)
    return text


ClockWindow = Annotated[str, AfterValidator(_checked_window)]


class EpisodeSettings(Section):
    """How a stream is cut into episodes. A source with an `episode` column is taken as labelled."""

    mode: Literal["delay", "busy_period", "clock"] = Field(
        "delay", description="An episode per late train, per busy period, or per clock window."
    )
    busy_gap_s: float = Field(600, gt=0, description="A longer planned gap ends a busy period.")
    trigger_delay_s: float = Field(180, description="A train this late starts an episode.")
    followers: int = Field(10, ge=1, description="Trains that an episode holds after its first.")
    min_followers: int = Field(4, ge=1, description="An episode with fewer followers is dropped.")
    windows: list[ClockWindow] = Field(
        [], description='Local times for `mode = "clock"`, like `["07:00-09:30"]`.'
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.mode == "clock" and not self.windows:
            raise ValueError('mode = "clock" needs windows, like windows = ["07:00-09:30"].')
        if self.mode != "clock" and self.windows:
            raise ValueError('windows are used only with mode = "clock". Add that line.')
        if self.mode == "delay" and self.min_followers > self.followers:
            raise ValueError("min_followers exceeds followers, so no episode could be kept.")
        return self


class FitSettings(Section):
    """Which days are fitted, and how the fits are checked."""

    window_days: int | None = Field(
        None, ge=1, description="Fit only this many days, back from the source's last; else all."
    )
    first_day: date | None = Field(None, description="Fit no service date before this one.")
    last_day: date | None = Field(None, description="Fit no service date after this one.")
    min_headway_s: float | None = Field(
        None, ge=0, description="A known minimum headway h for the delay line; else it is fitted."
    )
    holdout_share: float = Field(
        0.25, gt=0, lt=1, description="The last share of the days, on which validation scores."
    )
    recent_days: int = Field(
        14,
        ge=1,
        description="Last days that the drift test sets against earlier ones; half to twice too.",
    )
    times_of_day: dict[str, ClockWindow] = Field(
        {"morning peak": "06:30-09:30", "midday": "09:30-16:00", "evening peak": "16:00-19:00"},
        description="Named local times that are also fitted on their own.",
    )
    holidays: list[date] = Field([], description="Dates that count as a Sunday.")

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        if self.first_day and self.last_day and self.first_day > self.last_day:
            raise ValueError("first_day lies after last_day.")
        return self

    def fitted_days(self, newest: date) -> tuple[date, date]:
        """The first and last date to fit, of a source whose last service date is `newest`."""
        first, last = self.first_day or date.min, min(self.last_day or newest, newest)
        if self.window_days and self.window_days < last.toordinal():
            first = max(first, last - timedelta(days=self.window_days - 1))
        return first, last


class MarginSettings(Section):
    """The headway question: how many trains an hour keep the peak's last train within a delay."""

    allowed_delay_s: float = Field(
        300, gt=0, description="Expected delay allowed to the peak's last train."
    )
    peak_trains: int = Field(30, ge=1, le=1000, description="Trains in the peak after the first.")
    initial_delay_s: float | None = Field(
        None, ge=0, description="Delay of the peak's first train; else the fitted i."
    )


class Published(Section):
    """Published values of the recovery curve, shown beside the fitted ones."""

    lambda_s: float = Field(description="Published λ.")
    k: float = Field(ge=0, description="Published k.")
    i_s: float = Field(description="Published i.")
    citation: str = Field("", description="Where they were published.")


class StreamOverride(Section):
    """Settings for the streams that match. Where several entries match, the later wins."""

    source: str | None = Field(None, description="Matches this source; else any.")
    point: str | None = Field(None, description="Matches this point; else any.")
    track: str | None = Field(None, description="Matches this track; else any.")
    episodes: dict[str, object] = Field({}, description="Keys of `[episodes]` to override.")
    fit: dict[str, object] = Field({}, description="Keys of `[fit]` to override.")
    margin: dict[str, object] = Field({}, description="Keys of `[margin]` to override.")
    published: Published | None = Field(None, description="Published values to compare with.")

    def matches(self, source: str, point: str, track: str) -> bool:
        """Whether this entry applies to the stream."""
        wanted = (self.source, self.point, self.track)
        return all(w in (None, got) for w, got in zip(wanted, (source, point, track), strict=True))


class StreamSettings(Section):
    """Everything that one stream's results depend on, besides its passages."""

    seed: int = 0
    timezone: str = "UTC"
    episodes: EpisodeSettings = EpisodeSettings()
    fit: FitSettings = FitSettings()
    margin: MarginSettings = MarginSettings()
    published: Published | None = None

    def overridden(self, override: StreamOverride) -> "StreamSettings":
        """These settings with the override's keys laid over them."""
        values = self.model_dump()
        for table in ("episodes", "fit", "margin"):
            values[table] |= getattr(override, table)
        if values["episodes"]["mode"] != "clock" and "windows" not in override.episodes:
            values["episodes"]["windows"] = []
        values["published"] = override.published or self.published
        return StreamSettings.model_validate(values)
