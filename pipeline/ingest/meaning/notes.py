"""What the user is told of each fault."""

from pipeline.common.text import counted
from pipeline.ingest.meaning.judging import Outcome

_OTHER_TRAIN = "Set train under `columns` or `computed` to what tells the trains apart"

_SENTENCES: dict[tuple[str, str], str] = {
    ("follows itself", Outcome.LEFT_OUT): (
        "Trains have several rows for one call, as an arrival and a departure or a pass and a stop "
        "do. One is kept, and {n} {are} left out, such as {example}. `event` chooses which, "
        "and event under `columns` names a column that tells them apart."
    ),
    ("follows itself", Outcome.NOT_MENDED): (
        "In {n}, a train follows itself within minutes, such as {example}. " + _OTHER_TRAIN + "."
    ),
    ("coupled", Outcome.SET_ASIDE): (
        "Some trains run coupled under two names, with the same track and times, such as "
        "{example}. They count as one train, so {n} {are} left out of the fits."
    ),
    ("shared name", Outcome.RENAMED): (
        "In {n}, one name stands for several trains in different places, such as {example}. They "
        "are parted, and numbered like {train} (2). " + _OTHER_TRAIN + ", if the log has that."
    ),
    ("shared name", Outcome.NOT_MENDED): (
        "In {n}, one name stands for several trains in different places, such as {example}, and "
        "nothing shows which way each went. It may be the name of a line or an operator. "
        + _OTHER_TRAIN
        + "."
    ),
    ("whole hours", Outcome.UNMEASURED): (
        "In {n}, all of a day's trains at a point are off by the same whole hours, such as "
        "{example}. Planned and actual times seem to be in different zones, so these are "
        "unmeasured. Check `timezone`, or convert one of the two under `computed`."
    ),
    ("unrun copies", Outcome.UNMEASURED): (
        "Some trips keep the timetable's running times to the second, as the others do not, such "
        "as {example}. They look like copies of the timetable, so {n} {are} unmeasured."
    ),
    ("unrun copies", Outcome.CANCELLED): (
        "Some trips take whole half minutes from point to point, as the others do not, such as "
        "{example}. They look like copies of a timetable that never ran, so {n} {are} "
        "taken as cancelled."
    ),
    ("no delays", Outcome.NOT_MENDED): (
        "In {n}, all of a day's trains at a point have a delay of exactly zero, such as {example}. "
        "The actual times may be a copy of the planned ones: check actual under `columns`, or "
        "leave those days out with `where`."
    ),
    ("runs backwards", Outcome.UNMEASURED): (
        "Some trains run backwards in time because of one wrong time, such as {example}. So {n} "
        "{are} unmeasured."
    ),
    ("runs backwards", Outcome.NOT_MENDED): (
        "In {n}, a train reaches a point before it left the one before, such as {example}, and "
        "nothing shows which time is wrong. Check the clocks at those points, and train and actual "
        "under `columns`."
    ),
    ("duplicates", Outcome.LEFT_OUT): (
        "Some duplicates disagree with the row that is kept, in the actual time or on whether the "
        "train ran: {n}, such as {example}. The later row wins, unless it has no "
        "measurement or only repeats the timetable."
    ),
}

LEAVES_FIRST = (
    "At {calls}, the train is logged as leaving over a minute before it arrives. The time that the "
    "fits do not use is unmeasured there."
)
NO_MEASUREMENT = (
    "No row has a measured time, so there is nothing to fit. Check actual, forecast and status "
    "under `columns` or `computed`."
)
UNKNOWN_WAY = (
    "At {points}, over a tenth of the trains are seen nowhere else, so their direction is not "
    "known; the most at {point}, {n:,} of {of:,}. They have the track `unknown`, and are missing "
    "from their own streams. Set track under `columns` or `computed`, if the log shows it."
)
NO_RUNS = (
    "No train is seen at two points, so no direction can be told and no hold measured. If trains "
    "do pass several, set train under `columns` to what stays the same along the run."
)
FAILING = (
    "No fit is ok in {streams}, such as {stream}: too many of the passages fail the check "
    '"{check}". If the log is right as it is, set skip_checks = ["{check}"].'
)


def sentence(check: str, outcome: str, n_passages: int, train: str, point: str, day: object) -> str:
    """The note on so many passages with one fault, and on the example among them."""
    return _SENTENCES[check, outcome].format(
        n=counted(n_passages, "passage"),
        are="is" if n_passages == 1 else "are",
        train=train,
        example=f"train {train} at {point} on {day}",
    )
