"""What the streams' fits say, in sentences."""

from statistics import median

from calibration.models.recovery import steady_delay
from pipeline.common.text import counted
from pipeline.report.network import MODELS, Network, called, rests_on_holds
from pipeline.report.parts import headways, holds
from pipeline.report.parts.page import Finding
from pipeline.report.reading import Row, key_of
from pipeline.report.units import PERCENT, RATIO, SECONDS, SECONDS_AS_MINUTES
from pipeline.report.wording import doubt, is_ok, main_verdict, sentences

FITS = "fits"
"""The stem of the page with every stream's fits."""

_MOST_NAMED = 3
_FEWEST_FOR_A_MEAN = 5
_FALSE_ALARMS = 0.05
"""The share of streams with no knock-on that may still get an ok delay line."""


def spread(network: Network) -> list[Finding]:
    """Where delay passes from train to train: the holds, then the other streams."""
    if not network.streams:
        return []
    if not _has_measurements(network):
        text = (
            "No passage has a measured time, so nothing is fitted. The notes on the data say why."
        )
        return [Finding(text, caution=True)]
    found, ranked = holds.findings(network, FITS), network.ranked
    unlinked = [fit for fit in network.delay_lines.values() if not rests_on_holds(fit)]
    before = [plan for plan in ranked if not rests_on_holds(plan)]
    if not found:
        found = _here_or_before(before, unlinked)
    elif before:
        text = (
            f"The log has no earlier point for most trains of {counted(len(unlinked), 'stream')}, "
            f"so knock-on delay there arose here or before. The most is at {called(before[0])}: "
            f"{_knock_on(before[0])}."
        )
        found.append(Finding(text, before[0]["_link"]))
    seldom = 2 * len(ranked) < len(network.streams) and len(before) == len(ranked)
    return [*found, *_latest(network)] if seldom else found


def _has_measurements(network: Network) -> bool:
    return any(stream["n_measured"] for stream in network.streams.values())


def _here_or_before(ranked: list[Row], delay_lines: list[Row]) -> list[Finding]:
    """What the delay lines say in a log whose trains cannot be followed from point to point."""
    streams, reason = counted(len(delay_lines), "stream"), main_verdict(delay_lines)
    if not ranked:
        text = f"No stream can be ranked by knock-on delay: of {streams}, none has a delay line "
        return [Finding(sentences(text + "that the data support.", reason), FITS, caution=True)]
    text = f"Knock-on delay can be measured in {len(ranked):,} of {streams}."
    if 2 * len(ranked) < len(delay_lines):
        tested = sum(delay_line["placebo_p_value"] is not None for delay_line in delay_lines)
        by_chance = len(ranked) <= _FALSE_ALARMS * tested
        if by_chance:
            text += " So few could pass the test by chance."
        text += f" It may occur in the others too, but their data cannot measure it. {reason}"
        return [Finding(text, FITS, caution=True), _greatest(ranked, by_chance)]
    if unstable := sum(bool(delay_line["unstable_without_margin"]) for delay_line in ranked):
        text += (
            f" In {unstable:,} of them a held-up train may lose as much as the train ahead or "
            "more (k ≥ 1), which leaves only the timetable’s margins to absorb delay."
        )
    return [_greatest(ranked), Finding(text, FITS)]


def _greatest(ranked: list[Row], caution: bool = False) -> Finding:
    first, *others = ranked[:_MOST_NAMED]
    text = f"The most knock-on delay is measured at {called(first)}: {_knock_on(first)}."
    text = sentences(text, holds.runners_up(others, "knock_on_per_day_s"))
    text += " It arose here or before: the log has no earlier point to tell which."
    return Finding(text, first["_link"], caution)


def _knock_on(delay_line: Row) -> str:
    """How much delay a stream passes on."""
    return (
        f"{SECONDS_AS_MINUTES.estimate(delay_line, 'knock_on_per_day_s')} a day, or "
        f"{SECONDS.amount(delay_line['knock_on_per_train_s'])} for each train that follows another"
    )


def _latest(network: Network) -> list[Finding]:
    """The plain measurement, for a run in which the model seldom holds."""
    busy = (s for s in network.streams.values() if s["n_measured"] >= _FEWEST_FOR_A_MEAN)
    measured = [s for s in busy if (s["mean_delay_s"] or 0) > 0]
    if not measured:
        return []
    usual = median(stream["n_measured"] for stream in measured)
    worst = max((s for s in measured if s["n_measured"] >= usual), key=lambda s: s["mean_delay_s"])
    n_measured = worst["n_measured"] + worst["n_overtaken"]
    text = (
        f"Of the busier streams, {called(worst)} has the highest mean delay: "
        f"{SECONDS.amount(worst['mean_delay_s'])} over {counted(n_measured, 'passage')}."
    )
    return [Finding(text, worst["_link"])]


def match(network: Network) -> list[Finding]:
    """How well the two models describe what was measured."""
    if not network.timetabled or not _has_measurements(network):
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
            f" The one with the most episodes ({best['n_episodes']:,}) is {called(best)}, with "
            f"{_parameters(best)}."
        )
    else:
        text = sentences(text, main_verdict(network.recovery.values()))
    found.append(Finding(text, FITS, caution=not supported))
    for fit, published in network.one_of_each_published()[:_MOST_NAMED]:
        if fit["k"] is not None:
            found.append(_beside_published(fit, published))
    return list(filter(None, found))


def _held_out(network: Network, model: str) -> Finding | None:
    scores = [r for r in network.validation if r["model"] == model and r["improvement"] is not None]
    if not scores:
        return None
    better = sum(map(is_ok, scores))
    gain = median(score["improvement"] for score in scores)
    text = (
        f"On days left out of the fit, the {MODELS[model].lower()} clearly beats both simple "
        f"baselines in {better:,} of {counted(len(scores), 'stream')} tested. The median "
        f"stream’s error is {PERCENT.amount(abs(gain))} {'below' if gain >= 0 else 'above'} the "
        "better baseline’s."
    )
    return Finding(text, FITS, caution=2 * better < len(scores))


def _parameters(fit: Row) -> str:
    return f"λ = {SECONDS.estimate(fit, 'lambda_s')} and k = {RATIO.estimate(fit, 'k')}"


def _beside_published(fit: Row, published: Row) -> Finding:
    """The fitted recovery curve against the published one."""
    text = (
        f"{called(fit)} gives {_parameters(fit)}, against the published "
        f"{SECONDS.amount(published['lambda_s'])} and {RATIO.amount(published['k'])}."
    )
    if not is_ok(fit):
        text += f" But {doubt(fit['verdict'])}"
    return Finding(text, fit["_link"], caution=not is_ok(fit))


def _recovery(fit: Row) -> str:
    """What a supported recovery curve says."""
    text = f"Under today’s timetable the recovery curve has {_parameters(fit)}"
    steady_s = steady_delay(fit["lambda_s"], fit["k"])
    if steady_s is None or steady_s < 0 or (fit["k_high"] or 1) >= 1:
        return f"{text}."
    return (
        f"{text}: from a first delay of {SECONDS.amount(fit['i_s'])}, the following trains’ "
        f"delay {'falls' if steady_s < fit['i_s'] else 'rises'} towards {SECONDS.amount(steady_s)}."
    )


def of_stream(network: Network, stream: Row) -> list[Finding]:
    """One stream's findings."""
    key = key_of(stream)
    delay_line, fit, plan = (
        rows.get(key) for rows in (network.delay_lines, network.recovery, network.plans)
    )
    found = holds.of_stream(network, key)
    if delay_line and fit and delay_line["verdict"] == fit["verdict"] != "ok":
        text = "Plan with neither the delay line nor the recovery curve here: "
        return [*found, Finding(text + doubt(fit["verdict"]), caution=True)]
    if delay_line and is_ok(delay_line):
        text = (
            "Once a train is later than its margin, the next takes on the share "
            f"k = {RATIO.estimate(delay_line, 'k')} of the excess."
        )
        if not rests_on_holds(delay_line):
            text = f"Trains pass on {_knock_on(delay_line)}, here or before. {text}"
        if delay_line["unstable_without_margin"]:
            text += " As k may be 1 or more, rely only on the margins to absorb delay."
        found.append(Finding(text))
    elif delay_line:
        text = f"Do not plan with the delay line here: {doubt(delay_line['verdict'])}"
        found.append(Finding(text, caution=True))
    if fit and is_ok(fit):
        found.append(Finding(_recovery(fit)))
    elif fit:
        text = f"For the recovery curve, {doubt(fit['verdict'])}"
        found.append(Finding(text, caution=True))
    if plan and is_ok(delay_line):
        found.append(headways.advice(plan, "Headways"))
    return found
