"""Where trains are held and by whom, in sentences and as tables."""

from collections import Counter

from calibration.stats.verdicts import Verdict
from pipeline.common.text import counted
from pipeline.report.network import Network, called, rests_on_holds
from pipeline.report.parts import fields
from pipeline.report.parts.page import Finding
from pipeline.report.parts.tables import STREAM_NAME, VERDICT, Field, Table
from pipeline.report.reading import Key, Row, key_of
from pipeline.report.units import COUNT, PERCENT, RATIO, SECONDS, SECONDS_AS_MINUTES
from pipeline.report.wording import commonest_doubt, doubt, is_ok, meaning

FITS = "fits"
"""The stem of the page with every stream's fits."""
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


def findings(network: Network) -> list[Finding]:
    """In how many streams holding is found, and the most knock-on where it cannot be looked for."""
    fits = [fit for key, fit in network.holds.items() if rests_on_holds(network.delay_lines[key])]
    if not fits:
        return []
    verdicts = Counter(fit["verdict"] for fit in fits)
    held, free = verdicts[Verdict.OK], verdicts[Verdict.NO_HOLDING]
    text = (
        f"Trains can be followed from an earlier point into {counted(len(fits), 'stream')}. They "
        f"are held in {held:,}, and no holding is found in {free:,}."
    )
    if others := len(fits) - held - free:
        unclear = (fit for fit in fits if fit["verdict"] != Verdict.NO_HOLDING)
        text += f" The log cannot tell in {others:,}, most often for this reason: "
        text += meaning(commonest_doubt(unclear))
    found = [Finding(text, FITS)]
    if before := [plan for plan in network.ranked if not rests_on_holds(plan)]:
        text = (
            "Where trains enter the log, their knock-on delay arose there or before. It is "
            f"greatest at {called(before[0])}: "
            f"{SECONDS_AS_MINUTES.estimate(before[0], 'knock_on_per_day_s')} a day."
        )
        found.append(Finding(text, before[0]["_link"]))
    return found


def _held(fit: Row) -> str:
    return (
        f"{SECONDS_AS_MINUTES.estimate(fit, 'hold_per_day_s')} a day. "
        f"{PERCENT.amount(fit['held_share'])} of trains wait for the train ahead, as a train "
        f"needs about {SECONDS.estimate(fit, 'min_headway_s')} behind it."
    )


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
