"""Which yard plans there are, and the α, peak ratio and traffic that each rests on."""

import math
from collections.abc import Iterator
from dataclasses import astuple, dataclass, replace

from calibration.models.yard import PAPER_DWELL_FACTOR, PAPER_DWELL_FACTOR_RANGE
from calibration.stats.estimate import Estimate
from calibration.stats.verdicts import Verdict
from pipeline.analyses.plan_inputs import Input, Origin, estimate_in, given, setting
from pipeline.common.errors import InputError
from pipeline.common.names import require, unused_name
from pipeline.config.planning import YardPlan
from pipeline.config.project import Config
from pipeline.store.connection import Connection, Record, records

_PEAK_RATIO = 2.0
_SETTINGS = (
    "traffic_factor",
    "train_cars",
    "yard_work_h",
    "car_length_m",
    "spare_length_m",
    "arrival_hours",
    "arrival_work_min",
    "arrival_clear_min",
    "pull_interval_min",
    "kick_speed_m_s",
    "cut_cars",
)


@dataclass(frozen=True)
class YardQuestion:
    """One plan for one yard."""

    name: str
    plan: YardPlan
    fit: Record
    """The yard's row of yard_fits; empty for a yard that only the configuration describes."""
    track_fits: dict[str, Record]
    alpha: Input
    peak_ratio: Input
    cars_per_day: dict[str, Input]
    notes: list[str]

    def listed(self) -> list[Input]:
        """Every input."""
        keys = _SETTINGS + (("arriving_trains",) if self.plan.arriving_trains is not None else ())
        settings = [setting(self.plan, key) for key in keys]
        return [self.alpha, self.peak_ratio, *self.cars_per_day.values(), *settings]


def yard_questions(con: Connection, config: Config) -> Iterator[YardQuestion]:
    """The configured plans, and then a default one for each yard that none of them covers."""
    fits = records(con, "FROM yard_fits ORDER BY source, yard")
    tracks: dict[tuple[str, str], dict[str, Record]] = {}
    for row in records(con, "FROM yard_track_fits ORDER BY length(track), track"):
        tracks.setdefault((row["source"], row["yard"]), {})[row["track"]] = row

    def tracks_of(fit: Record) -> dict[str, Record]:
        return tracks[fit["source"], fit["yard"]] if fit else {}

    asked: list[tuple[str, YardPlan, Record]] = []
    for number, plan in enumerate(config.yard_plans, start=1):
        place = f"yard_plans[{number}]"
        yards = _covered(plan, fits, place)
        known = {*plan.cars_per_day, *(track for fit in yards for track in tracks_of(fit))}
        for track in plan.station_order_tracks:
            require(track, known, "track named", f"{place}.station_order_tracks")
        for fit in yards:
            parts = [plan.name, fit.get("yard") if len(yards) > 1 or not plan.name else None]
            asked.append((": ".join(filter(None, parts)) or "yard", plan, fit))
    covered = [fit for *_, fit in asked]
    asked += [(fit["yard"], YardPlan(), fit) for fit in fits if fit not in covered]

    names: list[str] = []
    for name, plan, fit in asked:
        names.append(unused_name(name, names))
        yield _question(names[-1], plan, fit, tracks_of(fit))


def _covered(plan: YardPlan, fits: list[Record], place: str) -> list[Record]:
    if plan.source is not None:
        what = "[[yard_cars]] or [[yard_surveys]] source named"
        require(plan.source, {fit["source"] for fit in fits}, what, place)
        fits = [fit for fit in fits if fit["source"] == plan.source]
    if plan.yard is not None:
        require(plan.yard, {fit["yard"] for fit in fits}, "yard named", place)
        fits = [fit for fit in fits if fit["yard"] == plan.yard]
    if not (fits or plan.cars_per_day or plan.arriving_trains):
        raise InputError(
            f"{place}: there is no yard to plan. Add a [[yard_cars]] or [[yard_surveys]] source, "
            "or give the plan cars_per_day."
        )
    return fits or [{}]


def _question(name: str, plan: YardPlan, fit: Record, tracks: dict[str, Record]) -> YardQuestion:
    row = f"{fit['source']}, {fit['yard']}" if fit else None
    alpha, peak_ratio = (
        Input(key, estimate_in(fit, key), Origin.FITTED, None, row and f"yard_fits: {row}", verdict)
        if getattr(plan, key) is None
        else setting(plan, key)
        for key, verdict in (("alpha", fit.get("verdict")), ("peak_ratio", None))
    )
    notes = []
    if math.isnan(alpha.value):
        paper = Estimate(PAPER_DWELL_FACTOR, *PAPER_DWELL_FACTOR_RANGE)
        alpha = replace(alpha, estimate=paper, origin=Origin.PAPER)
        notes.append("No log gives α, so the plan takes Morishima's 2.5, from 1.5 to 3.5.")
    elif alpha.verdict == Verdict.TOO_FEW_DAYS:
        notes.append("α rests on too few days to have an interval, so the plan's are too narrow.")
    elif alpha.verdict == Verdict.NOT_PROPORTIONAL:
        notes.append(
            "One α does not describe this yard. The plan takes the mean α, so compare each "
            "track's cars standing today with those under the plan."
        )
    if not peak_ratio.value >= 1:
        peak_ratio = given("peak_ratio", _PEAK_RATIO, Origin.DEFAULT)
        notes.append("No log gives the peak ratio, so the lengths assume twice the mean cars.")

    cars = {
        track: Input(
            "cars_per_day",
            Estimate(*(plan.traffic_factor * x for x in astuple(estimate_in(own, "cars_per_day")))),
            Origin.FITTED,
            track,
            f"yard_track_fits: {row}, {track}",
            Verdict.TOO_FEW_DAYS if own["cars_per_day_low"] is None else Verdict.OK,
        )
        for track, own in tracks.items()
    }
    for track, value in plan.cars_per_day.items():
        cars[track] = given("cars_per_day", value, Origin.CONFIGURED, track)
    return YardQuestion(name, plan, fit, tracks, alpha, peak_ratio, cars, notes)
