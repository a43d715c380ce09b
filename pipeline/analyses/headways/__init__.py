"""How many trains an hour each stream can take within an allowed delay."""
