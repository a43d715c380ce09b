"""The command line. Each command imports what it needs when it runs, so that --help is quick."""

import io
import logging
import shutil
import signal
import sys
from enum import StrEnum
from pathlib import Path
from typing import Annotated

import typer

from calibration.errors import ImpossibleInput
from flows import api, simulation
from flows.cli import calc
from flows.cli.record import record
from flows.cli.status import status
from flows.cli.terminal import shown_progress
from flows.orchestration.watchdog import bound_the_exit, watched
from pipeline.common.errors import InputError, RunError
from pipeline.common.progress import listening
from pipeline.common.signals import STOPS
from pipeline.common.text import printable, short
from pipeline.run.journal import INTERRUPTED, logged

_WIDEST = 100

app = typer.Typer(
    help="Measures how delay passes from train to train in a railway's own logs, and says what "
    "follows for headways, line capacity, yards and inspection. Start with `knockon demo`.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)

Database = Annotated[
    Path | None,
    typer.Option("--db", help="The DuckDB file; else the configuration's, or knockon.duckdb."),
]
Report = Annotated[
    Path | None,
    typer.Option("--report", help="The report's folder; else the configuration's, or report."),
]
Timezone = Annotated[
    str | None,
    typer.Option(metavar="ZONE", help="Zone of times that carry no offset, like Asia/Tokyo."),
]
Source = Annotated[
    str | None, typer.Option(metavar="NAME", help="The source of passages, if there are several.")
]
Direct = Annotated[bool, typer.Option("--direct", help="Run the same steps without Prefect.")]


class Format(StrEnum):
    """How `query` prints."""

    TABLE = "table"
    CSV = "csv"
    JSON = "json"


def _print_version(asked: bool) -> None:
    if asked:
        from importlib import metadata

        print(f"knockon {metadata.version('knockon')}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None: ...


@app.command()
def demo(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]")] = Path("demo"), direct: Direct = False
) -> None:
    """Copy the simulated example project to DIR, and run it."""
    from pipeline.run.example import copy_example

    run([copy_example(folder)], direct=direct)


@app.command()
def init(
    files: Annotated[list[Path], typer.Argument(metavar="FILE...", help="Logs, or their folder.")],
    output: Annotated[Path, typer.Option(help="The file to write.")] = Path("knockon.toml"),
    timezone: Timezone = None,
    force: Annotated[bool, typer.Option("--force", help="Replace an existing file.")] = False,
) -> None:
    """Look at logs, and write a commented knockon.toml."""
    from pipeline.ingest.detect.proposal import propose
    from pipeline.run.configuration import check_zone

    check_zone(timezone)
    if output.exists() and not force:
        raise InputError(f"{output} exists. Name another with --output, or add --force.")
    proposal = propose(files, output.absolute().parent, timezone)
    try:
        output.parent.mkdir(parents=True, exist_ok=True)
        output.write_text(proposal.toml, encoding="utf-8")
    except OSError as error:
        raise InputError(f"Cannot write {output}: {error.strerror}. Use --output.") from None
    print(*map(printable, proposal.guesses), sep="\n")
    print(f"\nWrote {output}. Check it, then: knockon run {output}")


@app.command()
def run(
    paths: Annotated[
        list[Path] | None,
        typer.Argument(metavar="[CONFIG.toml | LOG...]", help="knockon.toml, if none is named."),
    ] = None,
    database: Database = None,
    report: Report = None,
    timezone: Timezone = None,
    direct: Direct = False,
    details: Annotated[
        bool, typer.Option("--details", help="Also print the tables, and every finding and note.")
    ] = False,
) -> None:
    """Read the logs, fit, plan, and write the database and the report."""
    with shown_progress() as progress, listening(progress):
        config = api.configured(paths or (), database, report, timezone)
        with logged(config.database) as log, watched(log, config.run.timeout_s):
            result = api.execute(config, direct, log)
    width = min(shutil.get_terminal_size().columns, _WIDEST) if sys.stdout.isatty() else None
    print(result.to_text(details=details, width=width))


@app.command("report")
def rewrite_report(database: Database = None, report: Report = None) -> None:
    """Write the report again from the database."""
    from pipeline.run.configuration import output_paths
    from pipeline.run.report_again import report_again

    database, report = output_paths(database, report)
    with shown_progress() as progress, listening(progress):
        report_again(database, report)
    print(f"Report: {short(report / 'index.html')}")


@app.command()
def query(
    sql: Annotated[str, typer.Argument(metavar="SQL", help="The query, or - to read it in.")],
    database: Database = None,
    style: Annotated[Format, typer.Option("--format", help="How to print.")] = Format.TABLE,
) -> None:
    """Ask the database a read-only question in SQL."""
    from flows.cli.query_output import print_csv, print_json, print_table
    from pipeline.run.configuration import output_paths
    from pipeline.run.query import answer

    # DuckDB can be deaf to signals within a long query, and a reader has nothing to undo.
    for stop in STOPS:
        signal.signal(stop, signal.SIG_DFL)
    printer = {Format.TABLE: print_table, Format.CSV: print_csv, Format.JSON: print_json}[style]
    if style != Format.TABLE and isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    if sql == "-":
        if isinstance(sys.stdin, io.TextIOWrapper):
            sys.stdin.reconfigure(errors="surrogateescape")
        sql = sys.stdin.read()
    with answer(output_paths(database)[0], sql) as result:
        printer(*result)


@app.command()
def simulate(
    timetable: Annotated[
        list[Path],
        typer.Argument(metavar="TIMETABLE...", help="Files of passages, a folder, or a GTFS feed."),
    ],
    output: Annotated[Path, typer.Option(metavar="FILE", help="A .csv or .parquet file to write.")],
    database: Database = None,
    source: Source = None,
    replay: Annotated[
        bool, typer.Option("--replay", help="Let each train enter at its first actual time.")
    ] = False,
    runs: Annotated[
        int, typer.Option(metavar="N", min=1, help="How often each day is simulated.")
    ] = simulation.DEFAULT_RUNS,
    seed: Annotated[int, typer.Option(metavar="N", min=0, help="Seeds the draws.")] = 0,
    date: Annotated[
        str | None, typer.Option(metavar="YYYY-MM-DD", help="Simulate only this service date.")
    ] = None,
) -> None:
    """Try a timetable on the fitted network, and write each passage's expected delay."""
    from pipeline.run.simulation_files import check_output, write_passages

    check_output(output, timetable)
    result = simulation.simulate(
        *timetable, database=database, source=source, replay=replay, runs=runs, seed=seed, date=date
    )
    write_passages(result.to_frame(), output)
    print(f"{result}\n\nWrote {short(output)}")


@app.command()
def retimings(
    database: Database = None,
    source: Source = None,
    best: Annotated[
        int | None, typer.Option(metavar="N", min=1, help="Only the best N shifts; else all.")
    ] = None,
    name: Annotated[str, typer.Option(help="The scenario's name.")] = "Suggested retimings",
) -> None:
    """Print the suggested retimings as a scenario, to be added to knockon.toml."""
    from pipeline.run.configuration import output_paths
    from pipeline.run.retimings import retimings_as_toml

    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    print(retimings_as_toml(output_paths(database)[0], source, best, name), end="")


@app.command()
def serve(
    cron: Annotated[
        str, typer.Option(metavar="EXPR", help="When to run, like '30 3 * * *', in the zone.")
    ],
    config: Annotated[Path, typer.Argument(metavar="[CONFIG.toml]")] = Path("knockon.toml"),
    name: Annotated[
        str | None, typer.Option(help="The deployment's name; else made from the file's path.")
    ] = None,
) -> None:
    """Run a configuration on a schedule, as a Prefect deployment, until stopped."""
    from flows.orchestration.serving import serve_schedule

    serve_schedule(config, cron, name)


app.command()(status)
app.command()(record)
app.add_typer(calc.app, name="calc")


def main() -> None:
    """Exits with 0 when done, 2 for bad input or configuration, and 1 for anything else."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    logging.raiseExceptions = False  # Prefect would complain of each line that misses its server.
    exit_status = 1
    try:
        _dispatch()
    except SystemExit as stop:
        exit_status = 1 if isinstance(stop.code, str) else stop.code or 0
        raise
    finally:
        bound_the_exit(exit_status)


def _dispatch() -> None:
    try:
        app(prog_name="knockon")
    except (InputError, ImpossibleInput, RunError) as error:
        print("Error:", "\n".join(map(printable, str(error).split("\n"))), file=sys.stderr)
        sys.exit(1 if isinstance(error, RunError) else 2)
    except RuntimeError as error:
        if str(error) == "Query interrupted":  # DuckDB's form of KeyboardInterrupt.
            sys.exit(INTERRUPTED)
        raise
    except SystemExit as stop:
        if stop.code == 128 + signal.SIGINT:
            sys.exit(INTERRUPTED)
        raise
