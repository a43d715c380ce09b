"""The page on line capacity."""

from collections.abc import Iterator
from itertools import cycle

from pipeline.common.text import counted
from pipeline.report.chart_data import ChartData, Columns
from pipeline.report.names import file_stem
from pipeline.report.parts.charts import Figure, Series, Spec, axis, mark
from pipeline.report.parts.colours import FITTED, MEASURED, STYLES
from pipeline.report.parts.fields import inputs_table
from pipeline.report.parts.page import Block, Finding, Page, Section, Text
from pipeline.report.parts.tables import VERDICT, Field, Table
from pipeline.report.reading import PLAN, Row, grouped, indexed, labelled_rows, rows_by_plan
from pipeline.report.units import COUNT, HOURS, MINUTES, PERCENT, RATIO
from pipeline.report.wording import chance, doubt, is_ok, listed, named, sentences
from pipeline.store.connection import Connection, records

STEM, TITLE = "capacity", "Line capacity"

_LAYOUT = ("sections", "clearance_min")
_CAPACITY = (
    Field("Trains that a track carries in 24 hours", "trains_per_day", COUNT),
    Field("Mean wait per slow train and station", "mean_wait_min", MINUTES),
    Field("Allowed wait", "max_wait_min", MINUTES),
    Field("Sidings a station", "sidings", COUNT),
    Field("Trains with any wait and enough sidings", "limit_trains_per_day", COUNT),
    Field("Trains a day today", "measured_trains_per_day", COUNT),
    Field("Hours of service today", "service_hours", HOURS),
    Field("Capacity used in those hours", "load", PERCENT),
    Field("Headways of the fastest class", "headway_model"),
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
                f"The line capacity of {listed(others)} rests on a fit that is not ok, or on a "
                "layout that is assumed. Read the caveats before using it."
            )
            found.append(Finding(text, STEM, caution=True))
        return found

    def _caveat(self, plan: Row) -> str:
        if not is_ok(plan):
            return f"Take care: {doubt(plan['verdict'])}"
        inputs = self._inputs[plan["plan"],]
        assumed = [
            r["input"] for r in inputs if r["input"] in _LAYOUT and r["origin"] != "configured"
        ]
        if assumed:
            return (
                f"The line’s layout is assumed: set {' and '.join(assumed)} in a [[line_plans]] "
                "table to describe the real one."
            )
        return ""

    def _finding(self, plan: Row, link: str | None = None) -> Finding:
        name, caveat = named(plan["plan"], plan), self._caveat(plan)
        if plan["trains_per_day"] is None:
            return Finding(f"{name} has no capacity figure: {doubt(plan['verdict'])}", link, True)
        text = (
            f"{name} {'would by the formula' if caveat else 'can'} carry "
            f"{COUNT.estimate(plan, 'trains_per_day')} trains in 24 hours on one track, with slow "
            f"trains waiting {MINUTES.amount(plan['mean_wait_min'])} at each passing station."
        )
        if plan["load"] is not None:
            text += (
                f" Today’s {COUNT.amount(plan['measured_trains_per_day'])} run within "
                f"{HOURS.amount(plan['service_hours'])}, and use {PERCENT.estimate(plan, 'load')} "
                "of the capacity of those hours."
            )
        return Finding(sentences(text, caveat), link, caution=bool(caveat))

    def page(self) -> Page | None:
        """The page, if the run has a line with several classes."""
        if not self._plans:
            return None
        sections = [Section(named(p["plan"], p), blocks) for p, blocks in self._parts()]
        simulated = sorted({plan["source"] for plan in self._plans if plan["simulated"]})
        subtitle = "How many trains one track of a double-track line carries at its mix of speeds."
        return Page(STEM, TITLE, subtitle, sections, simulated)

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
            blocks: list[Block] = [
                self._finding(plan),
                Text(sentences(section, plan["note"])),
                _against_wait(plan, curves[key]),
                *([_headways(fits[key], headways[key], simulated)] if key in fits else []),
                Table(f"{name}-capacity", "Capacity", _CAPACITY, [plan], upright=True),
                Table(f"{name}-classes", "Classes of train", _CLASSES, measured),
                inputs_table(name, self._inputs[key], simulated),
            ]
            yield plan, blocks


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
    used = "measured headways" if fit["headway_model"] == "measured" else "shifted exponential"
    return Figure(
        f"Headways of the fastest class, {fit['fast_class']}",
        axis("Headway", MINUTES),
        axis("Share of headways that are longer", RATIO),
        [
            shares.line("In the log", "measured_share", MEASURED),
            shares.line("Shifted exponential", "exponential_share", FITTED, "dash"),
        ],
        f"The paper assumes the shifted exponential. Its test gives "
        f"{chance(fit['exponential_p_value'])}, and the capacity uses the {used}.",
        simulated=simulated,
    )
