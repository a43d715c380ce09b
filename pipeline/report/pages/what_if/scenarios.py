"""What each scenario changes against today."""

from collections.abc import Iterator

from calibration.stats.verdicts import Verdict
from pipeline.common.scenario_text import TODAY
from pipeline.common.text import counted
from pipeline.report.network import ENDS
from pipeline.report.pages.what_if import changes
from pipeline.report.pages.what_if.changes import DELAY, HOLDS, is_clear
from pipeline.report.pages.what_if.study import Study
from pipeline.report.parts.charts import Figure, Series, axis
from pipeline.report.parts.colours import BLUE, GREY, VERMILION
from pipeline.report.parts.fields import FINE_SECONDS, PLACE
from pipeline.report.parts.page import Block, Finding, Fold, Listing, Text
from pipeline.report.parts.tables import VERDICT, Field, Table
from pipeline.report.reading import Row, grouped
from pipeline.report.units import COUNT, HOLD_MINUTES, SECONDS, Unit
from pipeline.report.wording import listed, meaning, sentences, verdict_tags

SCENARIO = Field("Scenario", "scenario")

_MOST_BEFORE_CHARTS, _MOST_BARS, _MOST_ROWS = 6, 50, 400
_MOST_BY_HOLDS, _MOST_BY_DELAY, _MOST_STAND_INS = 5, 3, 20
_LEAST_SHARE_NAMED = 0.1
"""A sentence names a stream if its change is at least this share of the largest."""
_DENSER = Field("Denser than any logged hour", "_denser")
_KINDS = {"stream": "track at a point", "link": "run between two points"}
_EXAMPLE = """\
[[scenarios]]
name = "Shorter headway, and one train earlier"
headways = [{ point = "Central", change_s = -20 }]
shift_s = { 724 = -60 }"""

# The least changes here are those that a table's one decimal shows.
_CHANGED_MOST = f"""(
    FROM scenario_results WHERE scenario <> '{TODAY}'
    QUALIFY (abs({HOLDS}) >= 3 AND {_MOST_BY_HOLDS} >= row_number() OVER (
                PARTITION BY source, scenario ORDER BY abs({HOLDS}) DESC, point, track))
         OR (abs({DELAY}) >= 0.05 AND {_MOST_BY_DELAY} >= row_number() OVER (
                PARTITION BY source, scenario
                ORDER BY abs({DELAY}) * n_passages DESC, point, track)))"""
_STAND_INS = f"""(
    SELECT *, count(*) OVER (PARTITION BY source) AS _n_rows FROM scenario_stand_ins
    QUALIFY {_MOST_STAND_INS} >= row_number() OVER (
        PARTITION BY source, scenario ORDER BY n_passages DESC, kind, name, stand_in))"""


def headline(study: Study) -> str:
    """A sentence on the scenario that cuts holds most, and one on any that were not simulated."""
    ran = [case for case in study.scenarios if case["verdict"] != Verdict.NOT_SIMULATED]
    text = ""
    if ran:
        best = next(filter(changes.cuts_holds, ran), None)
        if len(ran) == 1:
            text = f"With the scenario {_quoted(ran[0])}, {changes.in_words(ran[0], study)}."
        elif best:
            text = f"Of {len(ran):,} scenarios, {_quoted(best)} cuts holds most: "
            text += f"{changes.in_words(best, study)}."
        else:
            text = f"Not one of the {len(ran):,} scenarios clearly cuts holds."
        if (told := best or ran[0])["denser_than_seen"] and (best or len(ran) == 1):
            text += f" {_quoted(told)} has traffic that is denser than any in the log."
    if skipped := [_quoted(case) for case in study.scenarios if case not in ran]:
        return sentences(text, f"{listed(skipped)} could not be simulated.")
    return text


def blocks(study: Study) -> Iterator[Block]:
    """The changes in sentences and charts, and then the details."""
    streams = grouped(study.rows(_CHANGED_MOST, f"abs({HOLDS}) DESC, point, track"), ["scenario"])
    told = [_finding(case, streams[case["scenario"],], study) for case in study.scenarios]
    yield from told[:_MOST_BEFORE_CHARTS]
    yield _chart(study, "Change in holds", "Change in holds a day", HOLDS, changes.HOLD_CHANGE)
    title = f"Change in {study.delay}"
    yield _chart(study, title, title, DELAY, changes.DELAY_CHANGE)
    if others := told[_MOST_BEFORE_CHARTS:]:
        yield Text(heading="The other scenarios")
        yield from others
    if study.scenarios:
        changed = [row for case in study.scenarios for row in streams[case["scenario"],]]
        line = "Each scenario’s figures, in all and where they change most."
        yield Fold(line, [_table(study), _streams_table(changed, study)])


def today_blocks(study: Study) -> Iterator[Block]:
    """Today's levels in the simulation, and what stands in for things that the log lacks."""
    if today := study.today:
        logged = today["measured_delay_s"]
        line = (
            f"With today’s trains, the simulation’s {study.delay} is "
            f"{SECONDS.estimate(today, 'mean_delay_s')}"
            + ("." if logged is None else f", against {SECONDS.amount(logged)} in the log.")
        )
        caution = bool(_tags(today) or today["note"])
        line = sentences(line, "Read it with care." if caution else "")
        yield Fold(line, _today(today), caution=caution)
    yield _stand_ins(study)


def how_to_try() -> Iterator[Block]:
    """What a scenario can be, and an example to copy."""
    yield Text(
        "To try a change, describe it in the configuration as a scenario, with your own points and "
        "trains, and run again. A scenario can shift, add or cancel trains, change headways, stops "
        "and running times, or be a whole new timetable."
    )
    yield Listing("The settings for a scenario", _EXAMPLE)


def _quoted(case: Row) -> str:
    return f"“{case['scenario']}”"


def _finding(case: Row, streams: list[Row], study: Study) -> Finding:
    verdict, lead = case["verdict"], f"{case['scenario']}."
    if verdict == Verdict.NOT_SIMULATED:
        text = sentences(case["description"], meaning(verdict), case["note"])
        return Finding(text, caution=True, lead=lead, tags=(verdict,))
    text = sentences(
        case["description"],
        f"Against today, {changes.in_words(case, study)}.",
        _where(streams, study),
        case["note"],
    )
    tags = _tags(case)
    return Finding(text, caution=bool(tags or case["note"]), lead=lead, tags=tags)


def _tags(case: Row) -> tuple[str, ...]:
    doubts = verdict_tags(case)
    return (*doubts, "denser than seen") if case["denser_than_seen"] else doubts


def _where(streams: list[Row], study: Study) -> str:
    """A sentence on where the holds clearly change most or, if that is nowhere, the delay."""
    for name, unit, subject in (
        (HOLDS, changes.HOLD_CHANGE, "Holds change"),
        (DELAY, changes.DELAY_CHANGE, f"The {study.delay} changes"),
    ):
        clear = [r for r in streams if is_clear(r, name) and unit.figure(r[name]) != unit.figure(0)]
        clear.sort(key=lambda row: -abs(row[name]))
        if clear:
            least = _LEAST_SHARE_NAMED * abs(clear[0][name])
            large = [row for row in clear[:3] if abs(row[name]) >= least]
            each = [f"{row['_name']} ({unit.amount(row[name])})" for row in large]
            return f"{subject} most at {listed(each)}."
    return ""


def _chart(study: Study, title: str, quantity: str, name: str, unit: Unit) -> Figure:
    cases = [case for case in study.scenarios if case[name] is not None]
    shown = cases[:_MOST_BARS]
    scaled = [
        {"scenario": case["scenario"]}
        | {f"change{end}": _scaled(case[name + end], unit) for end in ENDS}
        for case in shown
    ]
    colours = [
        GREY if not is_clear(case, name) else BLUE if case[name] < 0 else VERMILION
        for case in shown
    ]
    bars = Series(scaled, "scenario").ranking("Against today", "change", BLUE)
    return Figure(
        title,
        axis(quantity, unit, zerolinecolor=GREY),
        axis("", type="category"),
        [bars | {"marker": {"color": colours}}],
        sentences(
            "Left of 0 is better than today. Thin lines show the uncertainty. A "
            "grey bar is unclear.",
            f"These are the first {len(shown)} of {len(cases):,}." if shown != cases else "",
        ),
        verdict=study.fault,
        simulated=study.simulated,
        options={"height": 100 + 36 * len(shown)},
    )


def _scaled(value: float | None, unit: Unit) -> float | None:
    return None if value is None else round(value * unit.scale, 2)


def _today(today: Row) -> Iterator[Block]:
    text = (
        f"{today['description']} In the simulation, {COUNT.amount(today['n_trains'])} trains "
        f"are held for {HOLD_MINUTES.estimate(today, 'hold_per_day_s')} a day."
    )
    tags = _tags(today)
    text = sentences(text, today["note"])
    yield Finding(text, caution=bool(tags or today["note"]), lead="Today.", tags=tags)
    yield Text(
        "Changes are surer than levels, because today and each scenario meet the same delays: "
        f"{counted(today['n_runs'], 'run')} of the simulation, on the entry delays of "
        f"{counted(today['n_days'], 'logged day')}. In the simulation every train runs, and no "
        "dispatcher steps in. So its holds are as a rule higher than the measured ones on the "
        "other pages."
    )


def _row(row: Row) -> Row:
    return changes.marked(row) | {"_denser": row["denser_than_seen"] or None}


def _table(study: Study) -> Table:
    cases = list(map(_row, study.scenarios))
    if study.today:
        no_change = {f"{name}{end}": None for name in (HOLDS, DELAY) for end in ENDS}
        cases.insert(0, _row(study.today | no_change))
    columns = (
        SCENARIO,
        *changes.fields(study),
        Field("Holds a day", "hold_per_day_s", HOLD_MINUTES),
        Field(study.delay.capitalize(), "mean_delay_s", FINE_SECONDS),
        Field("Mean delay in the log", "measured_delay_s", FINE_SECONDS),
        Field("Trains a day", "n_trains", COUNT),
        _DENSER,
        VERDICT,
    )
    note = f"Holds are summed over all points, and the {study.delay} is taken over them all. "
    note += changes.UNCLEAR
    return Table("scenarios", "Today and each scenario", columns, cases, note, most_rows=_MOST_ROWS)


def _streams_table(streams: list[Row], study: Study) -> Table:
    columns = (
        SCENARIO,
        PLACE,
        *changes.fields(study),
        Field("Holds a day", "hold_per_day_s", HOLD_MINUTES),
        _DENSER,
        Field("Verdict on its holds", "hold_verdict"),
    )
    note = (
        f"For each scenario, up to {_MOST_BY_HOLDS} places by the change in holds and "
        f"{_MOST_BY_DELAY} by the change in delay."
    )
    caption, rows = "Where each scenario changes most", list(map(_row, streams))
    return Table("streams", caption, columns, rows, note, first_rows=12, most_rows=_MOST_ROWS)


def _stand_ins(study: Study) -> Table:
    rows = study.rows(_STAND_INS, "scenario, n_passages DESC, kind, name, stand_in")
    rows = [row | {"_kind": _KINDS.get(row["kind"], row["kind"])} for row in rows]
    columns = (
        SCENARIO,
        Field("Kind", "_kind"),
        Field("Not seen, or too seldom", "name"),
        Field("Stand-in", "stand_in"),
        Field("Times used", "n_passages", COUNT),
    )
    total = rows[0]["_n_rows"] if rows else 0
    note = "What the log does not show runs like its stand-in, so results there are less sure."
    if total > len(rows):
        note += f" These are each scenario’s {_MOST_STAND_INS} most used, of {total:,} in all."
    caption = f"Stand-ins for what the log does not show ({total:,})"
    return Table(
        "stand-ins", caption, columns, rows, note, first_rows=10, most_rows=_MOST_ROWS, folded=True
    )
