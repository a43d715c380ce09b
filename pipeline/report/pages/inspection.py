"""The page on failure rates and inspection intervals."""

from collections.abc import Iterator

from calibration.stats.verdicts import Verdict
from pipeline.common.scenario_text import toml_string
from pipeline.common.text import counted
from pipeline.report.chart_data import ChartData, Columns, where
from pipeline.report.names import file_stem
from pipeline.report.pages.assumptions import assumptions
from pipeline.report.pages.rate_patterns import explain
from pipeline.report.parts.charts import Figure, Series, Spec, axis, mark
from pipeline.report.parts.colours import FITTED, MEASURED, STYLES
from pipeline.report.parts.page import Block, Finding, Fold, Page, Section, Text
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
from pipeline.report.units import COUNT, DAYS, NUMBER, RATIO, YEARS, Unit
from pipeline.report.wording import doubt, is_ok, named, period, sentences
from pipeline.store.connection import Connection, records

STEM, TITLE = "inspection", "Inspection"

_PLANS = """
    SELECT *, EXISTS (FROM sources WHERE simulated
                      AND source IN (failure_source, obstruction_source)) AS simulated
    FROM inspection_plans ORDER BY plan, policy DESC"""
_ROLES = ("failure", "obstruction")
_ORIGINS = {"paper": "from a published example", "default": "assumed", "configured": "configured"}
_INTERVAL = axis("Interval between checks", DAYS, type="log")
_PLAN = (
    Field("Policy", "policy", names_row=True),
    Field("Today’s interval", "interval_days", DAYS),
    Field("Time between misses at that interval", "years_between_misses", YEARS),
    Field("Cost a day at that interval", "cost_per_day", NUMBER),
    Field("Time for which the line is blocked", "blocked_share", Unit("%", None, 100)),
    Field("Target time between misses", "target_years", YEARS),
    Field("Longest interval that meets it", "longest_interval_days", DAYS),
    Field("Cheapest interval", "cheapest_interval_days", DAYS),
    Field("Least cost a day", "cheapest_cost_per_day", NUMBER),
    VERDICT,
)
_RATES = (
    Field("Source", "source", names_row=True),
    Field("Kind", "kind"),
    Field("Events", "n_events", COUNT),
    Field("Units", "units", COUNT),
    Field("Events a day and unit", "rate_per_day", NUMBER),
    Field("Scatter", "dispersion", RATIO),
    VERDICT,
    Field("Why not constant", "pattern"),
    Field("Younger or earlier half", "early_rate_per_day", NUMBER),
    Field("Older or later half", "late_rate_per_day", NUMBER),
)


class Inspections:
    """The rates of failures and incidents, and the inspection plans."""

    def __init__(self, con: Connection) -> None:
        self._con = con
        self._plans = grouped(records(con, _PLANS), PLAN)
        self._rates = labelled_rows(con, "rate_fits", "source, n_events DESC, kind")
        self._by_key = indexed(self._rates, ("source", "kind"))

    def findings(self) -> list[Finding]:
        """A finding for each plan. Of one that is not ok, it gives only the measured rates."""
        found = []
        for plan, *_ in self._plans.values():
            if is_ok(plan) or self._unsteady(plan):
                found.append(self._answer(plan, STEM))
                continue
            measured = map(_rate, self._used(plan).values())
            text = f"Take care with {_name(plan)}: {doubt(plan['verdict'])}"
            found.append(Finding(sentences(text, *measured), STEM, caution=True))
        return found

    def page(self) -> Page | None:
        """The page, if the run has a rate or a plan."""
        if not self._plans and not self._rates:
            return None
        con = self._con
        curves = ChartData(con, "inspection_curves", "policy, interval_days", PLAN)
        inputs = rows_by_plan(con, "inspection_plan_inputs", "input")
        terms = Text(
            "A miss is an obstruction of the line that finds the warning equipment failed. Under "
            "the reset policy a check falls due one interval after the last check or use. Under "
            "the fixed policy it falls due every interval. All figures are for one unit."
        )
        answers = [self._answer(plan) for plan, *_ in self._plans.values()]
        sections = [Section("", [*answers, terms] if answers else [], summary=True)]
        for key, policies in self._plans.items():
            title = named(policies[0]["plan"], policies[0])
            sections.append(Section(title, self._plan(policies, curves[key], inputs[key])))
        sections.append(Section("The rates in the logs", self._rate_blocks()))
        simulated = simulated_sources(self._rates)
        subtitle = "How often to check equipment that fails unseen."
        return Page(STEM, TITLE, subtitle, sections, simulated)

    def _used(self, plan: Row) -> dict[str, Row]:
        """The measured rates that the plan rests on, by their role in it."""
        keys = {role: (plan[f"{role}_source"], plan[f"{role}_kind"]) for role in _ROLES}
        return {role: self._by_key[key] for role, key in keys.items() if key in self._by_key}

    def _unsteady(self, plan: Row) -> list[Row]:
        rates = self._used(plan).values()
        return [rate for rate in rates if rate["verdict"] == Verdict.RATE_NOT_CONSTANT]

    def _answer(self, plan: Row, link: str | None = None) -> Finding:
        if not (unsteady := self._unsteady(plan)):
            return _finding(plan, link)
        text = f"No interval is recommended for {_name(plan)}, which assumes a constant rate."
        return Finding(sentences(text, *map(explain, unsteady)), link, caution=True)

    def _plan(self, policies: list[Row], curves: Columns, inputs: list[Row]) -> Iterator[Block]:
        plan = policies[0]
        name = file_stem("plan", plan["plan"])
        notes = Text(sentences(*dict.fromkeys(policy["note"] for policy in policies)))
        figures = [*([notes] if notes.text else []), *_figures(name, policies, curves)]
        if self._unsteady(plan):
            line = "What the formulas give at the mean rate is only a rough guide."
            yield Fold(line, [_finding(plan), *figures], caution=True)
        else:
            yield from figures
        logs = [f"{role}s = {_choice(rate)}" for role, rate in self._used(plan).items()]
        yield assumptions(name, inputs, plan["simulated"], ["[[inspection_plans]]", *logs])

    def _rate_blocks(self) -> Iterator[Block]:
        weeks = ChartData(self._con, "rate_weeks", "week_start", ("source", "kind"))
        used = [rate for plan, *_ in self._plans.values() for rate in self._used(plan).values()]
        sources = {rate["source"] for rate in used}
        for rate in self._rates:
            if rate in used or (rate["kind"] == "all" and rate["source"] not in sources):
                yield _weekly(rate, weeks[rate["source"], rate["kind"]])
        note = (
            "Scatter compares the counts with what chance alone gives. It is about 1 under a "
            "constant rate, which the plans assume."
        )
        table = Table("rates", "Failures and incidents", _RATES, self._rates, note, first_rows=15)
        sound = sum(map(is_ok, self._rates))
        line = (
            f"Rates that are steady and rest on enough events: {sound:,} of {len(self._rates):,}."
        )
        yield Fold(line, [table], caution=sound < len(self._rates))


def _choice(rate: Row) -> str:
    """The TOML by which a plan takes this rate."""
    kinds = rate["kind"].split(" + ") if rate["is_sum"] else [rate["kind"]]
    is_whole_log = rate["kind"] == "all" or (rate["is_sum"] and len(kinds) == 1)
    chosen = "" if is_whole_log else f", kinds = [{', '.join(map(toml_string, kinds))}]"
    return f"{{ source = {toml_string(rate['source'])}{chosen} }}"


def _rate(rate: Row) -> str:
    events = counted(rate["n_events"], "failure" if rate["log"] == "inspections" else "incident")
    text = f"The log {rate['source']} has {events}"
    if not rate["rate_per_day"]:
        return f"{text}."
    return f"{text}, or {NUMBER.estimate(rate, 'rate_per_day')} a day for each unit."


def _name(plan: Row) -> str:
    return named(f"the inspection plan “{plan['plan']}”", plan)


def _finding(plan: Row, link: str | None = None) -> Finding:
    if plan["years_between_misses"] is None:
        text = f"There is no answer for {_name(plan)}: {doubt(plan['verdict'])}"
        return Finding(text, link, caution=True)
    target = f"the target of {YEARS.amount(plan['target_years'])}"
    text = (
        f"In {_name(plan)}, a check every {DAYS.amount(plan['interval_days'])} gives a miss every "
        f"{YEARS.estimate(plan, 'years_between_misses')} under the {plan['policy']} policy. "
    )
    if plan["longest_interval_days"] is None:
        text += f"Even with no checks it meets {target}."
    else:
        longest = DAYS.estimate(plan, "longest_interval_days")
        text += f"To meet {target}, check at least every {longest}."
    assumed = [
        f"The {rate} rate is {_ORIGINS[origin]}, not measured."
        for rate in _ROLES
        if (origin := plan[f"{rate}_rate_origin"]) in _ORIGINS
    ]
    warning = None if is_ok(plan) else f"Take care: {doubt(plan['verdict'])}"
    return Finding(sentences(text, *assumed, warning), link, caution=bool(assumed or warning))


def _figures(name: str, policies: list[Row], curves: Columns) -> Iterator[Block]:
    plan = policies[0]
    interval = plan["interval_days"]
    today = mark("x", interval, f"Today: {DAYS.amount(interval)}")
    target = mark("y", plan["target_years"], f"Target: {YEARS.amount(plan['target_years'])}")
    yield Figure(
        "Years between misses against the interval",
        _INTERVAL,
        axis("Time between misses", YEARS, type="log"),
        _policies(
            policies, curves, "years_between_misses", "longest_interval_days", "target_years"
        ),
        "Bands show the uncertainty. Markers show the longest interval that meets the target.",
        [today, target],
        plan["verdict"],
        plan["simulated"],
    )
    yield Figure(
        "Cost against the interval",
        _INTERVAL,
        axis("Cost a day, in the plan’s currency", NUMBER, rangemode="tozero"),
        _policies(
            policies, curves, "cost_per_day", "cheapest_interval_days", "cheapest_cost_per_day"
        ),
        "The cost of misses, uses and checks. Markers show the cheapest interval, where checks "
        "save more than they cost.",
        [today],
        plan["verdict"],
        plan["simulated"],
    )
    yield Table(f"{name}-policies", "The two policies", _PLAN, policies, upright=True)


def _policies(policies: list[Row], curves: Columns, y: str, best_x: str, best_y: str) -> list[Spec]:
    """Each policy's curve with its band, and a marker at its best interval."""
    traces = []
    for plan, (colour, dash), symbol in zip(
        policies, STYLES, ("circle", "diamond-open"), strict=False
    ):
        name = f"{plan['policy'].capitalize()} policy"
        curve = Series(where(curves, "policy", plan["policy"]), "interval_days")
        traces += [
            curve.interval_band(name, y, colour, 0.13),
            Series([plan], best_x).points(name, best_y, colour, 10, symbol=symbol),
            curve.line(name, y, colour, dash),
        ]
    return traces


def _weekly(rate: Row, weeks: Columns) -> Figure:
    if rate["log"] == "inspections":
        # Failures are found only in the weeks with checks, so single weeks show no pattern.
        sums = {name: weeks[name].cumsum().round(2) for name in ("n_events", "expected_events")}
        counts, quantity = Series({**weeks, **sums}, "week_start"), "Failures found so far"
        found = counts.line("Failures found", "n_events", MEASURED)
    else:
        counts, quantity = Series(weeks, "week_start"), "Incidents a week"
        found = counts.bars("Incidents", "n_events", MEASURED)
    kind = "" if rate["kind"] == "all" else f": {rate['kind']}"
    return Figure(
        f"{rate['source']}{kind}",
        axis("Week", type="date"),
        axis(quantity, NUMBER),
        [found, counts.line("At a constant rate", "expected_events", FITTED, "dash")],
        f"{period(rate['first_day'], rate['last_day'])}.",
        verdict=rate["verdict"],
        simulated=rate["simulated"],
    )
