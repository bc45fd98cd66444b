"""A progress bar on standard error."""

import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager

import numpy as np

from stochtb.errors import InputError

Advance = Callable[[int], object]  # moves a bar on


@contextmanager
def progress_bar(wanted: object, title: str, total: int | None) -> Iterator[Advance]:
    """Give a function that moves the bar on. By default there is a bar only on a terminal."""
    if wanted is not None and not isinstance(wanted, bool | np.bool_):
        raise InputError(f"progress must be True, False or None, not {wanted!r:.80}.")
    if not (bool(sys.stderr and sys.stderr.isatty()) if wanted is None else wanted):
        yield lambda _: None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    console = Console(stderr=True)
    with Progress(*columns, console=console, transient=console.is_terminal) as bar:
        task = bar.add_task(escape(title), total=total)
        yield lambda count: bar.advance(task, count)
