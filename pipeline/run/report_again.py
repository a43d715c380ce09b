"""Writes the report from a finished database, outside a run."""

from pathlib import Path

from pipeline.common.report_folder import claim_report
from pipeline.config.project import RunSettings
from pipeline.report import write_report
from pipeline.run.database import open_database
from pipeline.run.faults import explained_faults


def report_again(database: Path, folder: Path) -> None:
    """Replaces the report in the folder, whole or not at all."""
    # The folder is claimed first, so that a run that ends meanwhile is the one reported.
    with explained_faults(), claim_report(folder, RunSettings().wait_s) as report:
        with open_database(database, complete=True) as con, report.staged() as staging:
            write_report(con, staging)
        report.publish()
