"""The headway plan of every stream, and the ranking by knock-on delay."""

from pipeline.analyses.delay.schema.delay_line import HOLDS
from pipeline.analyses.headways.limits import find_least_headways, heed
from pipeline.analyses.headways.schema import PLANS
from pipeline.config.project import Config
from pipeline.store.blocks import Block, Tables
from pipeline.store.connection import Connection, records

_RANKED_PLANS = f"""
    SELECT f.* EXCLUDE (verdict),
           l.* EXCLUDE (source, point, track, verdict),
           if(r.ranked, row_number() OVER ranking, NULL) AS knock_on_rank,
           coalesce(l.verdict, f.verdict) AS verdict,
           'delay_line_fits' AS fit, f.verdict AS fit_verdict, d.drifted
    FROM delay_line_fits f
    LEFT JOIN headway_limits l USING (source, point, track)
    LEFT JOIN (SELECT source, point, track, bool_or(drifted) AS drifted FROM drift
               WHERE verdict = 'ok' GROUP BY ALL) d USING (source, point, track)
    LEFT JOIN hold_fits h USING (source, point, track),
    LATERAL (SELECT if(f.knock_on_basis = '{HOLDS}', h.verdict, f.verdict) = 'ok' AS ranked) r
    WINDOW ranking AS (PARTITION BY r.ranked ORDER BY h.hold_rank NULLS LAST,
                       f.knock_on_per_day_s DESC, f.source, f.point, f.track)
    ORDER BY knock_on_rank NULLS LAST, f.source, f.point, f.track"""
_QUESTION = {"allowed_delay_s": "allowed_delay_origin", "peak_trains": "peak_trains_origin"}


def plan_margins(con: Connection, config: Config) -> Tables:
    """A row for each stream. One whose delay line is not `ok` has its verdict and no answer."""
    plans: list[Block] = []
    least = find_least_headways(con)
    curves = con.sql("FROM headway_curves ORDER BY headway_s").df()
    curve_rows = curves.groupby(["source", "point", "track"]).indices
    for plan in records(con, _RANKED_PLANS):
        stream = (plan["source"], plan["point"], plan["track"])
        if stream in least:
            plan |= heed(least[stream], plan, curves.iloc[curve_rows.get(stream, [])])
        overrides = [override.margin for override in config.streams if override.matches(*stream)]
        configured = config.margin.model_fields_set.union(*overrides)
        settings = config.stream_settings(*stream).margin if any(overrides) else config.margin
        for name, origin in _QUESTION.items():
            plan[name] = getattr(settings, name)
            plan[origin] = "configured" if name in configured else "default"
        plans.append({column.name: plan.get(column.name) for column in PLANS.columns})
    return {"margin_plans": plans}
