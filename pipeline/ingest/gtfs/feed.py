"""The files of a GTFS feed, in a zip file or a folder, as tables of text."""

import csv
import zipfile
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path, PurePosixPath
from tempfile import TemporaryDirectory

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import ArrayLike

from calibration.arrays import Bools
from pipeline.common.errors import InputError
from pipeline.common.text import short
from pipeline.ingest.finding import readable
from pipeline.ingest.formats import limits
from pipeline.ingest.formats.opening import is_bystander, sheets_of, sheets_within
from pipeline.ingest.formats.packed import Unpacker, open_member, open_zip, undamaged
from pipeline.ingest.formats.rows import Room, table_of
from pipeline.ingest.formats.sheet import Batch, Place, Sheet, Wanted
from pipeline.ingest.values.text import distinct, fold, mask

_CORE = {"agency.txt", "stops.txt", "routes.txt", "trips.txt", "stop_times.txt"}
_CORE_NEEDED = 3


def is_gtfs(path: Path) -> bool:
    """Whether this is a feed, even one that lacks a file."""
    try:
        return bool(_feed_folders(_names_in(path)))
    except (OSError, zipfile.BadZipFile, InputError):
        return False


def _names_in(path: Path) -> list[str]:
    """The files of a zip file, or of a folder or the single folder that it wraps."""
    if path.is_dir():
        entries = [entry for entry in path.iterdir() if not is_bystander(Path(entry.name))]
        if len(entries) == 1 and entries[0].is_dir():
            entries = list(entries[0].iterdir())
        return [entry.relative_to(path).as_posix() for entry in entries]
    if not path.is_file():
        return []
    with open_zip(path, Place(readable(short(path)))) as archive:
        return archive.namelist()


def _feed_folders(names: Iterable[str]) -> dict[str, dict[str, str]]:
    """Each folder that holds a feed, with its files by their names in lower case."""
    folders: dict[str, dict[str, str]] = {}
    for name in names:
        member = PurePosixPath(name.replace("\\", "/"))
        if not is_bystander(Path(member)):
            folders.setdefault(str(member.parent), {})[member.name.lower()] = name
    return {key: files for key, files in folders.items() if len(_CORE & {*files}) >= _CORE_NEEDED}


class Feed:
    """Reads a feed's tables. They are indexed by line number, and an empty cell is null."""

    def __init__(self, path: Path) -> None:
        self.path, self.name = path, readable(short(path))
        with undamaged(Place(self.name)):
            names = _names_in(path)
        folders = _feed_folders(names)
        if not folders:
            raise InputError(
                f"{self.name} is not a GTFS feed. Name the zip file or the folder that holds "
                "stop_times.txt and trips.txt."
            )
        if len(folders) > 1 and "." not in folders:
            raise InputError(
                f"{self.name} holds several GTFS feeds: {', '.join(sorted(folders)[:5])}. "
                "Unpack it, and name the folder of one."
            )
        self._files = folders.get(".") or next(iter(folders.values()))

    def has(self, file: str) -> bool:
        """Whether the feed has this file."""
        return file in self._files

    def require(self, file: str) -> None:
        """Refuses a feed that lacks this file."""
        if not self.has(file):
            raise InputError(f"The GTFS feed {self.name} has no {file}. Download it again.")

    def table(self, file: str, required: Sequence[str], others: Sequence[str] = ()) -> pd.DataFrame:
        """These columns of a whole file. It is empty if the feed has no such file."""
        parts = list(self.batches(file, required, others)) if self.has(file) else []
        return pd.concat(parts) if parts else pd.DataFrame(columns=[*required, *others], dtype=str)

    def batches(
        self, file: str, required: Sequence[str], others: Sequence[str] = ()
    ) -> Iterator[pd.DataFrame]:
        """The same, a part at a time."""
        columns = [*required, *others]
        wanted = Wanted(frozenset(map(fold, columns)), lambda header: True)
        with self._sheets(file, wanted) as sheets:
            for sheet in sheets:
                found = {fold(name): name for name in reversed(sheet.header)}
                if found and (absent := [name for name in required if fold(name) not in found]):
                    raise InputError(f"{sheet.place} has no column {absent[0]}. Mend the feed.")
                for batch in sheet.batches:
                    cells, line_numbers = _with_short_rows(batch, sheet)
                    texts = {name: _texts(cells, found.get(fold(name))) for name in columns}
                    yield pa.table(texts).to_pandas().set_axis(line_numbers)

    def refuse(self, file: str, cells: pd.Series, faulty: ArrayLike, expected: str) -> None:
        """Stops at the first of the cells that is faulty, if there is one."""
        if len(found := cells[np.asarray(faulty)]):
            text = "empty" if pd.isna(found.iloc[0]) else repr(found.iloc[0][:100])
            raise InputError(
                f"{Place(self.name, file)}, line {found.index[0]}: {cells.name} is {text}, and "
                f"should be {expected}. Mend the feed."
            )

    def numbers(
        self, file: str, cells: pd.Series, read: Callable[[pd.Series], pd.Series], expected: str
    ) -> pd.Series:
        """`read` of the cells, which gives NaN for a faulty one. An empty cell is NaN too."""
        places, texts = pd.factorize(cells)
        values = np.append(read(pd.Series(texts, dtype=str)).to_numpy(float), np.nan)[places]
        self.refuse(file, cells, ~np.isfinite(values) & (places >= 0), expected)
        return pd.Series(values, cells.index)

    def whole_numbers(self, file: str, cells: pd.Series) -> pd.Series:
        """A column in which every cell must be a whole number."""
        self.refuse(file, cells, cells.isna(), "a whole number")
        return self.numbers(file, cells, _whole_numbers, "a whole number").astype(np.int64)

    def seconds(self, file: str, cells: pd.Series) -> pd.Series:
        """Times such as 25:10:00 in seconds."""
        return self.numbers(file, cells, _seconds, "a time such as 25:10:00")

    @contextmanager
    def _sheets(self, file: str, wanted: Wanted) -> Iterator[Iterator[Sheet]]:
        self.require(file)
        place, name = Place(self.name, file), self._files[file]
        with ExitStack() as stack:
            scratch = Path(stack.enter_context(TemporaryDirectory(prefix="knockon-")))
            if self.path.is_dir():
                sheets = sheets_of(self.path / name, str(place), wanted, scratch)
            else:
                stack.enter_context(undamaged(place))
                archive = stack.enter_context(open_zip(self.path, Place(self.name)))
                unpacker = Unpacker(self.path, scratch)
                unpacker.check_members(archive.infolist(), Place(self.name))
                stream = open_member(archive, archive.getinfo(name), place)
                path = stack.enter_context(unpacker.unpacked(stream, place))
                sheets = sheets_within(path, Place(str(place)), wanted, unpacker, 1)
            yield stack.enter_context(closing(sheets))


def among(texts: pd.Series | pd.Index, others: pd.Series | pd.Index) -> Bools:
    """`isin`, for which pandas takes ten times as long where the others are many."""
    return mask(pc.is_in(pa.array(texts, pa.large_string()), pa.array(others, pa.large_string())))


def joined(
    left: pd.DataFrame, right: pd.DataFrame, on: list[str], feed: str, what: str
) -> pd.DataFrame:
    """`merge`, unless so many rows share their keys that it would give too many pairs."""
    n_alike = right.groupby(on, sort=False).size().rename("n_alike")
    if len(left) * n_alike.to_numpy().max(initial=0) > limits.GTFS_JOINED_ROWS:
        check_pairs(int(left[on].join(n_alike, on=on)["n_alike"].sum()), feed, what)
    return left.merge(right, on=on)


def check_pairs(n_pairs: int, feed: str, what: str) -> None:
    """`what` names the pairs, and says what to do."""
    if n_pairs > limits.GTFS_JOINED_ROWS:
        raise InputError(
            f"The GTFS feed {feed} gives more than the limit of {limits.GTFS_JOINED_ROWS:,} {what}."
        )


def _with_short_rows(batch: Batch, sheet: Sheet) -> tuple[pa.Table, np.ndarray]:
    """Some publishers leave off a row's last cells where they are empty."""
    if not batch.broken:
        return batch.cells, batch.line_numbers
    rows = [next(csv.reader([broken.text], skipinitialspace=True)) for broken in batch.broken]
    for row, broken in zip(rows, batch.broken, strict=True):
        if not 1 < len(row) < len(sheet.header) or broken.text.count('"') % 2:
            raise InputError(
                f"{sheet.place}, line {broken.line_number}: {broken.reason}. Mend the feed."
            )
    Room(sheet.place, sum(len(row.text) for row in batch.broken)).check(
        len(rows), len(sheet.header)
    )
    line_numbers = np.append(batch.line_numbers, [broken.line_number for broken in batch.broken])
    order = np.argsort(line_numbers)
    cells = pa.concat_tables([batch.cells, table_of(rows, sheet.header)])
    return cells.take(order), line_numbers[order]


def _texts(cells: pa.Table, name: str | None) -> pa.Array:
    if name is None:
        return pa.nulls(len(cells), pa.string())
    values, places = distinct(cells[name].combine_chunks())
    return values.take(places)


def _whole_numbers(texts: pd.Series) -> pd.Series:
    return texts.str.extract(r"^([0-9]{1,15})(?:\.0*)?$")[0].astype(float)


def _seconds(texts: pd.Series) -> pd.Series:
    parts = texts.str.extract(r"^([0-9]{1,3}):([0-5]?[0-9])(?::([0-5]?[0-9]|60))?$").astype(float)
    return parts[0] * 3600 + parts[1] * 60 + parts[2].fillna(0)
