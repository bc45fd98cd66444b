"""Threads for the kernel, which releases the GIL. Unlike prange, they survive fork and nesting."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import islice
from typing import Self, TypeVar

import numpy as np

from stochtb.engine.runner import prepare
from stochtb.model import checks

Task = TypeVar("Task")
Done = TypeVar("Done")

_MOST_THREADS = 4096


class Workers:
    """The calling thread only waits, so that Ctrl-C reaches it at once and stops the kernels."""

    grain = 1  # the work in a block, as a multiple of the least that keeps Python idle

    def __init__(self, threads: object = None) -> None:
        if threads is None:
            affinity = getattr(os, "sched_getaffinity", None)
            threads = len(affinity(0)) if affinity else os.cpu_count() or 1
        self.threads = checks.whole_number("threads", threads, 1, _MOST_THREADS)
        self._cancelled = np.zeros(1, bool)
        self._pool = ThreadPoolExecutor(self.threads, "stochtb")

    def __enter__(self) -> Self:
        prepare()
        return self

    def __exit__(self, *_: object) -> None:
        self._cancelled[0] = True
        self._pool.shutdown(cancel_futures=True)

    def map(
        self, function: Callable[[Task, np.ndarray], Done], tasks: Iterable[Task]
    ) -> Iterator[Done]:
        """Results in order. Only a few are made ahead of their use, which bounds memory.

        `function` takes a task, and a flag that is set if the run is cancelled.
        """
        submitted = (self._pool.submit(function, task, self._cancelled) for task in tasks)
        pending: deque[Future[Done]] = deque(islice(submitted, 2 * self.threads))
        while pending:
            result = pending.popleft().result()
            pending.extend(islice(submitted, 1))
            yield result

    def share(
        self, function: Callable[[Task, np.ndarray], Done], tasks: Sequence[Task], threaded: bool
    ) -> list[Done]:
        """As `map`, for brief tasks. The calling thread takes its share, which saves a wake-up."""
        own = -(-len(tasks) // self.threads) if threaded else len(tasks)
        others = [self._pool.submit(function, task, self._cancelled) for task in tasks[own:]]
        return [function(x, self._cancelled) for x in tasks[:own]] + [x.result() for x in others]
