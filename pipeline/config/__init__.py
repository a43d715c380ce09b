"""knockon.toml: its tables, their defaults and their validation."""

from pipeline.config.load import load_config, parse_config
from pipeline.config.project import Config

__all__ = ["Config", "load_config", "parse_config"]
