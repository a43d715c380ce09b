"""The headway plan of every stream, and the ranking by knock-on delay."""

from pipeline.analyses.headways.schema import PLANS
from pipeline.config.project import Config
from pipeline.store.blocks import Tables
from pipeline.store.connection import Connection

_RANKED_PLANS = """
    SELECT f.* EXCLUDE (verdict),
           l.* EXCLUDE (source, point, track, verdict),
           if(f.verdict = 'ok', row_number() OVER ranking, NULL) AS knock_on_rank,
           coalesce(l.verdict, f.verdict) AS verdict,
           'delay_line_fits' AS fit, f.verdict AS fit_verdict, d.drifted
    FROM delay_line_fits f
    LEFT JOIN headway_limits l USING (source, point, track)
    LEFT JOIN (SELECT source, point, track, bool_or(drifted) AS drifted FROM drift
               WHERE verdict = 'ok' GROUP BY ALL) d USING (source, point, track)
    WINDOW ranking AS (PARTITION BY f.verdict = 'ok'
                       ORDER BY f.knock_on_per_day_s DESC, f.source, f.point, f.track)
    ORDER BY knock_on_rank NULLS LAST, f.source, f.point, f.track"""
_QUESTION = {"allowed_delay_s": "allowed_delay_origin", "peak_trains": "peak_trains_origin"}


def plan_margins(con: Connection, config: Config) -> Tables:
    """A row for each stream. One whose delay line is not `ok` has its verdict and no answer."""
    found = con.sql(_RANKED_PLANS).to_arrow_table()
    if not found.num_rows:
        return {"margin_plans": []}
    wanted = [column.name for column in PLANS.columns]
    plans = found.select([name for name in wanted if name in found.column_names]).to_pydict()
    for stream in zip(plans["source"], plans["point"], plans["track"], strict=True):
        overrides = [override.margin for override in config.streams if override.matches(*stream)]
        configured = config.margin.model_fields_set.union(*overrides)
        settings = config.stream_settings(*stream).margin if any(overrides) else config.margin
        for name, origin in _QUESTION.items():
            plans.setdefault(name, []).append(getattr(settings, name))
            plans.setdefault(origin, []).append("configured" if name in configured else "default")
    return {"margin_plans": [plans]}
