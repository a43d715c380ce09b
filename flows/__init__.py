"""Prefect flows and the command line. Only the names listed here are public."""

from flows.api import RunResult, run
from flows.simulation import Simulation, simulate
from pipeline.common.errors import InputError, RunError

__all__ = ["InputError", "RunError", "RunResult", "Simulation", "run", "simulate"]
