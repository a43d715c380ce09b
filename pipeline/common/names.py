"""Names that a user gives: the nearest known one, and one that is not taken."""

from collections.abc import Collection, Iterable
from difflib import get_close_matches

from pipeline.common.errors import InputError

_MOST_NAMES_LISTED = 12


def require(name: str, known: Collection[str], what: str, place: str) -> None:
    """Raises an error with the nearest name, unless the name at this place of the file is known."""
    if name in known:
        return
    listed = ", ".join(repr(other) for other in sorted(set(known))[:_MOST_NAMES_LISTED])
    more = ", …" if len(set(known)) > _MOST_NAMES_LISTED else ""
    others = f" Use one of {listed}{more}." if known else " Add one, or remove the plan."
    raise InputError(f"{place}: there is no {what} {name!r}.{did_you_mean(name, known) or others}")


def unused_name(wanted: str, taken: Collection[str]) -> str:
    """The wanted name, numbered if it is taken."""
    name, number = wanted, 1
    while name in taken:
        number += 1
        name = f"{wanted} ({number})"
    return name


def did_you_mean(word: str, known: Iterable[str]) -> str:
    """A sentence, with its leading space, that offers the nearest name; empty if none is near."""
    by_folded = {name.casefold(): name for name in sorted(known)}
    nearest = get_close_matches(word.casefold(), by_folded, n=1)
    return f" Did you mean {by_folded[nearest[0]]!r}?" if nearest else ""
