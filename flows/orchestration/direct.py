"""Executes a run without Prefect. A Dask cluster is sent bytes, so it needs no shared disk."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from importlib.util import find_spec
from typing import Any

from flows.ordering import Cluster, Executor
from pipeline.common.errors import InputError, PassingFault

_CONNECT_TIMEOUT_S = 20


class DirectExecutor(Executor):
    """Calls each step as a plain function."""

    @contextmanager
    def cluster(self, address: str) -> Iterator[Cluster]:
        """The cluster at this address, once it has a worker."""
        if not find_spec("prefect_dask"):
            raise InputError(
                'run.dask_address needs the dask extra. In the checkout, run: pip install ".[dask]"'
            )
        from distributed import Client

        try:
            client: Any = Client(address, timeout=_CONNECT_TIMEOUT_S, set_as_default=False)
        except ValueError as error:
            raise InputError(f"run.dask_address = {address!r} is not an address: {error}") from None
        except OSError as error:
            raise PassingFault(f"No Dask scheduler answers at {address}: {error}") from None

        def send(name: str, function: Callable[..., Any], arguments: dict[str, Any]) -> Any:
            return client.submit(function, **arguments, pure=False).result()

        with client, warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            try:
                client.wait_for_workers(1, timeout=_CONNECT_TIMEOUT_S)
            except TimeoutError:
                raise PassingFault(f"The Dask cluster at {address} has no worker.") from None
            yield Cluster(sum(client.nthreads().values()), send)
