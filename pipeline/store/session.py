"""A run's one connection to its working copy, shared by successive steps."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pipeline.store.connection import Connection, connect


class Session:
    """Connects when a step needs it, and again after a step has failed."""

    def __init__(self, path: Path, memory_mb: int) -> None:
        self._path = path
        self._memory_mb = memory_mb
        self._con: Connection | None = None

    @contextmanager
    def connected(self) -> Iterator[Connection]:
        """The connection. An error closes it, since DuckDB may not be usable after one."""
        con = self._con = self._con or connect(self._path, memory_mb=self._memory_mb)
        try:
            yield con
        except BaseException:
            self.close()
            raise

    @contextmanager
    def transaction(self) -> Iterator[Connection]:
        """The connection, for a step that can be tried again if it fails."""
        with self.connected() as con:
            con.begin()
            yield con
            con.commit()

    def save_and_close(self) -> None:
        """Leaves the file complete. Closing alone keeps quiet if the disk is full."""
        with self.connected() as con:
            con.execute("CHECKPOINT")
        self.close()

    def close(self) -> None:
        """Gives back the file and the memory."""
        con, self._con = self._con, None
        if con:
            con.close()
