"""Streams, their passages and their episodes."""

from pipeline.store.schema.definitions import (
    EPISODE,
    SERVICE_DATE,
    SOURCE,
    STREAM,
    TRAIN,
    Column,
    Definition,
    Result,
    Table,
    View,
    count,
    day,
    flag,
    instant,
    number,
    text,
)

_STREAM_ID = count("stream_id", "Identifies the stream in this database.")
_PASSAGE_ID = count("passage_id", "The passage in _store.passage_log.")
_Z = count("z", "The train's place in its episode; 0 is the first.")
_PLANNED = instant("planned_at", "Planned time.")


def _curve(fit: str, first_delay: str) -> str:
    """M(z) in SQL. DuckDB has no expm1, so its series takes over near k = 1."""
    x = f"((1 - {fit}.k) * m.z)"
    series = f"1 - {x} / 2 + {x} * {x} / 6"
    growth = f"CASE WHEN abs({x}) < 1e-4 THEN {series} ELSE (1 - exp(-{x})) / {x} END"
    return f"{fit}.lambda_s * m.z * {growth} + {first_delay} * exp(-{x})"


DEFINITIONS: tuple[Definition, ...] = (
    Table(
        "stream_states",
        "What each stream's stored results were computed from.",
        (
            _STREAM_ID,
            *STREAM,
            text("fingerprint", "Digest of the passages, the settings and the code."),
            text("row_fingerprint", "Digest of the passages' ids."),
        ),
    ),
    Table("overtaken", "The passages that were overtaken.", (_STREAM_ID, _PASSAGE_ID)),
    Table(
        "episodes",
        "The episodes, named by a digest of their name and delays.",
        (_STREAM_ID, Column("digest", "UBIGINT", "Digest of name, delays and code."), EPISODE),
    ),
    Table(
        "episode_members",
        "The trains of each episode.",
        (
            _STREAM_ID,
            Column("digest", "UBIGINT", "The episode in _store.episodes."),
            _Z,
            _PASSAGE_ID,
        ),
    ),
    Result(
        "streams",
        "One row per stream: the trains of one source at one point on one track.",
        (
            *STREAM,
            count("n_passages", "All passages, whatever their status."),
            count("n_measured", "Passages that were measured and stayed in order."),
            count("n_overtaken", "Passages overtaken by a train planned later."),
            count("n_cancelled", "Cancelled passages."),
            count("n_unmeasured", "Passages that ran with no measured time."),
            count("n_days", "Service dates with a passage, within the fitted days."),
            day("first_date", "First service date that is fitted."),
            day("last_date", "Last service date that is fitted."),
            count("n_pairs", "Leaders with their follower, within the fitted days."),
            count("n_episodes", "Episodes within the fitted days."),
            number("mean_delay_s", "Mean delay within the fitted days, overtaken trains too."),
            number("p90_delay_s", "90th percentile of the same delays."),
            number("resolution_s", "Step to which the delays are rounded: 60 for whole minutes."),
            flag("labelled", "Whether the log labels the episodes itself."),
        ),
        per_stream=True,
    ),
    Result(
        "delay_by_hour",
        "Each stream's measured delay by planned local hour, overtaken trains included.",
        (
            *STREAM,
            count("hour", "Planned local hour, 0 to 23."),
            count("n_trains", "Measured trains in that hour, over all fitted days."),
            number("trains_per_hour", "Trains that ran in that hour on an average day."),
            number("mean_delay_s", "Mean delay."),
            number("median_delay_s", "Median delay."),
            number("p90_delay_s", "90th percentile of the delay."),
        ),
        history=False,
        per_stream=True,
    ),
    Result(
        "delay_by_day",
        "Each stream's measured delay by service date, overtaken trains included.",
        (
            *STREAM,
            SERVICE_DATE,
            count("n_trains", "Measured trains on that date."),
            number("mean_delay_s", "Mean delay."),
            number("total_delay_s", "Sum of the delays, with early trains counted as on time."),
        ),
        history=False,
        per_stream=True,
    ),
    Result(
        "published_curves",
        "Published values of the recovery curve that the configuration gives for comparison.",
        (
            *STREAM,
            number("lambda_s", "Published λ."),
            number("k", "Published k."),
            number("i_s", "Published i."),
            text("citation", "Where they were published."),
        ),
        per_stream=True,
    ),
    View(
        "passages",
        "One row per train passing a point.",
        (
            SOURCE,
            SERVICE_DATE,
            TRAIN,
            *STREAM[1:],
            text("class", "Train class, where the log has one."),
            _PLANNED,
            instant("actual_at", "Measured time; NULL where there is no measurement."),
            number("delay_s", "Actual minus planned time; NULL if cancelled or unmeasured."),
            text("status", "'measured', 'overtaken', 'cancelled' or 'unmeasured'."),
        ),
        """SELECT p.source, p.service_date, p.train, p.point, p.track, p.class,
                  p.planned_at, p.actual_at,
                  CASE WHEN NOT p.cancelled
                       THEN (epoch_us(p.actual_at) - epoch_us(p.planned_at)) / 1e6 END,
                  CASE WHEN p.cancelled THEN 'cancelled'
                       WHEN p.actual_at IS NULL THEN 'unmeasured'
                       WHEN o.passage_id IS NOT NULL THEN 'overtaken' ELSE 'measured' END
           FROM _store.passage_log p LEFT JOIN _store.overtaken o ON o.passage_id = p.passage_id""",
    ),
    View(
        "fitted_vs_measured",
        "One row per train of each episode: its delay beside both recovery curves.",
        (
            *STREAM,
            EPISODE,
            _Z,
            TRAIN,
            SERVICE_DATE,
            _PLANNED,
            number("measured_s", "Measured delay."),
            number("episode_fit_s", "M(z) with the episode's own fit."),
            number("recovery_fit_s", "M(z) with the pooled λ and k, from the first train's delay."),
        ),
        f"""SELECT s.source, s.point, s.track, e.episode, m.z, p.train, p.service_date,
                   p.planned_at, (epoch_us(p.actual_at) - epoch_us(p.planned_at)) / 1e6,
                   {_curve("f", "f.i_s")}, {_curve("r", "f.first_delay_s")}
            FROM _store.stream_states s
            JOIN _store.episodes e ON e.stream_id = s.stream_id
            JOIN _store.episode_members m ON m.stream_id = e.stream_id AND m.digest = e.digest
            JOIN _store.passage_log p ON p.passage_id = m.passage_id
            JOIN _store.episode_fits f ON f.last_run IS NULL AND f.source = s.source
                 AND f.point = s.point AND f.track = s.track AND f.episode = e.episode
            JOIN _store.recovery_fits r ON r.last_run IS NULL AND r.source = s.source
                 AND r.point = s.point AND r.track = s.track""",
    ),
)
