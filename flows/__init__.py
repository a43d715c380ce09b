"""Prefect flows and the command line. Only the names listed here are public."""

from flows.api import RunResult, run
from pipeline.common.errors import InputError, RunError

__all__ = ["InputError", "RunError", "RunResult", "run"]
