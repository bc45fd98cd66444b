"""A Dask cluster in the place of this process's threads. Dask places the tasks and retries them."""

import pickle
import secrets
import sys
import warnings
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from time import monotonic
from typing import Any, Self

import numpy as np

from stochtb.engine.random.philox import RANDOM_STREAM
from stochtb.ensemble.parallel.threads import Done, Task
from stochtb.errors import InputError, SimulationError, StochTBError
from stochtb.version import __version__

_RELEASE = f"stochtb {__version__} (random stream {RANDOM_STREAM})"
_AHEAD = (
    3  # tasks for each thread. With two or fewer, Dask would keep them near their shared input.
)
_RECOUNT = 2.0  # seconds between looks at the cluster's size
_PATIENCE = 10  # seconds to wait for a scheduler


class Cluster:
    """Has the methods of `Workers`. Results come back over the network, so no disk is shared."""

    grain = 8  # A task should outlast the scheduler's work on it many times over.

    def __init__(self, client: Any) -> None:
        distributed = sys.modules.get("distributed")
        if not (distributed and isinstance(client, distributed.Client)) or client.asynchronous:
            raise InputError(
                f"client takes a synchronous dask.distributed.Client, not {client!r:.60}. "
                "Make one with Client(address), or with Client() for this machine."
            )
        if client.status != "running":
            raise InputError(f"The Dask client is {client.status}. Make a new one.")
        self._client, self.threads = client, 1
        self._pending: deque[Any] = deque()

    def __enter__(self) -> Self:
        with _explained():
            if not self._count_threads():
                print("stochtb: waiting for the cluster's first worker...", file=sys.stderr)
        return self

    def __exit__(self, *_: object) -> None:
        if self._pending:
            with suppress(Exception):  # The cluster may be the reason for leaving.
                self._client.cancel(list(self._pending))

    def map(
        self, function: Callable[[Task, np.ndarray], Done], tasks: Iterable[Task]
    ) -> Iterator[Done]:
        """Results in order. Only a few are made ahead of their use, which bounds memory."""
        client, pending, token = self._client, self._pending, secrets.token_hex(16)
        with _explained():
            # As a task it can be made again if its worker dies, which scattered data cannot.
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", UserWarning)  # Dask warns that it is large.
                shared = client.submit(pickle.loads, pickle.dumps(function), key=f"plan-{token}")
            submitted = (
                client.submit(_call, shared, task, _RELEASE, key=(f"run-{token}", i))
                for i, task in enumerate(tasks)
            )
            counted = monotonic()
            while True:
                if monotonic() > counted + _RECOUNT:  # Workers come and go.
                    self._count_threads()
                    counted = monotonic()
                pending.extend(islice(submitted, max(0, _AHEAD * self.threads + 1 - len(pending))))
                if not pending:
                    return
                yield pending[0].result()
                pending.popleft()

    def _count_threads(self) -> int:
        count = sum(self._client.nthreads().values())
        self.threads = max(1, count)
        return count


def _call(function: Callable[[Any, np.ndarray], Done], task: Any, release: str) -> Done:
    if release != _RELEASE:
        raise SimulationError(
            f"A worker has {_RELEASE}, and the client has {release}. Their numbers could differ, "
            "so install the same release on both."
        )
    return function(task, np.zeros(1, bool))


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except StochTBError:
        raise
    except Exception as error:
        raise SimulationError(
            f"The Dask cluster could not finish the run ({type(error).__name__}: {error!s:.300}). "
            f"Check that it is running, and that its scheduler and workers have {_RELEASE}."
        ) from error


@contextmanager
def connected(address: str | None) -> Iterator[Any]:
    """A client of the scheduler at this address, or None without one."""
    if address is None:
        yield None
        return
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "--scheduler needs Dask. From stochtb's folder, install it: pip install '.[dask]'"
        ) from None
    try:
        if not address.strip():  # Dask would start a cluster of its own.
            raise ValueError("the address is empty")
        client = Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {address!r}: {str(error).rstrip('.')}. Give the "
            "address that `dask scheduler` printed, such as tcp://127.0.0.1:8786."
        ) from error
    try:
        yield client
    finally:
        client.close()
