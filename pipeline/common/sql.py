"""Quoting for the few places where SQL takes no parameter."""


def identifier(name: str) -> str:
    """A name that stays a name, whatever it holds."""
    return '"' + name.replace('"', '""') + '"'


def literal(value: object) -> str:
    """A text that stays text, whatever it holds."""
    return "'" + str(value).replace("'", "''") + "'"
