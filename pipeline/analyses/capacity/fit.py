"""Measures each planned section: running times, minimum headways, the mix and headway shape."""

import math
from dataclasses import dataclass

import numpy as np

from calibration.arrays import Bools
from calibration.capacity.classes import ClassFit, fit_class, group_by_speed, share_of
from calibration.capacity.headway_shape import MIN_HEADWAYS, fit_headway_shape
from calibration.stats.estimate import to_columns
from calibration.stats.verdicts import Verdict, first_fault
from pipeline.analyses.capacity.overtaking import survey_overtaking
from pipeline.analyses.capacity.sections import (
    NEGLIGIBLE_SHARE,
    Section,
    default_route_plans,
    name_route_plans,
    read_section,
    source_of,
)
from pipeline.common.names import require
from pipeline.config.planning import RoutePlan
from pipeline.config.project import Config
from pipeline.store.blocks import Block, Tables
from pipeline.store.connection import Connection, Record

JOINER = " + "
"""Between the names of classes that are taken together."""


@dataclass(frozen=True)
class _Class:
    """A class, or several of one speed."""

    name: str
    member: Bools
    fit: ClassFit

    @property
    def is_measured(self) -> bool:
        return not math.isnan(self.fit.running_min.value + self.fit.min_headway_min.value)


def fit_sections(con: Connection, config: Config) -> Tables:
    """Fills line_overtaking, line_fits, line_class_fits and line_headways."""
    tables: Tables = {"line_fits": [], "line_class_fits": [], "line_headways": []}
    surveyed = survey_overtaking(con)
    tables["line_overtaking"] = list(surveyed)
    plans = name_route_plans(config.line_plans or default_route_plans(surveyed))
    for number, (name, plan) in enumerate(plans.items(), start=1):
        place = f"line_plans[{number}]"
        source = source_of(con, plan, place) if config.line_plans else str(plan.source)
        section = read_section(con, config, source, plan)
        counted, others = _classes(section, plan, place)
        ranked = sorted(
            (each for each in counted if each.is_measured),
            key=lambda each: (each.fit.running_min.value, each.name),
        )
        others += [each for each in counted if not each.is_measured]
        row = {"plan": name, "source": source, **_traffic(section, plan)}
        verdicts = [each.fit.verdict for each in counted] or [Verdict.TOO_FEW_TRAINS]
        if ranked:
            fast, headways = _fastest(section, ranked[0], config.seed)
            row |= fast
            tables["line_headways"] += [{"plan": name, **block} for block in headways]
            verdicts += [Verdict.TOO_FEW_TRAINS] if not headways else []
            verdicts += [Verdict.ONE_SPEED] if len(ranked) == 1 else []
        verdicts += [Verdict.FAILS_A_CHECK] if _fails_a_check(con, source, plan, section) else []
        row["verdict"] = first_fault(verdicts)
        tables["line_fits"].append(row)
        tables["line_class_fits"] += _class_rows(name, section, ranked, others)
    return tables


def _fails_a_check(con: Connection, source: str, plan: RoutePlan, section: Section) -> bool:
    failing = con.execute(
        """FROM _store.failing_streams WHERE source = ?
           AND (point = ? AND list_contains(?::VARCHAR[], track)
                OR point = ? AND check_name <> 'unconnected')""",
        [source, plan.from_point, section.tracks, plan.to_point],
    )
    return bool(failing.fetchall())


def _classes(section: Section, plan: RoutePlan, place: str) -> tuple[list[_Class], list[_Class]]:
    """The classes that the plan counts, and those that it leaves out."""
    chosen = plan.classes or list(plan.shares)
    groups = group_by_speed(section.runs, section.train_class)
    if chosen:
        groups = [[code] for code in range(len(section.classes))]
    classes = []
    for codes in groups:
        name = JOINER.join(sorted(section.classes[code] for code in codes))
        member = np.isin(section.train_class, codes)
        classes.append(_Class(name, member, fit_class(section.runs, member)))
    if classes:
        known = {*section.classes, *(each.name for each in classes)}
        for name in (*chosen, *plan.min_headway_min):
            require(name, known, "class on this section named", place)

    def counts(each: _Class) -> bool:
        if chosen:
            return each.name in chosen
        too_few = each.fit.verdict == Verdict.TOO_FEW_TRAINS
        return not too_few or each.member.mean() >= NEGLIGIBLE_SHARE

    return [each for each in classes if counts(each)], [e for e in classes if not counts(e)]


def _traffic(section: Section, plan: RoutePlan) -> Record:
    runs = section.runs
    n_days = len(np.unique(runs.day))
    return {
        "from_point": plan.from_point,
        "to_point": plan.to_point,
        "track": plan.track,
        "n_tracks": len(section.tracks),
        "n_trains": len(runs.day),
        "n_days": n_days,
        "measured_trains_per_day": len(runs.day) / n_days if n_days else None,
        "service_hours": runs.service_hours(),
    }


def _fastest(section: Section, fastest: _Class, seed: int) -> tuple[Record, list[Block]]:
    """The fastest class's columns of line_fits, and its headways if there are enough to test."""
    *_, headways = section.runs.headways(fastest.member)
    row: Record = {
        "fast_class": fastest.name,
        "n_headways": len(headways),
        "mean_headway_min": headways.mean() if len(headways) else None,
        "headway_model": "exponential",
    }
    if len(headways) < MIN_HEADWAYS:
        return row, []
    minimum_min = fastest.fit.min_headway_min.value
    shape = fit_headway_shape(headways, minimum_min, section.runs.step_min, seed)
    row |= {
        "exponential_distance": shape.distance,
        "exponential_p_value": shape.p_value,
        "headway_model": "exponential" if shape.is_exponential else "measured",
    }
    quantiles = {
        "headway_min": shape.quantiles_min,
        "measured_share": shape.measured_share,
        "exponential_share": shape.exponential_share,
    }
    return row, [quantiles]


def _class_rows(
    plan: str, section: Section, ranked: list[_Class], others: list[_Class]
) -> list[Block]:
    counted = np.any([each.member for each in ranked], axis=0)
    rows = [{"plan": plan, "class": each.name, **to_columns(each.fit)} for each in ranked + others]
    for rank, (each, row) in enumerate(zip(ranked, rows, strict=False), start=1):
        share = share_of(each.member[counted], section.runs.day[counted])
        row |= {"speed_rank": rank, **share.columns("share")}
    return list(rows)
