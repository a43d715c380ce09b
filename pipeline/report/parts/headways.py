"""What the headway plans recommend, in sentences and as a table."""

from pipeline.common.text import counted
from pipeline.report.names import stream_name
from pipeline.report.network import Network, called
from pipeline.report.parts import fields
from pipeline.report.parts.page import Finding
from pipeline.report.parts.tables import STREAM_NAME, VERDICT, Field, Table
from pipeline.report.reading import Row
from pipeline.report.units import SECONDS, TENTHS
from pipeline.report.wording import doubt, is_ok, sentences

OVER, AT, UNDER, UNKNOWN = "over the limit", "at the limit", "under the limit", "no answer"

_MOST_NAMED = 2
_CONSEQUENCES = {
    OVER: "so thin the peak, or accept more delay",
    AT: "so there may be no room for more",
    UNDER: "which is within the limit",
}


def standing(plan: Row) -> str:
    """Where today's busiest hour lies beside the interval of the plan's limit."""
    today, most = plan["today_trains_per_hour"], plan["trains_per_hour"]
    if today is None or most is None or not is_ok(plan):
        return UNKNOWN
    if today > (plan["trains_per_hour_high"] or most):
        return OVER
    return UNDER if today < (plan["trains_per_hour_low"] or 0) else AT


def busiest_hour(plan: Row) -> str:
    """Today's trains an hour. It is a median over days, and a half can decide its `standing`."""
    return TENTHS.figure(plan["today_trains_per_hour"]).removesuffix(".0")


def by_urgency(network: Network) -> list[Row]:
    """The supported delay lines' plans: those over their limit first, then by knock-on delay."""
    plans = [plan for plan in network.plans.values() if plan["fit_verdict"] == "ok"]
    plans.sort(key=lambda plan: plan["knock_on_rank"] or len(network.plans) + 1)
    return sorted(plans, key=lambda plan: (OVER, AT, UNDER, UNKNOWN).index(standing(plan)))


def findings(network: Network) -> list[Finding]:
    """How many streams are at or over their limit, and the most urgent of them."""
    if not network.streams:
        return []
    if not network.timetabled:
        text = "The log has no timetable, so delays, their fits and headway plans are left out."
        return [Finding(text, caution=True)]
    plans = by_urgency(network)
    if not plans:
        text = "No headway is recommended, since that needs a delay line that the data support."
        return [Finding(text, caution=True)]
    places = list(map(standing, plans))
    parts = [f"{place} in {places.count(place):,}" for place in _CONSEQUENCES if place in places]
    if len(parts) == 1 and UNKNOWN not in places:
        parts = [places[0] + (" in each" if len(plans) > 1 else "")]
    text = "A stream’s limit is the most trains an hour that keep delay within what is allowed."
    if parts:
        text += f" For the {counted(len(plans), 'stream')} with a plan, today’s busiest hour is "
        text += f"{' and '.join(parts)}."
    if UNKNOWN in places:
        text += f" There is no answer for {counted(places.count(UNKNOWN), 'stream')}."
    named = plans[: min(max(places.count(OVER), 1), _MOST_NAMED)]
    return [Finding(text), *(advice(plan, called(plan), plan["_link"]) for plan in named)]


def advice(plan: Row, subject: str, link: str | None = None) -> Finding:
    """What one plan says."""
    if not is_ok(plan):
        return Finding(f"{subject}: there is no answer, as {doubt(plan['verdict'])}", link, True)
    text = (
        f"{subject}: plan at most {TENTHS.estimate(plan, 'trains_per_hour')} trains an hour, one "
        f"every {SECONDS.amount(plan['headway_s'])}, to keep the expected delay within "
        f"{SECONDS.amount(plan['allowed_delay_s'])} after a peak of "
        f"{counted(plan['peak_trains'], 'train')}."
    )
    text = sentences(text, _limit(plan))
    if consequence := _CONSEQUENCES.get(standing(plan)):
        text += f" Today’s busiest hour has {busiest_hour(plan)}, {consequence}."
    caveats = []
    if plan["extrapolated"]:
        caveats.append("That headway is shorter than any in the data, so it is an extrapolation.")
    elif plan["denser_than_seen"]:
        caveats.append("No hour in the data reached the limit, so it is untested.")
    if plan["drifted"]:
        caveats.append("The stream has drifted, so the plan may not hold for recent days.")
    return Finding(sentences(text, *caveats), link, caution=bool(caveats))


def _limit(plan: Row) -> str:
    """What the measured minimum headways have to do with a plan."""
    least = SECONDS.amount(plan["least_headway_s"])
    if plan["tighter_point"] is None:
        binds = plan["limited_by"] == "minimum headway" and plan["least_headway_s"]
        return "The minimum headway allows no more." if binds else ""
    if plan["limited_by"] == "tighter point":
        return f"The limit is set at {_tighter(plan)}, which these trains also pass."
    return f"These trains also pass a tighter point, {_tighter(plan)}, which needs {least} each."


def _tighter(plan: Row) -> str | None:
    stream = {"point": plan["tighter_point"], "track": plan["tighter_track"]}
    return None if stream["point"] is None else stream_name(stream)


def table(network: Network) -> Table:
    """The plans, by urgency."""
    found = [
        plan
        | {
            "today_is": standing(plan),
            "_tighter": _tighter(plan),
            "_untested": plan["extrapolated"] or plan["denser_than_seen"],
        }
        for plan in by_urgency(network)
    ]
    columns = (
        STREAM_NAME,
        fields.TODAY,
        fields.MOST_TRAINS,
        Field("Today is", "today_is"),
        Field("Headway", "headway_s", SECONDS),
        Field("Margin", "margin_s", SECONDS),
        Field("Allowed delay", "allowed_delay_s", SECONDS),
        Field("Tighter point", "_tighter"),
        Field("Limit lies beyond the data", "_untested"),
        VERDICT,
    )
    note = (
        "The most trains an hour, evenly spaced, that keep the expected delay of the peak’s last "
        "train within the allowed delay. Today is at the limit if it lies within its interval."
    )
    return Table("headways", "Headway plans", columns, found, note, first_rows=10, most_rows=500)
