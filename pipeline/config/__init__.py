"""knockon.toml: its tables, their defaults and their validation."""
