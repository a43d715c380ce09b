"""The tables of knockon.toml that ask about yards, line capacity and inspection."""

from pipeline.config.base import Section


class PlanningTables(Section):
    """The top-level planning tables."""
