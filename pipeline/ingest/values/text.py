"""Text, however it was typed."""

import re
import unicodedata
from collections.abc import Callable
from functools import lru_cache
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from calibration.arrays import Bools, Floats

_NO_VALUE = pa.array(
    [
        *("-", "--", "---", "–", "—", "―", "ー", "?", "...", "--:--", "--:--:--", "\\n"),
        *("na", "n/a", "n.a.", "#n/a", "nan", "nat", "null", "none", "unknown", "missing"),
        *("不明", "欠測", "なし", "レ", "通過"),
    ]
)
_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x08\x0e-\x1f\x7f\u200b\ufeff]")


class Ambiguous(Exception):
    """A cell has two readings. The text says which, and names the setting that settles it."""

    def __init__(self, text: str, row: int = 0) -> None:
        super().__init__(text)
        self.row = row


def tidy(text: str) -> str:
    """The text with full-width forms, accents and spaces in one spelling, and no padding."""
    return " ".join(unicodedata.normalize("NFKC", _INVISIBLE.sub("", text)).split())


@lru_cache(maxsize=20_000)
def fold(name: str) -> str:
    """What stays of a name without its letter case, accents, spaces and punctuation."""
    plain = re.sub("[\u0300-\u036f]", "", unicodedata.normalize("NFKD", name.casefold()))
    return re.sub(r"[\W_]", "", unicodedata.normalize("NFC", plain))


def mask(flags: pa.Array) -> Bools:
    """Arrow's booleans as NumPy's; a null is False."""
    return np.asarray(flags.fill_null(False).to_numpy(zero_copy_only=False))


def floats(numbers: pa.Array) -> Floats:
    """Arrow's numbers as NumPy's; a null is NaN."""
    return np.asarray(numbers.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False))


def tidied(texts: pa.Array) -> pa.Array:
    """`tidy` for each text, with null for an empty one. Only the untidy ones cost time."""
    texts = pc.ascii_trim_whitespace(texts)
    untidy = pc.match_substring_regex(texts, "[^ -~]|  ").fill_null(False)
    if untidy.true_count:
        mended = [tidy(text) for text in texts.filter(untidy).to_pylist()]
        texts = pc.replace_with_mask(texts, untidy, pa.array(mended, pa.string()))
    return pc.if_else(pc.equal(texts, ""), None, texts)


def distinct(cells: pa.Array) -> tuple[pa.Array, NDArray[np.int32]]:
    """The tidied distinct values, and each cell's place among them."""
    if cells.null_count == len(cells):
        return pa.nulls(1, pa.string()), np.zeros(len(cells), dtype=np.int32)
    coded = pc.dictionary_encode(cells.cast(pa.string()), null_encoding="encode")
    return tidied(coded.dictionary), coded.indices.to_numpy()


def without_placeholders(texts: pa.Array) -> pa.Array:
    """Null where a tidy text only says that there is no value."""
    return pc.if_else(pc.is_in(pc.utf8_lower(texts), _NO_VALUE), None, texts)


def emptied(cells: pa.Table, texts: list[str]) -> pa.Table:
    """With null for each cell that is one of these texts."""
    marks = pa.array(texts, pa.string())
    columns = [
        pc.if_else(pc.is_in(pc.ascii_trim_whitespace(column), marks), None, column)
        if column.type == pa.string()
        else column
        for column in cells.columns
    ]
    return pa.table(columns, names=cells.column_names)


def each_distinct(cells: pa.Array, read: Callable[[str], Any], absent: Any) -> NDArray[Any]:
    """`read` of each cell, called once for each distinct text that is not a placeholder."""
    values, places = distinct(cells)
    texts = without_placeholders(values).to_pylist()
    return np.array([absent if text is None else read(text) for text in texts] or [absent])[places]
