"""Which encoding a text file is in."""

import codecs
import re
from pathlib import Path

from pipeline.common.errors import InputError
from pipeline.ingest.formats.sheet import Place

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
_BLOCK = 1 << 22
_WESTERN = re.compile(r"[À-ÖØ-öø-ÿŠšŽžŒœŸ’‘“”„–—…«»°€£§µ²³·½×\xa0]{1,3}")


def detect_encoding(path: Path, place: Place, given: str | None) -> str:
    """The encoding that the file's mark, the setting or its bytes show, in that order."""
    with path.open("rb") as file:
        head = file.read(4096)
    for mark, name in _MARKS:
        if head.startswith(mark):
            return name
    if given:
        return given
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) > len(head) / 8 and min(even, odd) < max(even, odd) / 8:
        return "utf-16-le" if odd > even else "utf-16-be"
    if head.count(0) > len(head) / 100 and re.search(rb"[\x01-\x08]", head):
        raise InputError(
            f"{place} is not text, Parquet, JSON or a workbook. Save it as CSV, or leave it out."
        )
    fault = first_fault(path, "utf-8")
    if fault is None:
        return "utf-8"
    with path.open("rb") as file:
        file.seek(max(fault - _BLOCK // 8, 0))
        sample = file.read(_BLOCK // 4)
    sample = sample[sample.find(b"\n") + 1 if fault > _BLOCK // 8 else 0 :]
    sample = sample[: sample.rfind(b"\n") + 1] if len(sample) > _BLOCK // 8 else sample
    as_utf8 = sample.decode("utf-8", "replace")
    if len(re.findall(r"[^\x00-\x7f\ufffd]", as_utf8)) > 2 * as_utf8.count("\ufffd"):
        raise undecodable(path, place, "utf-8")
    fitting = [name for name, fits in _CODE_PAGES.items() if fits(sample)]
    if len(fitting) == 1:
        return fitting[0]
    from charset_normalizer import from_bytes

    likely = fitting or [match.encoding for match in from_bytes(sample)][:3] or ["cp1252"]
    raise InputError(
        f"{place}, line {_line_number_at(path, fault)}: the text is not UTF-8, and its code page "
        f"cannot be told for sure (it may be {' or '.join(likely)}). Set encoding, or save it "
        "as UTF-8."
    )


def first_fault(path: Path, encoding: str) -> int | None:
    """The place of the first byte that is not of this encoding."""
    decoder = codecs.getincrementaldecoder(encoding)()
    with path.open("rb") as file:
        while True:
            block = file.read(_BLOCK)
            try:
                decoder.decode(block, final=not block)
            except UnicodeDecodeError as error:
                return file.tell() - len(error.object) + error.start
            except UnicodeError:
                return 0
            if not block:
                return None


def undecodable(path: Path, place: Place, encoding: str) -> InputError:
    """The error for a file that is not in its encoding throughout."""
    line_number = _line_number_at(path, first_fault(path, encoding) or 0)
    return InputError(
        f"{place}, line {line_number}: a character is not {encoding.removesuffix('-sig')}. "
        "Mend it, set encoding, or save the file as UTF-8."
    )


def _line_number_at(path: Path, position: int) -> int:
    with path.open("rb") as file:
        sizes = (min(_BLOCK, position - start) for start in range(0, position, _BLOCK))
        return 1 + sum(file.read(size).count(b"\n") for size in sizes)


def _is_western(sample: bytes) -> bool:
    """Accented letters come in ones and twos, among plain ones."""
    text = sample.decode("cp1252", "replace")
    runs = list(re.finditer(r"([A-Za-z]?)([^\x00-\x7f]+)(?=([A-Za-z]?))", text))
    usual = sum(
        bool(_WESTERN.fullmatch(run[2]) and (run[1] or run[3] or len(run[2]) == 1)) for run in runs
    )
    return "\ufffd" not in text and usual >= 0.95 * len(runs)


def _is_japanese(sample: bytes) -> bool:
    """Mostly kana and common kanji, and not wedged into Latin words."""
    try:
        text = sample.decode("cp932")
    except UnicodeDecodeError:
        return False
    letters = re.findall(r"[^\x00-\x7f]", text)
    common = {letter for letter in set(letters) if 0x81 <= letter.encode("cp932")[0] <= 0x9F}
    wedged = re.findall(
        r"[a-z][^\x00-\x7f](?![^\x00-\x7f])|(?<![^\x00-\x7f])[^\x00-\x7f][a-z]", text
    )
    return sum(letter in common for letter in letters) - len(wedged) > len(letters) / 2


_CODE_PAGES = {"cp1252": _is_western, "cp932": _is_japanese}
