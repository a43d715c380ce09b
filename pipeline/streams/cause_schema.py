"""What is kept of the holds' causes, and the views that join it to the passages."""

from calibration.network.causes import KINDS
from pipeline.store.columns import count, estimate, instant, number, text
from pipeline.store.definitions import POINT, SERVICE_DATE, SOURCE, TRACK, TRAIN, Table, View
from pipeline.streams.schema import PASSAGE_ID, STREAM_ID

_KINDS = "'timetable', 'running loss', 'entry delay', 'early running' or 'unknown'"
# Numbers in place of the names of sources and kinds are written three times as fast.
_KIND = count("kind", f"From 0: {_KINDS}.")
_KIND_NAME = f"{list(KINDS)}[kind + 1]"
_CAUSED = number("caused_s", "All holds that go back to it, the train's own included.")

LARGEST = Table(
    "largest_causes",
    "The largest cause of each hold.",
    (
        STREAM_ID,
        PASSAGE_ID,
        _KIND,
        count("root_id", "The passage at which it lies."),
        number("cause_s", "The part of the hold that is due to it."),
    ),
)
ROOTS = Table(
    "roots", "The passages that holds go back to.", (STREAM_ID, PASSAGE_ID, _KIND, _CAUSED)
)
_TRAIN_DAY = (
    SOURCE,
    SERVICE_DATE,
    TRAIN,
    number("caused_s", "Holds that go back to its delay; NULL with no timetable."),
    number("suffered_s", "Its own holds."),
    number("timetable_s", "Holds that go back to too short a planned gap behind it."),
)
TRAIN_DAYS = Table("train_days", "What each train caused and suffered on each day.", _TRAIN_DAY)
_IMPACTS = (
    *estimate(
        "caused_per_day_s",
        "Holds that go back to its running losses, entry delay or early running; NULL with no "
        "timetable.",
    ),
    *estimate("suffered_per_day_s", "Its own holds."),
    number("timetable_per_day_s", "Holds that go back to too short a planned gap behind it."),
)

# Student's t for n − 1 degrees of freedom, within 2% from 4 days on. SQL has no such function.
_STUDENT = "(1.96 + 2.4 / (n_days - 2))"
_FEWEST_DAYS = 4


def _moments(name: str) -> str:
    """Rounded, since the last digits of a sum depend on the order of the stored rows."""
    mean, sd = f"round(avg({name}_s), 6)", f"round(stddev_samp({name}_s), 6)"
    return f"{mean} AS {name}_mean, {sd} AS {name}_sd"


def _per_day(name: str) -> str:
    """A mean and its interval, which is symmetric in the logarithm: bad days are rare and large."""
    mean = f"{name}_mean"
    spread = f"exp({_STUDENT} * {name}_sd / sqrt(n_days) / greatest({mean}, 1e-9))"
    known = f"CASE WHEN n_days >= {_FEWEST_DAYS} THEN"
    return f"{mean}, {known} {mean} / {spread} END, {known} {mean} * {spread} END"


DEFINITIONS = (
    LARGEST,
    ROOTS,
    TRAIN_DAYS,
    View(
        "holds",
        "One row per train that waited for the train ahead, where the hold fit is 'ok'.",
        (
            SOURCE,
            SERVICE_DATE,
            TRAIN,
            POINT,
            TRACK,
            number("hold_s", "Expected time lost to the train ahead; at least 1 s."),
            text("leader_train", "The train that passed last before it on this track."),
            text("cause_kind", f"The largest cause: {_KINDS}. NULL with no timetable."),
            text(
                "cause_train", "Whose it is. For the timetable, the train ahead of the short gap."
            ),
            text("cause_point", "Where it lies. For a running loss, the end of the link."),
            number("cause_s", "The part of hold_s that is due to it."),
            number("held_chance", "Chance that the train was held at all, and not just slow."),
            instant("actual_at", "When the train passed."),
        ),
        f"""SELECT p.source, p.service_date, p.train, p.point, p.track, h.hold_s, l.train,
                  {_KIND_NAME}, r.train, r.point, c.cause_s, h.held_chance, p.actual_at
           FROM _store.held h
           JOIN _store.passage_log p ON p.passage_id = h.passage_id
           JOIN _store.passage_log l ON l.passage_id = h.leader_id
           LEFT JOIN _store.largest_causes c ON c.passage_id = h.passage_id
           LEFT JOIN _store.passage_log r ON r.passage_id = c.root_id""",
    ),
    View(
        "hold_causes",
        "One row per cause of holds. Together they are all holds of the logs with a timetable.",
        (SOURCE, SERVICE_DATE, TRAIN, POINT, TRACK, text("cause_kind", f"{_KINDS}."), _CAUSED),
        f"""SELECT p.source, p.service_date, p.train, p.point, p.track, {_KIND_NAME}, r.caused_s
           FROM _store.roots r JOIN _store.passage_log p ON p.passage_id = r.passage_id""",
    ),
    View(
        "timetable_gaps",
        "One row per planned gap and day on which it was too short: the timetable's hold_causes.",
        (
            SOURCE,
            SERVICE_DATE,
            POINT,
            TRACK,
            text("leader_train", "The train ahead of the gap."),
            text("follower_train", "The train that was planned after it, and waited behind it."),
            instant("leader_planned_at", "The leader's planned time."),
            number("planned_gap_s", "The follower's planned time less the leader's."),
            number("headway_s", "The time by which it really followed."),
            number("caused_s", "All holds that go back to the gap, those of later trains too."),
        ),
        # The timetable's part arises only in the hold of the one train that passed next.
        f"""SELECT l.source, l.service_date, l.point, l.track, l.train, f.train, l.planned_at,
                   (epoch_us(f.planned_at) - epoch_us(l.planned_at)) / 1e6,
                   (epoch_us(f.actual_at) - epoch_us(l.actual_at)) / 1e6, r.caused_s
            FROM _store.roots r
            JOIN _store.held h ON h.leader_id = r.passage_id
            JOIN _store.passage_log l ON l.passage_id = r.passage_id
            JOIN _store.passage_log f ON f.passage_id = h.passage_id
            WHERE r.kind = {KINDS.index("timetable")}""",
    ),
    View(
        "train_impacts",
        "For each train number, the holds that it causes and suffers on a day on which it runs.",
        (
            SOURCE,
            TRAIN,
            count("n_days", "Fitted service dates on which it ran."),
            *_IMPACTS,
        ),
        f"""SELECT source, train, n_days, {_per_day("caused")}, {_per_day("suffered")}, timetable
            FROM (SELECT source, train, count(*) AS n_days, round(avg(timetable_s), 6) AS timetable,
                         {_moments("caused")}, {_moments("suffered")}
                  FROM _store.train_days GROUP BY source, train)""",
    ),
    View(
        "series_impacts",
        "For each series, the holds that its trains cause and suffer on a day on which it runs.",
        (
            SOURCE,
            text("series", "As in train_series."),
            count("n_days", "Fitted service dates on which it ran, reduced ones included."),
            number("trains_per_day", "Its trains on such a day."),
            *_IMPACTS,
        ),
        f"""SELECT source, series, n_days, n_trains, {_per_day("caused")}, {_per_day("suffered")},
                   timetable
            FROM (SELECT source, series, count(*) AS n_days, avg(n_trains) AS n_trains,
                         round(avg(timetable_s), 6) AS timetable,
                         {_moments("caused")}, {_moments("suffered")}
                  FROM (SELECT source, series, count(*) AS n_trains, sum(caused_s) AS caused_s,
                               sum(suffered_s) AS suffered_s, sum(timetable_s) AS timetable_s
                        FROM _store.train_days
                        JOIN _store.train_series USING (source, service_date, train)
                        GROUP BY source, series, service_date)
                  GROUP BY source, series)""",
    ),
)
