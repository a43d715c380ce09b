"""Data quality and the run's provenance."""

import json
from collections.abc import Iterator

from pipeline.common.text import counted
from pipeline.report.network import Network, called
from pipeline.report.parts.fields import PLACE
from pipeline.report.parts.page import Finding, Fold, Listing, Page, Section
from pipeline.report.parts.tables import Field, Table
from pipeline.report.reading import Row, labelled_rows
from pipeline.report.units import COUNT, FINE_PERCENT, PERCENT, SECONDS
from pipeline.report.wording import listed

STEM, TITLE = "data", "Data and provenance"
FOR_CONFIGURERS = "For whoever configures knockon"
"""Opens the folds in which settings and views may be named."""

_FATES = ("read", "kept", "filtered", "duplicate", "rejected")
_TOTALS = f"""(
    SELECT source, kind, preset, timezone, newest_at, warning AS _stale, count(file) AS n_files,
           {", ".join(f"coalesce(sum(rows_{f}), 0)::BIGINT AS rows_{f}" for f in _FATES)}
    FROM sources LEFT JOIN freshness USING (source) LEFT JOIN input_files USING (source)
    GROUP BY ALL)"""
_REASONS = """(
    SELECT source, reason, count(*) AS n_rows, min((file, line))[1] AS first_file,
           min((file, line))[2] AS first_line
    FROM rejected_rows GROUP BY source, reason ORDER BY n_rows DESC, source, reason LIMIT 200)"""

_SOURCE = Field("Source", "source", names_row=True)
_ROWS = tuple(Field(f"Rows {fate}", f"rows_{fate}", COUNT) for fate in _FATES)
_COUNTS = (
    PLACE,
    Field("Trains", "n_passages", COUNT),
    Field("Measured", "n_measured", COUNT),
    Field("Overtaken", "n_overtaken", COUNT),
    Field("Cancelled", "n_cancelled", COUNT),
    Field("Not measured", "n_unmeasured", COUNT),
    Field("Days", "n_days", COUNT),
    Field("Pairs in succession", "n_pairs", COUNT),
    Field("Runs of close trains", "n_episodes", COUNT),
    Field("Rounded to", "resolution_s", SECONDS),
)
_LEAST_PASSAGES = 30
_NOTABLE_SHARE = 0.1
_COARSE_S = 30
_STREAM_WARNINGS = {
    "n_unmeasured": "have no measured time, so their effect on the next train is not known",
    "n_overtaken": "were overtaken, and so are left out of the figures on delay",
    "n_cancelled": "were cancelled",
}


class Quality:
    """What became of the logs' rows."""

    def __init__(self, network: Network) -> None:
        self._network = network
        self.sources = labelled_rows(network.con, _TOTALS, "source")
        self.simulated = [source["source"] for source in self.sources if source["simulated"]]
        self._reasons = labelled_rows(network.con, _REASONS, "n_rows DESC, source, reason")
        self._notes = labelled_rows(network.con, "data_notes", "source, file NULLS FIRST, note")

    def stale(self) -> list[Finding]:
        """The sources that no longer deliver. Every figure from them may be out of date."""
        return [Finding(s["_stale"], caution=True) for s in self.sources if s["_stale"]]

    def warnings(self) -> Iterator[Finding]:
        """What a reader should know about the data before trusting the figures."""
        for source in self.sources:
            if rejected := source["rows_rejected"]:
                reasons = [r["reason"] for r in self._reasons if r["source"] == source["source"]]
                share = FINE_PERCENT.amount(rejected / source["rows_read"])
                text = (
                    f"{source['source']}: {rejected:,} of {counted(source['rows_read'], 'row')} "
                    f"({share}) could not be used."
                )
                text += "".join(f" The commonest reason: {r.rstrip('.')}." for r in reasons[:1])
                yield Finding(text, STEM, caution=True)
        streams = [s for s in self._network.streams.values() if s["n_passages"] >= _LEAST_PASSAGES]
        for count, what in _STREAM_WARNINGS.items():
            if found := [s for s in streams if s[count] > _NOTABLE_SHARE * s["n_passages"]]:
                worst = max(found, key=lambda stream: stream[count])
                text = (
                    f"At {_points(found)}, over {PERCENT.amount(_NOTABLE_SHARE)} of the trains on "
                    f"a track {what}. Most are at {called(worst)}: {worst[count]:,} of "
                    f"{worst['n_passages']:,}."
                )
                yield Finding(text, STEM, caution=True)
        if coarse := [s for s in streams if (s["resolution_s"] or 0) >= _COARSE_S]:
            sources = listed(sorted({stream["source"] for stream in coarse}))
            text = (
                f"At {_points(coarse)} of {sources}, "
                f"times are rounded to {SECONDS.amount(min(s['resolution_s'] for s in coarse))} or "
                "more, which blurs small delays and the minimum headway."
            )
            yield Finding(text, STEM, caution=True)

    def pointer(self) -> Finding | None:
        """A pointer to the notes, if there are any."""
        text = f"Reading the logs left {counted(len(self._notes), 'note')} on what was assumed."
        return Finding(text, STEM) if self._notes else None

    def totals(self) -> Table:
        """The count of every row, by source."""
        columns = (
            _SOURCE,
            *_ROWS,
            Field("Kind", "_kind"),
            Field("Format", "preset"),
            Field("Time zone", "timezone"),
            Field("Newest row", "newest_at"),
            Field("Files", "n_files", COUNT),
        )
        note = (
            "Filtered rows were left out on purpose, duplicates repeat another row, and rejected "
            "rows could not be understood."
        )
        rows = [source | {"_kind": source["kind"].replace("_", " ")} for source in self.sources]
        return Table("sources", "What became of every row", columns, rows, note)

    def page(self, runs: list[Row]) -> Page:
        """The page. The newest of the runs comes first."""
        cautions = [*self.stale(), *(Finding(w.text, caution=True) for w in self.warnings())]
        streams = sorted(self._network.streams.values(), key=lambda s: -s["n_passages"])
        details = (
            Fold(
                f"Trains were logged at {_points(streams)}.",
                [Table("streams", "Trains at each point and track", _COUNTS, streams)],
            ),
            self._reading(),
            Fold(
                f"{FOR_CONFIGURERS}: the run, the files and the settings behind this report.",
                self._provenance(runs),
            ),
        )
        sections = (
            Section("", [self._answer(len(cautions)), *cautions], summary=True),
            Section("The logs", [self.totals(), *details]),
        )
        subtitle = "What was read, what was left out, and what produced this report."
        return Page(STEM, TITLE, subtitle, sections, self.simulated)

    def _answer(self, n_cautions: int) -> Finding:
        read, kept = (sum(s[f"rows_{fate}"] for s in self.sources) for fate in ("read", "kept"))
        text = f"The report uses {kept:,} of the logs’ {counted(read, 'row')}."
        if n_cautions:
            text += f" Bear {counted(n_cautions, 'thing')} in mind when you read its figures."
        return Finding(text)

    def _reading(self) -> Fold:
        reasons = (
            _SOURCE,
            Field("Reason", "reason"),
            Field("Rows", "n_rows", COUNT),
            Field("First in file", "first_file"),
            Field("Line", "first_line", COUNT),
        )
        notes = (_SOURCE, Field("Note", "note"), Field("File", "file"))
        caption, every_row = "What was assumed or noticed", "The view rejected_rows holds each row."
        tables = (
            Table("notes", caption, notes, self._notes, first_rows=10, most_rows=500),
            Table(
                "rejected",
                "Why rows were rejected",
                reasons,
                self._reasons,
                every_row,
                first_rows=10,
            ),
        )
        line = f"{FOR_CONFIGURERS}: {counted(len(self._notes), 'note')} on reading the logs"
        return Fold(line + (", and why rows were rejected." if self._reasons else "."), tables)

    def _provenance(self, runs: list[Row]) -> Iterator[Table | Listing]:
        run = (
            Field("Run", "run_id", COUNT),
            Field("Started", "started_at"),
            Field("Finished", "finished_at"),
            Field("Version of knockon", "version"),
            Field("Seed", "seed"),
            Field("Tracks at a point, fitted anew", "streams_fitted", COUNT),
            Field("Unchanged", "streams_reused", COUNT),
        )
        more = (Field("Libraries", "_libraries"), Field("Prefect flow run", "prefect_flow_run"))
        listed_runs = [{k: v for k, v in row.items() if k != "configuration"} for row in runs]
        libraries = json.loads(runs[0]["libraries"]).items()
        listed_runs[0]["_libraries"] = ", ".join(f"{name} {version}" for name, version in libraries)
        yield Table("run", "This run", (*run, *more), listed_runs[:1], upright=True)
        files = labelled_rows(self._network.con, "input_files", "source, file")
        for file in files:
            file["_hash"] = (file["sha256"] or "")[:12]
        columns = (
            _SOURCE,
            Field("File", "file"),
            Field("Read as", "read_as"),
            Field("SHA-256 begins", "_hash"),
            *_ROWS,
        )
        yield Table("files", "Input files", columns, files, first_rows=10, most_rows=1000)
        yield Table("runs", "Earlier runs", run, listed_runs[1:], first_rows=5, most_rows=100)
        configuration = json.dumps(
            json.loads(runs[0]["configuration"]), indent=2, ensure_ascii=False
        )
        yield Listing("The whole configuration, defaults included", configuration)


def _points(streams: list[Row]) -> str:
    return counted(len({(stream["source"], stream["point"]) for stream in streams}), "point")
