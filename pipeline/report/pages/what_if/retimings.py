"""The suggested shifts of whole trains, and what they are worth."""

from collections.abc import Iterator

from pipeline.common.scenario_text import as_scenario
from pipeline.common.text import counted
from pipeline.report.pages.what_if import changes
from pipeline.report.pages.what_if.changes import HOLDS
from pipeline.report.pages.what_if.study import Study
from pipeline.report.parts.fields import PLACE
from pipeline.report.parts.page import Block, Finding, Fold, Listing, Text
from pipeline.report.parts.tables import VERDICT, Field, Table
from pipeline.report.reading import Row
from pipeline.report.units import COUNT, HOLD_MINUTES, PERCENT, SECONDS, Unit
from pipeline.report.wording import is_ok, verdict_tags

_MOST_STREAMS, _MOST_ROWS = 5, 200
_SHIFT = (
    Field("Rank", "retiming_rank", COUNT),
    Field("Train", "train", names_row=True),
    Field("Shift", "shift_s", Unit("s", signed=True)),
    Field("Runs", "_direction"),
    Field("Holds saved a day", "searched_gain_s", SECONDS),
)
_COMMANDS = """\
# In knockon.toml, to keep some trains where they are:
[retiming]
fixed = ["724", "9*"]

# In a terminal, to add the shifts as a scenario (it also takes --source and --best):
#   knockon retimings >> knockon.toml"""
_MAIN_GAINS = f"""(
    FROM retiming_gains WHERE point IS NULL OR abs({HOLDS}) >= 3
    QUALIFY point IS NULL OR {_MOST_STREAMS} >= row_number() OVER (
        PARTITION BY source, n_shifts, point IS NULL ORDER BY abs({HOLDS}) DESC, point, track))"""


def headline(study: Study) -> str:
    """A sentence on the fewest shifts that clearly cut holds, if the check allows it."""
    totals = total_gains(study)
    gain = next((total for total in totals if is_ok(total) and changes.cuts_holds(total)), None)
    if gain is None:
        return ""
    return f"With {_which(gain, totals)}, {changes.in_words(gain, study)}."


def blocks(study: Study) -> Iterator[Block]:
    """The gains, the cautions, the shifts, and the TOML that tries them."""
    shifts, totals = study.rows("retimings", "retiming_rank"), total_gains(study)
    if not shifts or not totals:
        if study.today:
            yield Text(
                "No retiming is suggested. Either no shift clearly cuts holding, or the search was "
                "switched off, or the same timetable ran on too few days to test a shift."
                if study.timetabled
                else "No retiming is suggested, since the log has no timetable."
            )
        return
    yield from (_finding(total, totals, study) for total in totals)
    yield Finding(
        "The search does not see connections, crews, or the lines outside the log, so check each "
        "shift against them. What it says of a single train is less sure than these sums.",
        caution=True,
    )
    rows = [row | {"_direction": "earlier" if row["shift_s"] < 0 else "later"} for row in shifts]
    note = "A train moves as a whole. Its saving is from the days searched, which flatters it."
    yield Table("shifts", "The shifts", _SHIFT, rows, note, first_rows=10, most_rows=_MOST_ROWS)
    yield Fold("Where the shifts change holds most.", [_gains_table(study, totals[0]["n_days"])])
    yield Text(
        "To try the shifts as a scenario, add one of these blocks to the configuration and run "
        "again. Trains that must not move can be left out of the search."
    )
    for total in totals:
        number = total["n_shifts"]
        name = "Suggested retimings" if total is totals[-1] else f"Best {number} retimings"
        moves = [(shift["train"], shift["shift_s"]) for shift in shifts[:number]]
        yield Listing(
            f"The settings for {_which(total, totals)}", as_scenario(name, study.source, moves)
        )
    yield Listing("The settings that keep trains from moving", _COMMANDS)


def total_gains(study: Study) -> list[Row]:
    """What the shifts change in all, from the fewest shifts up."""
    return study.rows("(FROM retiming_gains WHERE point IS NULL)", "n_shifts")


def _which(total: Row, totals: list[Row]) -> str:
    shifts = counted(total["n_shifts"], "suggested shift")
    if total is not totals[-1]:
        return f"the best {shifts}"
    return f"all {shifts}" if total["n_shifts"] > 1 else "the one suggested shift"


def _finding(total: Row, totals: list[Row], study: Study) -> Finding:
    text = f"On {counted(total['n_days'], 'day')} that the search did not use, "
    text += f"{changes.in_words(total, study)}."
    if changes.cuts_holds(total):
        today_s = total["today_hold_per_day_s"]
        text += f" That saves {PERCENT.amount(-total[HOLDS] / today_s)} of those days’ "
        text += f"{HOLD_MINUTES.amount(today_s)} of holds."
    tags = verdict_tags(total)
    caution = bool(tags) or not changes.cuts_holds(total)
    return Finding(text, caution=caution, lead=f"{_which(total, totals).capitalize()}.", tags=tags)


def _gains_table(study: Study, n_days: int) -> Table:
    order = f"n_shifts, point IS NOT NULL, abs({HOLDS}) DESC, point, track"
    gains = [{"_name": "Everywhere"} | changes.marked(r) for r in study.rows(_MAIN_GAINS, order)]
    columns = (
        Field("Shifts made", "n_shifts", COUNT),
        PLACE,
        *changes.fields(study),
        Field("Holds a day with no shift", "today_hold_per_day_s", HOLD_MINUTES),
        VERDICT,
    )
    caption = f"What the shifts change on {counted(n_days, 'day')} that the search did not use"
    note = f"In all, and at up to {_MOST_STREAMS} places whose holds change most."
    return Table("retiming-gains", caption, columns, gains, note)
