"""The page on line capacity."""

from collections.abc import Iterator
from itertools import cycle

from calibration.stats.verdicts import Verdict
from pipeline.common.text import counted
from pipeline.report.chart_data import ChartData, Columns
from pipeline.report.names import file_stem
from pipeline.report.pages.assumptions import assumptions, toml_lines
from pipeline.report.parts.charts import Figure, Series, Spec, axis, mark
from pipeline.report.parts.colours import FITTED, MEASURED, STYLES
from pipeline.report.parts.page import Block, Finding, Fold, Listing, Page, Section, Text
from pipeline.report.parts.tables import VERDICT, Field, Table
from pipeline.report.reading import (
    PLAN,
    Row,
    grouped,
    indexed,
    labelled_rows,
    rows_by_plan,
    simulated_sources,
)
from pipeline.report.units import COUNT, HOURS, MINUTES, PERCENT, RATIO
from pipeline.report.wording import doubt, is_ok, listed, meaning, named, sentences
from pipeline.store.connection import Connection, records

STEM, TITLE = "capacity", "Line capacity"

_SUBTITLE = "How many trains one track carries where fast trains overtake slow ones."
_LAYOUT = ("sections", "clearance_min")
_NOT_TODAY = ("shares", "max_wait_min")
"""Inputs with which a plan asks about another service than today's."""
_EXAMPLE = """\
[[line_plans]]
from = "A"         # a passing station, as the log names it
to = "B"           # the next one
sections = 6       # such sections on the whole line
sidings = 1        # at each passing station
clearance_min = 6  # the headway before plus that after an overtaking"""
_OVERTAKING = (
    Field("From", "from_point", names_row=True),
    Field("To", "to_point"),
    Field("Track", "track"),
    Field("Trains", "n_trains", COUNT),
    Field("Overtaken by a faster class", "n_overtaken", COUNT),
    Field("Passed by a slower class", "n_passed_by_slower", COUNT),
    Field("Days", "n_days", COUNT),
    Field("Days with overtaking", "n_days_overtaken", COUNT),
)
_CAPACITY = (
    Field("Trains that a track carries in 24 hours", "trains_per_day", COUNT),
    Field("Mean wait per slow train and station", "mean_wait_min", MINUTES),
    Field("Allowed wait", "max_wait_min", MINUTES),
    Field("Sidings a station", "sidings", COUNT),
    Field("Trains with any wait and enough sidings", "limit_trains_per_day", COUNT),
    Field("Trains a day today", "measured_trains_per_day", COUNT),
    Field("Hours of service today", "service_hours", HOURS),
    Field("Capacity used in those hours", "load", PERCENT),
    VERDICT,
)
_CLASSES = (
    Field("Class", "class"),
    Field("Trains", "n_trains", COUNT),
    Field("Share", "share", PERCENT),
    Field("Running time", "running_min", MINUTES),
    Field("Minimum headway", "min_headway_min", MINUTES),
    VERDICT,
)


class Capacities:
    """The capacity of each measured line."""

    def __init__(self, con: Connection) -> None:
        self._con = con
        self._plans = labelled_rows(con, "line_capacities", "plan")
        self._inputs = rows_by_plan(con, "line_plan_inputs", "applies_to NULLS FIRST, input")

    def findings(self) -> list[Finding]:
        """A finding for each line whose figure can be relied on, and one for all the others."""
        sound = [plan for plan in self._plans if not self._caveat(plan)]
        found = [self._finding(plan, STEM) for plan in sound]
        if others := [named(plan["plan"], plan) for plan in self._plans if plan not in sound]:
            text = (
                f"For {listed(others)} there is no line capacity to rely on: the log does not "
                "support it, or the layout is assumed."
            )
            found.append(Finding(text, STEM, caution=True))
        return found

    def page(self) -> Page | None:
        """The page, if the run has a log of trains."""
        if not self._plans:
            return _page_without_a_plan(self._con)
        sections = [Section("", map(self._finding, self._plans), summary=True)]
        sections += [Section(named(p["plan"], p), blocks) for p, blocks in self._parts()]
        simulated = simulated_sources(self._plans)
        return Page(STEM, TITLE, _SUBTITLE, sections, simulated)

    def _is_configured(self, plan: Row, keys: tuple[str, ...]) -> list[bool]:
        inputs = self._inputs[plan["plan"],]
        return [row["origin"] == "configured" for row in inputs if row["input"] in keys]

    def _is_refuted(self, plan: Row) -> bool:
        """Whether more trains run today than the formula allows for today's service."""
        if plan["verdict"] == Verdict.OVER_CAPACITY:
            return True
        return (plan["load"] or 0) > 1 and not any(self._is_configured(plan, _NOT_TODAY))

    def _caveat(self, plan: Row) -> str:
        if self._is_refuted(plan):
            return (
                "more trains run there today than the formula allows, so it does not describe "
                "this line. Check that trains overtake there, and configure the real passing "
                "stations and sidings."
            )
        if not is_ok(plan) or plan["trains_per_day"] is None:
            return doubt(plan["verdict"])
        if not all(self._is_configured(plan, _LAYOUT)):
            return "The passing stations and sidings are assumed. Configure the real ones."
        return ""

    def _finding(self, plan: Row, link: str | None = None) -> Finding:
        name, caveat = named(plan["plan"], plan), self._caveat(plan)
        if plan["trains_per_day"] is None or not is_ok(plan) or self._is_refuted(plan):
            return Finding(f"{name} has no capacity figure: {caveat}", link, caution=True)
        text = (
            f"{name} {'would by the formula' if caveat else 'can'} carry "
            f"{COUNT.estimate(plan, 'trains_per_day')} trains in 24 hours on one track, with slow "
            f"trains waiting {MINUTES.amount(plan['mean_wait_min'])} on average at each "
            "passing station."
        )
        if plan["load"] is not None:
            text += (
                f" Today’s {COUNT.amount(plan['measured_trains_per_day'])} run within "
                f"{HOURS.amount(plan['service_hours'])}, and use {PERCENT.estimate(plan, 'load')} "
                "of the capacity of those hours."
            )
        return Finding(sentences(text, caveat), link, caution=bool(caveat))

    def _parts(self) -> Iterator[tuple[Row, list[Block]]]:
        con = self._con
        fits = indexed(records(con, "FROM line_fits"), PLAN)
        classes = rows_by_plan(con, "line_class_fits", "speed_rank, class")
        curves = rows_by_plan(con, "line_capacity_curves", "sidings, max_wait_min")
        headways = ChartData(con, "line_headways", "headway_min", PLAN)
        for plan in self._plans:
            key, simulated = (plan["plan"],), plan["simulated"]
            name = file_stem("plan", plan["plan"])
            measured = [row | {"simulated": simulated} for row in classes[key]]
            section = f"Measured from {plan['from_point']} to {plan['to_point']}."
            blocks: list[Block] = [Text(sentences(section, plan["note"]))]
            if plan["trains_per_day"] is not None and not self._is_refuted(plan):
                table = Table(f"{name}-capacity", "Capacity", _CAPACITY, [plan], upright=True)
                figures: list[Block] = [_against_wait(plan, curves[key]), table]
                line = f"The formula’s figures are not to plan with. {meaning(plan['verdict'])}"
                blocks += figures if is_ok(plan) else [Fold(line, figures, caution=True)]
            traffic: list[Block] = [
                Table(f"{name}-classes", "Classes of train", _CLASSES, measured)
            ]
            traffic += [_headways(fits[key], headways[key], simulated)] if key in fits else []
            ends = {"from": plan["from_point"], "to": plan["to_point"], "track": plan["track"]}
            opening = ["[[line_plans]]", *toml_lines({"source": plan["source"], **ends})]
            blocks += [
                Fold(_traffic_line(measured), traffic),
                assumptions(name, self._inputs[key], simulated, opening),
            ]
            yield plan, blocks


def _page_without_a_plan(con: Connection) -> Page | None:
    logs = records(con, "FROM sources WHERE kind = 'passages' ORDER BY source")
    if not logs:
        return None
    order = "n_overtaken DESC, n_trains DESC, source, from_point, to_point, track"
    surveyed = labelled_rows(con, "line_overtaking", order)
    why = "The log shows no section with several classes of train, such as express and freight."
    if surveyed:
        why = "The log shows no section on which faster trains regularly overtake slower ones."
    blocks = (
        Finding(
            f"{why} The formula is for lines on which slow trains wait in sidings to be overtaken.",
            lead="No line capacity is given.",
        ),
        Text(
            "Where trains keep their order, as in a tunnel or on a metro, the limit is how closely "
            "they can follow each other. For that, see the page of a point at which trains are "
            "held, or the routes under “What if”, if the report has that page."
        ),
        Text(
            "If your line does have passing stations, configure two neighbouring ones, the number "
            "of such sections and their sidings. The log must give each train’s class."
        ),
        Listing("The settings for a line with passing stations", _EXAMPLE),
        _overtaking(surveyed),
    )
    simulated = [log["source"] for log in logs if log["simulated"]]
    return Page(STEM, TITLE, _SUBTITLE, [Section("", blocks, summary=True)], simulated)


def _overtaking(surveyed: list[Row]) -> Fold | None:
    if not surveyed:
        return None
    most, line = surveyed[0], "No train was overtaken by a faster class."
    if most["n_overtaken"]:
        line = (
            f"The most overtaking is from {most['from_point']} to {most['to_point']}: "
            f"{most['n_overtaken']:,} of {counted(most['n_trains'], 'train')} in "
            f"{counted(most['n_days'], 'day')}."
        )
    note = (
        "Overtaking is regular if it befalls at least 3 trains in 100, on at least half of the "
        "days, and mostly the slower trains. Trains that part onto different tracks do not count. "
        "Of a long log, only the last days are looked at."
    )
    return Fold(line, [Table("overtaking", "Overtaking by section", _OVERTAKING, surveyed, note)])


def _traffic_line(classes: list[Row]) -> str:
    timed = [row for row in classes if row["speed_rank"] and row["running_min"] is not None]
    each = [f"{row['class']} {MINUTES.amount(row['running_min'])}" for row in timed]
    return f"Measured running times: {listed(each)}." if each else "No class could be timed."


def _against_wait(plan: Row, curve: list[Row]) -> Figure:
    limited = [row for row in curve if row["max_wait_min"] is not None]
    by_sidings = grouped(limited, ["sidings"])
    traces: list[Spec] = []
    for ((sidings,), found), style in zip(by_sidings.items(), cycle(STYLES)):
        name = "Capacity" if sidings is None else counted(sidings, "siding")
        trace = Series(found, "max_wait_min").line(name, "trains_per_day", *style)
        if not traces or (trace["x"], trace["y"]) != (traces[-1]["x"], traces[-1]["y"]):
            traces.append(trace)
        else:
            traces[-1]["name"] += f", or {sidings}"
    hours = plan["service_hours"]
    today = plan["measured_trains_per_day"] * 24 / hours if hours else None
    return Figure(
        "Trains a day against the allowed wait",
        axis("Wait allowed to the slowest trains at a station", MINUTES),
        axis("Trains a day", COUNT, rangemode="tozero"),
        traces,
        "The longer slow trains may wait to be overtaken, the more trains fit"
        + (
            ", until the sidings are full."
            if (None,) not in by_sidings
            else ". With more than two classes the formula does not count sidings."
        ),
        [
            mark("y", today, f"At today’s pace: {COUNT.amount(today)}"),
            mark("x", plan["max_wait_min"], "Allowed"),
        ],
        plan["verdict"],
        plan["simulated"],
    )


def _headways(fit: Row, quantiles: Columns, simulated: bool) -> Figure:
    shares = Series(quantiles, "headway_min")
    found = "These do, as far as the log shows."
    if fit["headway_model"] == "measured":
        found = "These do not, so the capacity uses their measured headways."
    return Figure(
        f"Headways of the fastest class, {fit['fast_class']}",
        axis("Headway", MINUTES),
        axis("Share of headways that are longer", RATIO),
        [
            shares.line("In the log", "measured_share", MEASURED),
            shares.line("If they came at random", "exponential_share", FITTED, "dash"),
        ],
        f"The formula assumes that the fastest trains come at random. {found}",
        simulated=simulated,
    )
