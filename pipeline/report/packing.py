"""Packs pages into an eighth of their size, for a network of thousands. assets/unpack.js undoes it.

Pages of one kind differ in little but their numbers. So a page is taken apart:

1. Its numbers are cut out, which leaves lines with gaps.
2. A line that many pages have goes into a file that all share, and the page keeps its place there.
3. Lists of whole numbers, which is most of a chart, become the steps from each to the next.
4. All that is deflated, as the sequel to the wording of one of the pages next to it.
5. A file takes whole blocks of the disk. So the page's file is filled to the end of a block, and
   what is left over goes into a file that it shares with those pages.

Nothing is lost: the browser gets the plain page back, character for character.
"""

import base64
import html
import json
import re
import zlib
from collections import Counter
from pathlib import Path

import numpy as np

_GAP = "\0"
# The pattern opens with one set of characters, which lets the search skip ahead quickly.
_NUMBERS = re.compile(
    r"""( [-−0-9\[\0] (?:
          (?<=\[) [-0-9.,"enul]+ \]                 # a list of numbers or dates
        | (?<=[-−0-9]) (?<![\w#%.].) [-0-9.,]*      # numbers, but not in a word, colour or escape
        | (?<=\0)                                   # a gap's own character, in a user's text
    ))""",
    re.VERBOSE,
)
# With four digits at most, the code of a step stays below Unicode's surrogates.
_WHOLE_NUMBERS = re.compile(r"\[(?:(?:0|-?[1-9][0-9]{0,3})(?:,(?!\])|\]))+")
_NEXT_PART = "\uffff"
_PAGES_TO_SHARE_A_LINE = 20
_PAGES_TO_A_GROUP = 100
_MOST_PRIMER_BYTES = 16_000
_BLOCK_BYTES = 4096
_LINES = "packed-lines.js"
_SHELL = """<!doctype html>
<html lang="en"><meta charset="utf-8"><title>{title}</title><link rel="icon" href="data:,">
<p>Opening this page needs JavaScript, and the other files of its folder.</p>
<script defer src="unpack.js" data-page="{number}" data-packed="{packed}"></script>
<script defer src="{lines}"></script><script defer src="{group}"></script>
"""


class Packer:
    """Writes packed pages, and the files that they share, into one folder."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._n_pages = 0
        self._places: dict[str, int] = {}
        self._met: Counter[str] = Counter()
        self._primed = zlib.compressobj()

    def write(self, name: str, title: str, text: str) -> None:
        """Writes the file that opens as this HTML. The shared files are whole after each call."""
        number, self._n_pages = self._n_pages, self._n_pages + 1
        group = f"packed-{number // _PAGES_TO_A_GROUP}.js"
        pieces = _NUMBERS.split(text)
        places, own = self._placed(_GAP.join(pieces[::2]).split("\n"))
        if number % _PAGES_TO_A_GROUP == 0:
            self._prime(group, f"{places}{_NEXT_PART}{own}".encode()[:_MOST_PRIMER_BYTES])
        packed = self._deflated(places, own, *_coded(pieces[1::2]))

        def shell(held: str) -> bytes:
            return _SHELL.format(
                title=html.escape(title), number=number, packed=held, lines=_LINES, group=group
            ).encode()

        size = len(shell("")) + len(packed)
        over = size % _BLOCK_BYTES if size > _BLOCK_BYTES else 0
        kept = max(len(packed) - over, 0)
        (self._folder / name).write_bytes(shell(packed[:kept]))
        self._append(group, f'packed.rests[{number}]="{packed[kept:]}";\n')

    def _placed(self, lines: list[str]) -> tuple[str, str]:
        """Each shared line's place, as the step from the one before, and the page's own lines."""
        self._share(lines)
        steps, own, last = [], [], 0
        for line in lines:
            place = self._places.get(line)
            if place is None:
                steps.append("")
                own.append(line)
            else:
                steps.append(str(place - last))
                last = place
        return " ".join(steps), "\n".join(own)

    def _prime(self, group: str, wording: bytes) -> None:
        """Begins the deflated stream that each page of the group continues by itself."""
        self._primed = zlib.compressobj(strategy=zlib.Z_FILTERED)
        begun = self._primed.compress(wording) + self._primed.flush(zlib.Z_SYNC_FLUSH)
        primer = {"deflated": base64.b64encode(begun).decode(), "length": len(wording)}
        self._append(group, f"packed.primer={json.dumps(primer)};\n")

    def _deflated(self, *parts: str) -> str:
        deflater = self._primed.copy()
        blocks: list[bytes] = []
        for part in parts:
            # Each part has its own alphabet, and a block of its own gives it its own code.
            blocks += deflater.compress((_NEXT_PART + part).encode()), deflater.flush(zlib.Z_BLOCK)
        return base64.b64encode(b"".join(blocks) + deflater.flush()).decode()

    def _share(self, lines: list[str]) -> None:
        unshared = [line for line in dict.fromkeys(lines) if line not in self._places]
        self._met.update(unshared)
        common = [line for line in unshared if self._met[line] >= _PAGES_TO_SHARE_A_LINE]
        for line in common:
            self._places[line] = len(self._places)
        if common or self._n_pages == 1:
            self._append(_LINES, f"packed.lines.push(...{json.dumps(common)});\n")

    def _append(self, name: str, script: str) -> None:
        with (self._folder / name).open("ab") as file:
            file.write(script.encode())


def _coded(numbers: list[str]) -> tuple[str, str]:
    """The numbers with "#" and its length for each list of whole ones, and those lists' steps.

    A step is one character: the steps 0, −1, 1, −2, … have the codes 0, 1, 2, 3, …
    """
    words, lists = [], []
    for word in numbers:
        if word[0] == "[" and _WHOLE_NUMBERS.fullmatch(word):
            words.append(f"#{word.count(',') + 1}")
            lists.append(word[1:-1])
        else:
            words.append(word)
    steps = np.diff(np.fromstring(",".join(lists), dtype=int, sep=","), prepend=0)
    codes = 2 * np.abs(steps) - (steps < 0)
    return " ".join(words), codes.astype("<u2").tobytes().decode("utf-16-le")
