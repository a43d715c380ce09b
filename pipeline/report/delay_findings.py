"""What the streams' fits and plans say, in sentences."""

from statistics import median

from calibration.models.recovery import steady_delay
from pipeline.report.network import MODELS, Network, called
from pipeline.report.page import Finding
from pipeline.report.reading import Row, key_of
from pipeline.report.wording import (
    COUNT,
    PERCENT,
    RATIO,
    SECONDS,
    SECONDS_AS_MINUTES,
    TENTHS,
    commonest_verdict,
    counted,
    doubt,
    is_ok,
    listed,
    sentences,
)

FITS = "fits"
"""The stem of the page with every stream's fits."""

_MOST_NAMED = 3


def spread(network: Network) -> list[Finding]:
    """Where delay passes from train to train."""
    if not network.streams:
        return []
    ranked, streams = network.ranked, counted(len(network.streams), "stream")
    reason = commonest_verdict(network.delay_lines.values())
    if not ranked:
        text = f"No stream can be ranked by knock-on delay: of {streams}, none has a delay line "
        return [
            Finding(sentences(text + "that the data support.", reason), FITS, caution=True),
            *_latest(network),
        ]
    first, *others = ranked[:_MOST_NAMED]
    following = [
        f"{called(line)}, {SECONDS_AS_MINUTES.estimate(line, 'knock_on_per_day_s')}"
        for line in others
    ]
    text = f"Knock-on delay is greatest at {called(first)}: {knock_on(first)}."
    found = [Finding(sentences(text, f"Next: {listed(following)}." * bool(others)), first["_link"])]
    text = f"The data show delay passing from train to train in {len(ranked):,} of {streams}."
    if unstable := sum(bool(line["unstable_without_margin"]) for line in ranked):
        text += (
            f" In {unstable:,} of them k may be 1 or more, so only the timetable’s margins may "
            "be keeping delay from growing."
        )
    return [*found, Finding(text, FITS)]


def knock_on(line: Row) -> str:
    """How much delay a stream passes on."""
    return (
        f"{SECONDS_AS_MINUTES.estimate(line, 'knock_on_per_day_s')} a day, or "
        f"{SECONDS.amount(line['knock_on_per_train_s'])} for each train that follows another"
    )


def _latest(network: Network) -> list[Finding]:
    """The plain measurement, for a run in which no model holds."""
    measured = [s for s in network.streams.values() if s["mean_delay_s"] is not None]
    if not measured:
        return []
    usual = median(stream["n_measured"] for stream in measured)
    worst = max((s for s in measured if s["n_measured"] >= usual), key=lambda s: s["mean_delay_s"])
    text = (
        f"Of the busier streams, {called(worst)} has the highest mean delay: "
        f"{SECONDS.amount(worst['mean_delay_s'])} over {counted(worst['n_passages'], 'passage')}."
    )
    return [Finding(text, worst["_link"])]


def match(network: Network) -> list[Finding]:
    """How well the two models describe what was measured."""
    if not network.streams:
        return []
    found = [_held_out(network, model) for model in MODELS]
    supported = list(filter(is_ok, network.recovery.values()))
    text = (
        f"The data support the recovery curve in {len(supported):,} of "
        f"{counted(len(network.streams), 'stream')}."
    )
    if supported:
        best = max(supported, key=lambda fit: fit["n_episodes"])
        text += (
            f" At {called(best)}, which has the most episodes ({best['n_episodes']:,}), it has "
            f"{_parameters(best)}."
        )
    else:
        text = sentences(text, commonest_verdict(network.recovery.values()))
    found.append(Finding(text, FITS, caution=not supported))
    for key, published in list(network.published.items())[:_MOST_NAMED]:
        if (fit := network.recovery.get(key)) and fit["k"] is not None:
            found.append(beside_published(fit, published))
    return list(filter(None, found))


def _held_out(network: Network, model: str) -> Finding | None:
    scores = [r for r in network.validation if r["model"] == model and r["improvement"] is not None]
    if not scores:
        return None
    better = sum(map(is_ok, scores))
    gain = median(score["improvement"] for score in scores)
    text = (
        f"On days left out of the fit, the {MODELS[model].lower()} predicts delay better than "
        f"both baselines in {better:,} of {counted(len(scores), 'stream')} tested. The median "
        f"stream’s error is {PERCENT.amount(abs(gain))} {'below' if gain >= 0 else 'above'} the "
        "better baseline’s."
    )
    return Finding(text, FITS, caution=2 * better < len(scores))


def _parameters(fit: Row) -> str:
    return f"λ = {SECONDS.estimate(fit, 'lambda_s')} and k = {RATIO.estimate(fit, 'k')}"


def beside_published(fit: Row, published: Row) -> Finding:
    """The fitted recovery curve against the published one."""
    text = (
        f"{called(fit)} gives {_parameters(fit)}, against the published "
        f"{SECONDS.amount(published['lambda_s'])} and {RATIO.amount(published['k'])}."
    )
    if not is_ok(fit):
        text += f" The verdict is {doubt(fit['verdict'])}"
    return Finding(text, fit["_link"], caution=not is_ok(fit))


def recovery(fit: Row) -> str:
    """What a supported recovery curve says."""
    text = f"Under today’s timetable the recovery curve has {_parameters(fit)}"
    steady_s = steady_delay(fit["lambda_s"], fit["k"])
    if steady_s is None or steady_s < 0 or (fit["k_high"] or 1) >= 1:
        return f"{text}."
    return (
        f"{text}: from a first delay of {SECONDS.amount(fit['i_s'])}, the following trains’ "
        f"delay {'falls' if steady_s < fit['i_s'] else 'rises'} towards {SECONDS.amount(steady_s)}."
    )


def standing(plan: Row) -> str:
    """Today's service beside the plan's interval: 'over', 'at' or 'under' the limit."""
    today, most = plan["today_trains_per_hour"], plan["trains_per_hour"]
    if today is None or most is None:
        return "no answer"
    if today > (plan["trains_per_hour_high"] or most):
        return "over the limit"
    return "under the limit" if today < (plan["trains_per_hour_low"] or most) else "at the limit"


def answered_plans(network: Network) -> list[Row]:
    """The headway plans of the ranked streams, those furthest over their limit first."""
    plans = [network.plans[key] for key in network.ranks if key in network.plans]
    return sorted(plans, key=lambda plan: -_load(plan))


def _load(plan: Row) -> float:
    today, most = plan["today_trains_per_hour"], plan["trains_per_hour"]
    return float(today / most) if today and most else 0.0


def change(network: Network) -> list[Finding]:
    """What the headway plans recommend."""
    if not network.streams:
        return []
    plans = answered_plans(network)
    if not plans:
        text = "No headway is recommended, since that needs a delay line that the data support."
        return [Finding(text, caution=True)]
    places = [standing(plan) for plan in plans]
    over, at = places.count("over the limit"), places.count("at the limit")
    text = (
        f"Of {counted(len(plans), 'stream')} with a headway plan, today’s busiest hour has more "
        f"trains than the allowed delay permits in {over or 'none'}"
    )
    text += f", and is within the uncertainty of that limit in {at:,}." if at else "."
    if unanswered := places.count("no answer"):
        text += f" For {unanswered:,} the plan has no answer."
    named = [plan for plan in plans if is_ok(plan)][: min(max(over, 1), _MOST_NAMED - 1)]
    return [Finding(text)] + [
        Finding(f"{called(plan)}: {advice(plan)}", plan["_link"], bool(caveat(plan)))
        for plan in named
    ]


def advice(plan: Row) -> str:
    """What one headway plan says, from a lower-case letter."""
    goal = (
        f"the last train of a peak of {plan['peak_trains']:,} within "
        f"{SECONDS.amount(plan['allowed_delay_s'])}"
    )
    if plan["trains_per_hour"] is None:
        return f"no headway is found that keeps {goal}. The verdict is {doubt(plan['verdict'])}"
    text = (
        f"at most {TENTHS.estimate(plan, 'trains_per_hour')} trains an hour, one every "
        f"{SECONDS.amount(plan['headway_s'])}, keep the expected delay of {goal}."
    )
    today = plan["today_trains_per_hour"]
    if today is not None:
        ending = {
            "over the limit": "so thin the peak or shorten the minimum headway",
            "at the limit": "which leaves no room",
            "under the limit": "which is within that",
        }[standing(plan)]
        text += f" Today’s busiest hour has {COUNT.amount(today)}, {ending}."
    return sentences(text, caveat(plan))


def caveat(plan: Row) -> str:
    """Why a plan's answer lies outside what was measured, if it does."""
    if plan["extrapolated"]:
        return "That headway is shorter than any in the data, so it is an extrapolation."
    if plan["denser_than_seen"]:
        return "No hour in the data had so many trains, so the limit is untested."
    return ""


def of_stream(network: Network, stream: Row) -> list[Finding]:
    """One stream's findings."""
    key = key_of(stream)
    line, fit, plan = (
        rows.get(key) for rows in (network.delay_lines, network.recovery, network.plans)
    )
    found = []
    if line and is_ok(line):
        text = (
            f"Trains here pass on {knock_on(line)}. Once a train is later than its margin, the "
            f"next takes on the share k = {RATIO.estimate(line, 'k')} of the excess."
        )
        if line["unstable_without_margin"]:
            text += " As k may be 1 or more, only the margins may be keeping delay from growing."
        found.append(Finding(text))
    elif line:
        text = f"Do not plan with the delay line here. Its verdict is {doubt(line['verdict'])}"
        found.append(Finding(text, caution=True))
    if fit and is_ok(fit):
        found.append(Finding(recovery(fit)))
    elif fit:
        text = f"The recovery curve’s verdict is {doubt(fit['verdict'])}"
        found.append(Finding(text, caution=True))
    if plan and is_ok(line):
        found.append(Finding(f"For headways: {advice(plan)}", caution=bool(caveat(plan))))
    return found
