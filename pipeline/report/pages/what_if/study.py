"""What the network simulation stored for one source."""

from functools import cached_property

from calibration.stats.verdicts import Verdict
from pipeline.common.scenario_text import TODAY
from pipeline.report.names import stream_name
from pipeline.report.network import Network
from pipeline.report.reading import Row, key_of
from pipeline.store.connection import records

_NEAR_THE_LOG = (0.8, 1.25)


class Study:
    """One source's simulations. Each view is read when it is first wanted."""

    def __init__(self, network: Network, source: str, simulated: bool, stem: str) -> None:
        self.network, self.source, self.stem = network, source, stem
        self.simulated = simulated
        """Whether the log itself is simulated data."""
        self.name = f"{source} (simulated data)" if simulated else source
        cases = self.rows("scenarios", "hold_per_day_change_s NULLS FIRST, scenario")
        self.today = next((case for case in cases if case["scenario"] == TODAY), None)
        self.scenarios = [case for case in cases if case["scenario"] != TODAY]
        """Those that were not simulated, and then the others from the greatest fall in holds."""
        self.check = next(iter(self.rows("replay_checks", "source")), None)

    def rows(self, view: str, order: str, most: int | None = None) -> list[Row]:
        """The source's rows of a view, or of a query in brackets, with their streams' names.

        A scenario may bring a stream that the log does not have, and that has no page to link to.
        """
        query = f"FROM {view} WHERE source = ? ORDER BY {order} LIMIT ?"
        found = records(self.network.con, query, [self.source, most])
        for row in found:
            row["simulated"] = self.simulated
            if row.get("point") is not None:
                row["_name"] = stream_name(row)
                row["_link"] = self.network.streams.get(key_of(row), {}).get("_link")
        return found

    @cached_property
    def timetabled(self) -> bool:
        """Whether the log has planned times."""
        fits = (fit for fit in self.network.recovery.values() if fit["source"] == self.source)
        return any(fit["verdict"] != Verdict.NO_TIMETABLE for fit in fits)

    @property
    def delay(self) -> str:
        """What `mean_delay_s` is called for this source."""
        return "mean delay" if self.timetabled else "mean time lost since entry"

    @property
    def fault(self) -> str | None:
        """The verdict of the check, if the simulation failed it."""
        verdict: str | None = self.check["verdict"] if self.check else None
        return None if verdict == Verdict.OK else verdict

    @cached_property
    def trial(self) -> Row | None:
        """What a shorter headway at the worst point would change."""
        query = "FROM headway_trials WHERE source = ?"
        return next(iter(records(self.network.con, query, [self.source])), None)

    @cached_property
    def holds_out_of_step(self) -> float | None:
        """Today's simulated holds over the measured ones, if the two are far apart."""
        [(ratio,)] = self.network.con.execute(
            """SELECT sum(hold_per_day_s) / nullif(sum(measured_hold_per_day_s), 0)
               FROM scenario_results
               WHERE source = ? AND scenario = ? AND measured_hold_per_day_s IS NOT NULL""",
            [self.source, TODAY],
        ).fetchall()
        least, most = _NEAR_THE_LOG
        return None if ratio is None or least <= ratio <= most else float(ratio)

    def hold_rank(self, row: Row) -> float:
        """The place of a row's stream among those that hold trains. The others come last."""
        return self.network.holds.get(key_of(row), {}).get("hold_rank") or float("inf")
