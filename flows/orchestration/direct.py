"""Executes a run without Prefect. A Dask cluster is sent bytes, so it needs no shared disk."""

from collections.abc import Iterator
from contextlib import contextmanager

from flows.orchestration.cluster import linked, require_dask
from flows.ordering import Cluster, Executor


class DirectExecutor(Executor):
    """Calls each step as a plain function."""

    @contextmanager
    def cluster(self, address: str, wait_s: float) -> Iterator[Cluster]:
        """The cluster at this address, once it has a worker."""
        require_dask()
        from distributed import Client

        with linked(Client, address, wait_s) as link:
            yield Cluster(link.size(), lambda _, work, given: link.send(work, given), link.give_up)
