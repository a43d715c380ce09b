"""The classes, shares and headways that each line plan rests on, and what to know about them."""

from collections.abc import Iterator
from dataclasses import astuple, dataclass

import numpy as np

from calibration.arrays import Floats
from calibration.capacity.classes import LONG_HEADWAY_MIN
from calibration.stats.estimate import Estimate
from calibration.stats.verdicts import Verdict, first_fault
from pipeline.analyses.capacity.fit import JOINER
from pipeline.analyses.capacity.sections import name_route_plans, section_plan
from pipeline.analyses.plan_inputs import Input, Origin, estimate_in, given, setting
from pipeline.config.planning import RoutePlan
from pipeline.config.project import Config
from pipeline.store.connection import Connection, Record, records

_ABOUT_THE_HEADWAY = (Verdict.TIMES_TOO_COARSE, Verdict.NOT_ONE_TRACK)
_LAYOUT = {
    "sections": "the number of sections between passing stations",
    "clearance_min": "the time that an overtaking needs",
    "sidings": "the sidings at each station",
}
_CAVEATS: dict[str | None, str] = {
    Verdict.TOO_FEW_TRAINS: "Too few trains were measured to rely on these figures.",
    Verdict.TIMES_TOO_COARSE: "Times this coarse cannot measure so short a minimum headway. "
    "Configure the real one.",
    Verdict.NOT_ONE_TRACK: "Trains follow more closely than one track allows. Name one track, or "
    "configure the minimum headway.",
    Verdict.ONE_SPEED: "All trains run at one speed, so the capacity is a day of minimum headways, "
    "with no margin for delay.",
}


@dataclass(frozen=True)
class RouteQuestion:
    """One plan for one section. Each list has an input for each class, fastest first."""

    plan: RoutePlan
    fit: Record
    """The section's row of line_fits."""
    shares: list[Input]
    running: list[Input]
    """Over one section between passing stations."""
    min_headways: list[Input]
    clearance: Input
    measured_headways_min: Floats | None
    """Where they take the place of the shifted exponential."""
    assumed: list[str]
    """The keys that the capacity depends on, and that neither the log nor the user gave."""
    verdict: str
    notes: list[str]

    def listed(self) -> list[Input]:
        """Every input."""
        keys = ["measured_sections", "sections", "sidings"]
        keys += ["max_wait_min"] if self.plan.max_wait_min is not None else []
        settings = [setting(self.plan, key) for key in keys]
        return [*self.shares, *self.running, *self.min_headways, self.clearance, *settings]


def route_questions(con: Connection, config: Config) -> Iterator[RouteQuestion]:
    """A question for each row of line_fits."""
    configured = name_route_plans(config.line_plans)
    for fit in records(con, "FROM line_fits ORDER BY plan"):
        plan = configured.get(fit["plan"]) or section_plan(fit)
        classes = records(
            con, "FROM line_class_fits WHERE plan = ? ORDER BY speed_rank, class", [fit["plan"]]
        )
        measured = None
        if fit["headway_model"] == "measured":
            query = "SELECT headway_min FROM line_headways WHERE plan = ? ORDER BY 1"
            measured = np.ravel(con.execute(query, [fit["plan"]]).fetchall())
        yield _question(plan, fit, classes, measured)


def _question(
    plan: RoutePlan, fit: Record, classes: list[Record], measured: Floats | None
) -> RouteQuestion:
    ranked = [row for row in classes if row["speed_rank"]]
    shares = [
        given("shares", plan.shares[row["class"]], Origin.CONFIGURED, row["class"])
        if plan.shares
        else _fitted(row, "share", "shares")
        for row in ranked
    ]
    running = [_fitted(row, "running_min", per=plan.measured_sections) for row in ranked]
    min_headways = [_min_headway(plan, row) for row in ranked]

    notes = []
    clearance = setting(plan, "clearance_min")
    if plan.clearance_min is None:
        shortest = min((astuple(each.estimate) for each in min_headways), default=())
        clearance = Input("clearance_min", Estimate(*(2 * x for x in shortest)), Origin.DEFAULT)
    needed = ["sections", "clearance_min"] + (["sidings"] if len(ranked) == 2 else [])
    unset = [key for key in needed if key not in plan.model_fields_set and len(ranked) > 1]
    if unset:
        assumed = "; ".join(_LAYOUT[key] for key in unset)
        notes.append(f"A log does not tell these, and the plan assumes them: {assumed}.")

    # A configured minimum headway settles what was wrong with the measured one.
    verdicts = [
        fit["verdict"] if fit["verdict"] not in _ABOUT_THE_HEADWAY else None,
        *(each.verdict for each in min_headways),
        Verdict.ONE_SPEED if len(ranked) == 1 else None,
    ]
    notes += [_CAVEATS[verdict] for verdict in verdicts if verdict in _CAVEATS]
    notes += _about_the_traffic(fit, classes, min_headways)
    verdict = first_fault(verdicts)
    return RouteQuestion(
        plan, fit, shares, running, min_headways, clearance, measured, unset, verdict, notes
    )


def _fitted(row: Record, column: str, name: str | None = None, per: int = 1) -> Input:
    estimate = Estimate(*(value / per for value in astuple(estimate_in(row, column))))
    verdict = row["verdict"]
    if column != "min_headway_min" and verdict in _ABOUT_THE_HEADWAY:
        verdict = Verdict.OK
    fit = f"line_class_fits: {row['plan']}, {row['class']}"
    return Input(name or column, estimate, Origin.FITTED, row["class"], fit, verdict)


def _min_headway(plan: RoutePlan, row: Record) -> Input:
    """Of classes that are taken together, the longest configured headway holds for all."""
    names = {row["class"], *row["class"].split(JOINER)}
    configured = [minutes for name, minutes in plan.min_headway_min.items() if name in names]
    if configured:
        return given("min_headway_min", max(configured), Origin.CONFIGURED, row["class"])
    return _fitted(row, "min_headway_min")


def _about_the_traffic(
    fit: Record, classes: list[Record], min_headways: list[Input]
) -> Iterator[str]:
    if not fit["n_trains"]:
        yield "No train ran from the first point to the second in the days used. Check their order."
    if fit["n_tracks"] > 1:
        yield f"The trains start from {fit['n_tracks']} tracks, which are taken to join into one."
    left_out = [f"{row['class']} ({row['n_trains']:,})" for row in classes if not row["speed_rank"]]
    if left_out:
        yield f"These classes and their trains are left out: {', '.join(left_out)}."
    for row, headway in zip(classes, min_headways, strict=False):
        if headway.origin is not Origin.FITTED:
            continue
        if headway.value > LONG_HEADWAY_MIN:
            yield (
                f"Trains of the class {row['class']} hardly ever run within {headway.value:.0f} "
                "min of another. If the signalling allows less, configure that minimum headway."
            )
        elif not row["behind_own_class"] and len(classes) > 1:
            yield (
                f"Trains of the class {row['class']} seldom follow each other closely, so their "
                "minimum headway is measured next to any train."
            )
    if fit["headway_model"] == "measured" and len(min_headways) > 1:
        yield (
            f"The formulas assume that trains of the class {fit['fast_class']} come at random. "
            "They do not, so the plan uses the gaps that were measured between them."
        )
