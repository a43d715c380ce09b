"""Train numbers, points and the like. They stay text: `0123`, `1E23` and `NA` are names."""

from collections import defaultdict

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from pipeline.ingest.values.text import distinct, mask, without_placeholders

_SPREADSHEET_ERRORS = pa.array(["#N/A", "#REF!", "#VALUE!", "#NAME?", "#DIV/0!", "#NUM!", "#NULL!"])
# A spelling is a slip if another is this many times as common.
_SLIP_RATIO = 5


def names(cells: pa.Array, *, optional: bool, track: bool) -> pa.DictionaryArray:
    """Null where a cell is empty, or where an optional one holds a dash or the like."""
    values, places = distinct(cells)
    if optional:
        values = without_placeholders(values)
    if track:  # pandas writes track 1 as 1.0 in just those files where some track is missing
        values = pc.replace_substring_regex(values, r"^(\d+)\.0$", r"\1")
    absent = mask(values.is_null()) | mask(pc.is_in(values, _SPREADSHEET_ERRORS))
    indices = pa.array(places, mask=absent[places] if absent.any() else None)
    return pa.DictionaryArray.from_arrays(indices, values.fill_null(""), safe=False)


def with_slips_mended(found: pa.DictionaryArray) -> tuple[pa.DictionaryArray, list[str]]:
    """A rare `DOWN` or `down.` among `down` takes the usual spelling. Says what it noticed."""
    spellings = found.dictionary.to_pylist()
    alike = defaultdict(set)
    for name in filter(None, spellings):
        alike[name.casefold().rstrip(".")].add(name)
    groups = [sorted(group) for group in alike.values() if len(group) > 1]
    if not groups:
        return found, []
    counts: dict[str, int] = defaultdict(int)
    uses = np.bincount(found.indices.drop_null().to_numpy(), minlength=len(spellings))
    for name, n_uses in zip(spellings, uses.tolist(), strict=True):
        counts[name] += n_uses
    mended, notes = {}, []
    for group in groups:
        usual, *others = sorted(group, key=lambda name: -counts[name])
        for name in others:
            if counts[name] * _SLIP_RATIO <= counts[usual]:
                mended[name] = usual
                notes.append(f"the rare {name!r} is read as {usual!r}.")
            else:
                notes.append(f"{name!r} and {usual!r} count as two; `computed` can make them one.")
    dictionary = pa.array([mended.get(name, name) for name in spellings])
    return pa.DictionaryArray.from_arrays(found.indices, dictionary, safe=False), notes
