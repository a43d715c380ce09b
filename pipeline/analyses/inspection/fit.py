"""Fits the rates of hidden failures to inspections, and of events to incident logs."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from datetime import date

import numpy as np

from calibration.arrays import Floats, Ints
from calibration.inspection.failure_rate import fit_failure_rate
from calibration.inspection.incident_rate import RateFit, Trend, fit_incident_rate
from calibration.stats.verdicts import Verdict
from pipeline.common.local_time import to_date, to_day_number, to_local_day
from pipeline.common.names import require, unused_name
from pipeline.config.planning import RateChoice
from pipeline.config.project import Config
from pipeline.store.blocks import Block, Tables
from pipeline.store.connection import Connection, Record, records


@dataclass(frozen=True)
class _Fitted:
    """A row of rate_fits, with the events found and expected on each day from the first."""

    row: Record
    events: Ints
    expected: Floats


def fit_rates(con: Connection, config: Config) -> Tables:
    """Fills rate_fits and rate_weeks: each kind, each whole log, and the sums that plans use."""
    logs = records(con, "FROM sources WHERE kind IN ('inspections', 'incidents') ORDER BY source")
    choices = list(_choices(config, logs))
    fitted: list[_Fitted] = []
    for log in logs:
        source, view = log["source"], log["kind"]
        listing = con.execute(f"SELECT DISTINCT kind FROM {view} WHERE source = ?", [source])
        kinds = _kind_names([kind for (kind,) in listing.fetchall()])
        wanted = {kind: [kind] for kind in kinds} | {row_kind([], kinds): kinds}
        for place, choice in choices:
            if choice.source == source:
                for kind in choice.kinds:
                    require(kind, kinds, f"kind in {source!r} named", place)
                wanted.setdefault(row_kind(choice.kinds, kinds), choice.kinds)
        members = {name: [kinds.index(kind) for kind in of] for name, of in wanted.items()}
        fit = _fit_inspections if view == "inspections" else _fit_incidents
        fitted += fit(con, log, kinds, members, config.seed)
    return {
        "rate_fits": [fit.row for fit in fitted],
        "rate_weeks": [_weeks(fit) for fit in fitted if len(fit.events)],
    }


def row_kind(chosen: Collection[str], kinds: Collection[str]) -> str:
    """The kind under which rate_fits counts the chosen ones of a log's kinds; none means all."""
    names = sorted(set(chosen or kinds))
    if len(names) == 1:
        return names[0]
    return unused_name("all" if len(names) == len(kinds) else " + ".join(names), kinds)


def _kind_names(found: list[str | None]) -> list[str]:
    """The log's kinds in order. The last stands for the rows with none, if there are any."""
    named = sorted(kind for kind in found if kind is not None)
    if not named:
        return ["all"]
    return named + ([unused_name("unspecified", named)] if None in found else [])


def _choices(config: Config, logs: list[Record]) -> Iterator[tuple[str, RateChoice]]:
    """Each rate that a plan takes from a log, with its place in the configuration."""
    for number, plan in enumerate(config.inspection_plans, start=1):
        for key, choice, views in (
            ("failures", plan.failures, ("inspections", "incidents")),
            ("obstructions", plan.obstructions, ("incidents",)),
        ):
            if choice:
                place = f"inspection_plans[{number}].{key}"
                known = [log["source"] for log in logs if log["kind"] in views]
                tables = " or ".join(f"[[{view}]]" for view in views)
                require(choice.source, known, f"{tables} source named", place)
                yield place, choice


def _fit_incidents(
    con: Connection, log: Record, kinds: list[str], members: dict[str, list[int]], seed: int
) -> Iterator[_Fitted]:
    columns = con.execute(
        """SELECT coalesce(list_position($kinds, kind), len($kinds)) - 1 AS code,
                   epoch(occurred_at) AS occurred_s,
                   coalesce(duration_min, 'NaN') AS duration_min
            FROM incidents WHERE source = $source ORDER BY ALL""",
        {"kinds": kinds, "source": log["source"]},
    ).fetchnumpy()
    code, occurred_s, duration_min = (np.asarray(column) for column in columns.values())
    first_day, last_day, units = log["first_day"], log["last_day"], log["units"] or 1
    n_days = (last_day - first_day).days + 1 if first_day and last_day else 0
    offset = to_local_day(occurred_s, log["timezone"]) - to_day_number(first_day or date.min)
    covered = (offset >= 0) & (offset < n_days)
    for kind, codes in members.items():
        of_kind = np.isin(code, codes)
        chosen = of_kind & covered
        daily = np.bincount(offset[chosen], minlength=max(n_days, 0))
        fit = fit_incident_rate(daily, units, seed) if n_days > 0 else RateFit(Verdict.TOO_FEW_DAYS)
        durations = duration_min[chosen & ~np.isnan(duration_min)]
        outside = int((of_kind & ~covered).sum())
        row = _row(log, kind, kinds, fit) | {
            "first_day": first_day,
            "last_day": last_day,
            "units": units,
            "mean_duration_min": durations.mean() if len(durations) else None,
            "note": f"{outside:,} of the events lie outside the days that the log is said to "
            "cover, and are not counted."
            if outside
            else None,
        }
        yield _Fitted(row, daily, np.full(len(daily), units * fit.rate.value))


def _fit_inspections(
    con: Connection, log: Record, kinds: list[str], members: dict[str, list[int]], seed: int
) -> Iterator[_Fitted]:
    # Checks of a unit at one time are one check, which failed if any of them did.
    columns = con.execute(
        """SELECT coalesce(list_position($kinds, kind), len($kinds)) - 1 AS code,
                   dense_rank() OVER (ORDER BY unit, kind) AS equipment,
                   dense_rank() OVER (ORDER BY unit) AS unit_number,
                   epoch(checked_at) AS checked_s,
                   coalesce(epoch(checked_at) - lag(epoch(checked_at))
                            OVER (PARTITION BY unit, kind ORDER BY checked_at), 0) / 86400 AS gap,
                   failed
            FROM (SELECT unit, kind, checked_at, bool_or(failed) AS failed
                  FROM inspections WHERE source = $source GROUP BY ALL)
            ORDER BY equipment, checked_at""",
        {"kinds": kinds, "source": log["source"]},
    ).fetchnumpy()
    code, equipment, unit, checked_s, gap_days, failed = map(np.asarray, columns.values())
    day = to_local_day(checked_s, log["timezone"])
    shared_names = len(np.unique(unit)) < len(np.unique(equipment))
    for kind, codes in members.items():
        of_kind = np.isin(code, codes)
        chosen = of_kind & (gap_days > 0)
        if not of_kind.any():
            nothing = np.zeros(0, dtype=int), np.zeros(0)
            yield _Fitted(_row(log, kind, kinds, RateFit(Verdict.TOO_FEW_EVENTS)), *nothing)
            continue
        gaps, found = gap_days[chosen], failed[chosen]
        offset = day[chosen] - day[of_kind].min()
        fit = fit_failure_rate(gaps, found, equipment[chosen], seed, offset.astype(float))
        row = _row(log, kind, kinds, fit) | {
            "first_day": to_date(day[of_kind].min()),
            "last_day": to_date(day[of_kind].max()),
            "units": len(np.unique(equipment[of_kind])),
            "n_checks": len(gaps),
            "check_interval_days": np.median(gaps) if len(gaps) else None,
            "note": "Some units appear under several kinds, and each kind counts as equipment of "
            "its own. If the kinds are kinds of check, have the log read without them."
            if shared_names
            else None,
        }
        expected = np.bincount(offset, -np.expm1(-fit.rate.value * gaps)).astype(float)
        yield _Fitted(row, np.bincount(offset[found], minlength=len(expected)), expected)


def _row(log: Record, kind: str, kinds: list[str], fit: RateFit) -> Record:
    return {
        "source": log["source"],
        "kind": kind,
        "log": log["kind"],
        "is_sum": kind not in kinds,
        "n_events": fit.n_events,
        "exposure_days": fit.exposure_days,
        **fit.rate.columns("rate_per_day"),
        "wide_rate_per_day_low": fit.wide_rate.low,
        "wide_rate_per_day_high": fit.wide_rate.high,
        "dispersion": fit.dispersion.ratio,
        "dispersion_p_value": fit.dispersion.p_value,
        "pattern": fit.pattern,
        **(_trend_columns(fit.trend) if fit.trend and fit.pattern else {}),
        "verdict": fit.verdict,
    }


def _trend_columns(trend: Trend) -> Record:
    return {
        "trend_p_value": trend.p_value,
        "trend_split_days": trend.split_days,
        **trend.early_rate.columns("early_rate_per_day"),
        **trend.late_rate.columns("late_rate_per_day"),
    }


def _weeks(fit: _Fitted) -> Block:
    starts = np.arange(0, len(fit.events), 7)
    return {
        "source": fit.row["source"],
        "kind": fit.row["kind"],
        "week_start": starts + to_day_number(fit.row["first_day"]),
        "n_days": np.diff(starts, append=len(fit.events)),
        "n_events": np.add.reduceat(fit.events, starts),
        "expected_events": np.add.reduceat(fit.expected, starts),
    }
