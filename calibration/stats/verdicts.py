"""What a fit says about itself: `ok`, or a short reason not to trust it."""

from collections.abc import Iterable
from enum import StrEnum


class Verdict(StrEnum):
    """Whether to trust a fit: `Verdict.OK`, or the first reason not to.

    Each equals its text, so `fit.verdict == "ok"` works. The texts are stored in the database, and
    never change. The data dictionary says what each means and what to do about it.
    """

    OK = "ok"
    TOO_FEW_TRAINS = "too few trains"
    TOO_FEW_DAYS = "too few days"
    TOO_FEW_EVENTS = "too few events"
    FLAT = "flat delays"
    K_NOT_DETERMINED = "k not determined"
    AT_BOUND = "k at a bound"
    UNSTABLE = "unstable (k ≥ 1)"
    NO_BETTER_THAN_CONSTANT = "no better than a constant"
    TIMES_TOO_COARSE = "times too coarse"
    NO_BETTER_THAN_PLACEBO = "no better than the placebo"
    HEADWAY_NOT_DETERMINED = "minimum headway not determined"
    NO_BETTER_THAN_BASELINE = "no better than a baseline"
    DELAY_OUT_OF_REACH = "allowed delay out of reach"
    SIMULATION_MISSES = "simulation does not match the log"
    NOT_PROPORTIONAL = "cars standing not proportional to cars per pull"
    RATE_NOT_CONSTANT = "rate not constant"
    RATE_NOT_DETERMINED = "rate not determined"
    ONE_SPEED = "all trains run at one speed"
    NOT_ONE_TRACK = "trains too close for one track"
    OVER_CAPACITY = "more trains run than the formula allows"
    NO_HOLDING = "no holding found"
    NO_TIMETABLE = "no timetable"
    NOT_SIMULATED = "not simulated"
    REPLAY_MISSES = "replay does not match the log"
    NO_BETTER_THAN_NO_INTERACTION = "no better than trains without interaction"
    FAILS_A_CHECK = "log fails a check"


MEANINGS: dict[str, str] = {
    Verdict.OK: "The data support the fit.",
    Verdict.TOO_FEW_TRAINS: "Too few trains ran, or too few in close succession. Add days of logs.",
    Verdict.TOO_FEW_DAYS: "There are too few days to say how sure the fit is. Add days of logs.",
    Verdict.TOO_FEW_EVENTS: "There are too few events to fit. Add a longer log.",
    Verdict.FLAT: "Every train has the same delay, so any k fits equally well.",
    Verdict.K_NOT_DETERMINED: "The interval for k is too wide to plan with.",
    Verdict.AT_BOUND: "The best k lies at the edge of its range: the model does not describe "
    "these trains.",
    Verdict.UNSTABLE: "Each train passes on at least the delay it met, so without margin delay "
    "grows with no limit.",
    Verdict.NO_BETTER_THAN_CONSTANT: "One constant delay describes the trains as well as the "
    "model does.",
    Verdict.TIMES_TOO_COARSE: "The times are rounded too coarsely for the delays being measured.",
    Verdict.NO_BETTER_THAN_PLACEBO: "Delays shuffled across days, which cannot knock on, give a "
    "similar line.",
    Verdict.HEADWAY_NOT_DETERMINED: "The data do not show the minimum headway. For the delay line, "
    "which cannot tell it from λ, configure min_headway_s.",
    Verdict.NO_BETTER_THAN_BASELINE: "On days that it was not fitted to, the model does not "
    "clearly beat both the mean delay and the last known delay.",
    Verdict.DELAY_OUT_OF_REACH: "Trains are later than the allowed delay even when none holds up "
    "another, so no headway meets it.",
    Verdict.SIMULATION_MISSES: "Run on the real timetable, the line misses the measured mean "
    "delay by over a quarter, so it cannot be trusted on another timetable.",
    Verdict.NOT_PROPORTIONAL: "The exponent differs from 1, so one α does not describe the yard.",
    Verdict.RATE_NOT_CONSTANT: "Events cluster more than a constant rate allows.",
    Verdict.RATE_NOT_DETERMINED: "The log sets no upper limit on the rate.",
    Verdict.ONE_SPEED: "There is no mix of fast and slow trains, so only the minimum headway and "
    "the margin for delay limit the line. See the headway plan.",
    Verdict.NOT_ONE_TRACK: "Trains pass within half a minute of each other, so the log mixes "
    "parallel tracks or holds wrong times.",
    Verdict.OVER_CAPACITY: "The line carries more today than the formula gives, so the assumed "
    "layout is not this line's. Set sections, sidings and clearance_min in a line plan.",
    Verdict.NO_HOLDING: "Trains that follow closely lose little or no more time here than others. "
    "The minimum headway may be anything below the shortest headways seen.",
    Verdict.NO_TIMETABLE: "The log has no planned times, so there are no delays to fit.",
    Verdict.NOT_SIMULATED: "The log or today's timetable lacks what this needs; see the note.",
    Verdict.REPLAY_MISSES: "On days that it was not fitted to, the network simulation misses the "
    "mean delay by over a quarter, or its 80% band holds under 70% or over 90% of the trains. If "
    "the railway has changed, fit only the days since.",
    Verdict.NO_BETTER_THAN_NO_INTERACTION: "On days that it was not fitted to, the network "
    "simulation is not clearly nearer the log than one in which no train holds another.",
    Verdict.FAILS_A_CHECK: "Too many of the stream's passages make no sense as they were read. "
    "The notes on the data say why, and which setting to change.",
}


def first_fault(verdicts: Iterable[str | None]) -> str:
    """The first of the verdicts that is not ok, or else ok."""
    return next((verdict for verdict in verdicts if verdict not in (None, Verdict.OK)), Verdict.OK)
