"""Where trains are held and by whom, in sentences and as tables."""

from collections import Counter

from calibration.network.causes import KINDS
from calibration.stats.verdicts import Verdict
from pipeline.common.text import counted
from pipeline.report.network import Network, called, rests_on_holds
from pipeline.report.parts import fields
from pipeline.report.parts.page import Finding
from pipeline.report.parts.tables import STREAM_NAME, VERDICT, Field, Table
from pipeline.report.reading import Key, Row, key_of
from pipeline.report.units import COUNT, PERCENT, RATIO, SECONDS, SECONDS_AS_MINUTES
from pipeline.report.wording import doubt, is_ok, listed, main_verdict, named, sentences
from pipeline.store.connection import records

_MOST_NAMED, _MOST_TRAINS = 3, 200
_KINDS = {
    "entry delay": "delay that trains bring into the log",
    "running loss": "time that trains lose by themselves on the way",
    "timetable": "gaps that the timetable plans too short",
    "early running": "trains that run early",
}
_PLACES = {
    "entry delay": "by reaching {} late",
    "running loss": "by losing time on its way to {}",
    "early running": "by running early at {}",
}
_REMEDIES = {
    Verdict.TIMES_TOO_COARSE: "Rounding alone can look like holding, so get times to the second "
    "before you act on this.",
    Verdict.TOO_FEW_DAYS: "One bad day may be all of that, so add days before you act on this.",
}
# A train that ran on a few days may have had one breakdown, which is nothing to plan on.
_TRAINS = f"""
    SELECT i.*, s.simulated FROM train_impacts i JOIN sources s USING (source)
    QUALIFY n_days >= least(5, max(n_days) OVER (PARTITION BY source))
    ORDER BY caused_per_day_s DESC NULLS LAST, suffered_per_day_s DESC, source, train
    LIMIT {_MOST_TRAINS}"""

FIT = (
    Field("Held a day", "hold_per_day_s", SECONDS_AS_MINUTES),
    Field("Trains held", "held_share", PERCENT),
    fields.RANKED_HEADWAY,
    Field("1 train in 10 can follow within", "min_headway_p10_s", SECONDS),
    Field("1 train in 10 needs more than", "min_headway_p90_s", SECONDS),
    Field("Loss for each second foreseen", "confirmed", RATIO),
    Field("Trains judged", "n_judged", COUNT),
    VERDICT,
)


def findings(network: Network, all_fits: str) -> list[Finding]:
    """Where trains are held, and what causes it. Nothing if no stream's trains can be followed."""
    fits = [fit for key, fit in network.holds.items() if rests_on_holds(network.delay_lines[key])]
    if not fits:
        return []
    held = sorted(filter(is_ok, fits), key=lambda fit: fit["hold_rank"])
    streams = f"{counted(len(fits), 'stream')} that trains reach from an earlier point"
    if not held:
        reason = main_verdict(fits)
        text = f"No stream can be ranked by its holds: of {streams}, none has holding that the "
        text += "data support."
        return [Finding(sentences(text, reason), all_fits, caution=True), *_rough_guide(fits)]
    first, *others = held[:_MOST_NAMED]
    text = f"Trains are held most at {called(first)}: {_held(first)}"
    text = sentences(text, runners_up(others, "hold_per_day_s"))
    count = f"Holding is found in {len(held):,} of the {streams}."
    if verdicts := Counter(fit["verdict"] for fit in fits if not is_ok(fit)).most_common():
        each = [f"“{verdict}” in {n:,}" for verdict, n in verdicts]
        count += f" The other verdicts are: {listed(each, len(each))}."
    return [Finding(text, first["_link"]), *_causes(network), Finding(count, all_fits)]


def runners_up(rows: list[Row], per_day: str) -> str:
    """A sentence on the streams that rank next, each with its estimate in that column."""
    each = [f"{called(row)}, with {SECONDS_AS_MINUTES.estimate(row, per_day)}" for row in rows]
    return f"Next: {listed(each)}." if each else ""


def _held(fit: Row) -> str:
    return (
        f"{SECONDS_AS_MINUTES.estimate(fit, 'hold_per_day_s')} a day. "
        f"{PERCENT.amount(fit['held_share'])} of trains wait for the train ahead, which they "
        f"can typically follow after {SECONDS.estimate(fit, 'min_headway_s')}."
    )


def _rough_guide(fits: list[Row]) -> list[Finding]:
    """Where holding shows in a log that is too coarse or too short to measure it."""
    shown = [fit for fit in fits if fit["verdict"] in _REMEDIES and (fit["confirmed_low"] or 0) > 0]
    if not shown:
        return []
    most = max(shown, key=lambda fit: fit["hold_per_day_s"])
    text = (
        f"As a rough guide only, trains seem to be held most at {called(most)}: about "
        f"{SECONDS_AS_MINUTES.amount(most['hold_per_day_s'])} a day. {_REMEDIES[most['verdict']]}"
    )
    return [Finding(text, most["_link"], caution=True)]


def _causes(network: Network) -> list[Finding]:
    con = network.con
    shares = con.execute(
        """SELECT ?[kind + 1], sum(caused_s) / sum(sum(caused_s)) OVER () FROM _store.roots
           GROUP BY kind ORDER BY 2 DESC""",
        [list(KINDS)],
    ).fetchall()
    parts = [
        f"{PERCENT.amount(share)} to {_KINDS[kind]}"
        for kind, share in shares
        if kind in _KINDS and share >= 0.005
    ]
    if not parts:
        return [Finding("With no timetable, the holds cannot be traced to their causes.")]
    text = f"Traced to their causes, the holds go back: {listed(parts, len(parts))}."
    worst = records(con, _TRAINS)[0]
    if not worst["caused_per_day_s"]:
        return [Finding(text)]
    [(kind, point)] = con.execute(
        """SELECT cause_kind, point FROM hold_causes
           WHERE source = ? AND train = ? AND cause_kind IN ?
           GROUP BY ALL ORDER BY sum(caused_s) DESC, point LIMIT 1""",
        [worst["source"], worst["train"], list(_PLACES)],
    ).fetchall()
    text += (
        f" Train {named(worst['train'], worst)} causes the most: "
        f"{SECONDS_AS_MINUTES.estimate(worst, 'caused_per_day_s')} on each day that it runs, "
        f"mainly {_PLACES[kind].format(point)}."
    )
    return [Finding(text)]


def of_stream(network: Network, key: Key) -> list[Finding]:
    """What one stream's hold fit says."""
    fit = network.holds.get(key)
    if fit is None:
        return []
    if is_ok(fit):
        return [Finding(f"Trains are held here for {_held(fit)}")]
    if fit["verdict"] == Verdict.NO_HOLDING:
        most = SECONDS_AS_MINUTES.amount(fit["hold_per_day_s_high"])
        return [Finding(f"No holding by the train ahead is found here: at most {most} a day.")]
    return [Finding(f"Holds cannot be measured here: {doubt(fit['verdict'])}", caution=True)]


def fits_table(network: Network) -> Table:
    """Every hold fit, by rank."""
    last = len(network.holds) + 1
    fits = sorted(
        network.holds.values(),
        key=lambda fit: (fit["hold_rank"] or last, -fit["n_judged"], key_of(fit)),
    )
    note = (
        "From the times at the previous point, it can be foreseen which trains will catch up with "
        "their leader. Where holding is real, they lose about 1 s for each second foreseen."
    )
    return Table("holds", "Hold fits", (STREAM_NAME, *FIT), fits, note)


def trains_table(network: Network) -> Table:
    """The regular trains that cause the most holding."""
    columns = (
        Field("Train", "train", names_row=True),
        Field("Days run", "n_days", COUNT),
        Field("Holds caused a day", "caused_per_day_s", SECONDS),
        Field("Holds suffered a day", "suffered_per_day_s", SECONDS),
        Field("Holds from the planned gap behind it", "timetable_per_day_s", SECONDS),
    )
    trains = records(network.con, _TRAINS)
    traced = any(train["caused_per_day_s"] is not None for train in trains)
    caption = f"The trains that {'cause' if traced else 'suffer'} the most holding"
    note = (
        "A train causes the holds that go back to its own delay, however many trains passed that "
        "delay on. Trains that ran on fewer than 5 days are left out of a longer log."
    )
    return Table("trains", caption, columns, trains, note if traced else "", first_rows=10)
