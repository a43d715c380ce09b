"""A source's streams and links, each with its fitted behaviour."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import pandas as pd

from calibration.arrays import Floats, Ints, sum_by
from calibration.network.simulation import laws
from calibration.network.simulation.behaviour import HOURS
from calibration.network.simulation.engine import Rules


@dataclass(frozen=True)
class Network:
    """Streams and links are known by their row."""

    streams: pd.DataFrame
    """point, track, n_passages, busiest_trains_per_hour, verdict, and whether it is `fitted`."""
    links: pd.DataFrame
    """start, end, n_trains, keeps_order, habit_spread_s."""
    kinds: pd.DataFrame
    """For each row of the rules: link, end, n_trains, and the usual running time `up_to_s`."""
    troubles: pd.DataFrame
    """The link and the train of each further row of the rules' excess."""
    usual: pd.DataFrame
    """link, planned_running_s and n_trains, in that order."""
    usual_s: Floats
    """For each of those rows, the usual running time in each class of delay."""
    habits: pd.DataFrame
    """link, train, habit_s."""
    days: Ints
    """The days of the rules' conditions, which end with one more on which nothing was added."""
    rules: tuple[Rules, ...]
    """The fit's own, and then any that were fitted again to separate sets of days."""
    timetabled: bool

    def find_streams(self, calls: pd.DataFrame) -> Ints:
        """The stream of each row's point and track, or −1."""
        return find_rows(self.streams, calls, ["point", "track"])

    def find_links(self, start: Ints, end: Ints) -> Ints:
        """The link between each two streams, or −1."""
        return find_rows(self.links, pd.DataFrame({"start": start, "end": end}), ["start", "end"])

    def find_days(self, day: Ints) -> Ints:
        """Each day's row among the conditions."""
        return pd.Index(self.days).get_indexer(pd.Index(day)) % (len(self.days) + 1)

    def name(self, stream: int) -> str:
        """A stream's point and track, for a sentence."""
        return name_stream(*self.streams.loc[stream, ["point", "track"]])

    @cached_property
    def holding(self) -> Ints:
        """The streams whose hold fit is `ok`, so that their minimum headway is measured."""
        return np.flatnonzero((self.streams["verdict"] == "ok") & self.streams["fitted"])

    @cached_property
    def commonest_cells(self) -> Ints:
        """For each link, the row of `usual` that most of its trains have."""
        return self.usual.groupby("link")["n_trains"].idxmax().to_numpy()

    @cached_property
    def mean_headway_s(self) -> Floats:
        """Each stream's mean minimum headway."""
        end, trains = self.kinds["end"].to_numpy(), self.kinds["n_trains"].to_numpy()
        total_s = sum_by(
            end, trains * (self.rules[0].min_headway_s @ laws.CHANCES), len(self.streams)
        )
        return total_s / sum_by(end, trains, len(self.streams)).clip(1)

    @cached_property
    def commonest_kinds(self) -> Ints:
        """For each stream, the row of `kinds` that most of its trains have; −1 if it has none."""
        commonest = self.kinds.groupby("end")["n_trains"].idxmax()
        return commonest.reindex(self.streams.index, fill_value=-1).to_numpy()

    def with_headway(self, stream: int, median_s: float | None, more_s: float = 0) -> "Network":
        """The network with another minimum headway at a stream: a new median, or so much more.

        A measured headway keeps its spread. A new median is certain, so every refit gets it too.
        """
        here = (self.kinds["end"] == stream).to_numpy()
        measured = stream in self.holding

        def changed(rules: Rules) -> Rules:
            headway_s = rules.min_headway_s.copy()
            if median_s is not None:
                old_s = laws.median(headway_s[here], self.kinds["n_trains"].to_numpy()[here])
                headway_s[here] = median_s + (headway_s[here] - old_s if measured else 0)
            headway_s[here] = (headway_s[here] + more_s).clip(0)
            return rules._replace(min_headway_s=headway_s)

        return replace(self, rules=tuple(map(changed, self.rules)))


def assemble(
    streams: pd.DataFrame, tables: Mapping[str, pd.DataFrame], timetabled: bool
) -> Network | None:
    """The network of one fit, or None if no stream has that fit.

    `tables` are those of `describe_behaviour`, with the `stream` that each row is of. That and
    `start` are labels in the index of `streams`.
    """
    if tables["links"].empty:
        return None
    tables = {name: _renumbered(rows, streams.index) for name, rows in tables.items()}
    links = tables["links"].sort_values(["start", "end"], ignore_index=True)

    def with_link(name: str) -> pd.DataFrame:
        return tables[name].assign(link=find_rows(links, tables[name], ["start", "end"]))

    usual = with_link("usual").sort_values(["link", "planned_running_s"], ignore_index=True)
    days = np.unique(tables["conditions"]["day"])
    conditions = tables["conditions"]
    conditions_s = np.zeros((len(days) + 1, len(streams), HOURS), np.float32)
    conditions_s[np.searchsorted(days, conditions["day"]), conditions["end"]] = _stack(
        conditions["loss_s"]
    )

    all_laws = with_link("laws").sort_values(["link", "up_to_s"], ignore_index=True)
    all_troubles = with_link("troubles").sort_values(["link", "train"], ignore_index=True)
    rules = []
    for fold in range(all_laws["fold"].max() + 1):
        of_kinds, own = _fold(all_laws, "up_to_s", fold), _fold(all_troubles, "train", fold)
        excess_s = _stack(pd.concat([of_kinds["excess_s"], own["excess_s"]]))
        waits_s = _stack(of_kinds["min_headway_s"]), _stack(of_kinds["wait_s"])
        rules.append(Rules(excess_s, *waits_s, conditions_s))

    fitted = np.isin(np.arange(len(streams)), links["end"])
    return Network(
        streams.reset_index(drop=True).assign(fitted=fitted),
        links[["start", "end", "n_trains", "keeps_order", "habit_spread_s"]],
        _fold(all_laws, "up_to_s", 0)[["link", "end", "n_trains", "up_to_s"]],
        _fold(all_troubles, "train", 0)[["link", "train"]],
        usual[["link", "planned_running_s", "n_trains"]],
        _stack(usual["running_s"]),
        with_link("habits")[["link", "train", "habit_s"]],
        days,
        tuple(rules),
        timetabled,
    )


def find_rows(among: pd.DataFrame, wanted: pd.DataFrame, keys: list[str]) -> Ints:
    """For each wanted row, the place of the first row with the same keys, or −1.

    A merge costs milliseconds however small it is, and each source needs a hundred.
    """
    group = np.zeros(len(among) + len(wanted), np.int64)
    for key in keys:
        codes, values = pd.concat([among[key], wanted[key]]).factorize(use_na_sentinel=False)
        group = pd.factorize(group * len(values) + codes)[0]
    # Groups are numbered as they first appear, so those of `among` come first.
    places = np.unique(group[: len(among)], return_index=True)[1]
    return np.append(places, -1)[np.minimum(group[len(among) :], len(places))]


def name_stream(point: str, track: str) -> str:
    """A point and its track, for a sentence."""
    return f"{point}, track {track}" if track else point


def _fold(rows: pd.DataFrame, key: str, fold: int) -> pd.DataFrame:
    """The rows of fold 0, each replaced by that of this fold if it has one."""
    own = rows[rows["fold"] == 0]
    offered = pd.concat([rows[rows["fold"] == fold], own])
    return offered.iloc[find_rows(offered, own, ["link", key])].reset_index(drop=True)


def _renumbered(rows: pd.DataFrame, labels: pd.Index) -> pd.DataFrame:
    rows = rows.assign(end=labels.get_indexer(pd.Index(rows["stream"])))
    if "start" in rows:
        rows["start"] = labels.get_indexer(pd.Index(rows["start"]))
    return rows


def _stack(lists: pd.Series) -> Floats:
    return np.array(lists.tolist(), float) if len(lists) else np.empty((0, 1))
