"""A run on its way to a file, from which it can resume after any interruption.

The folder NAME.unfinished holds a lock and, for each run's settings, two files. One is the result,
laid out in full, with its signature blanked so that no reader takes it for NetCDF. Blocks go
straight to their places in it, so HDF5's own records never change and a kill cannot damage them.
The other says how many runs are known to be on the disk. Finishing signs the result and renames it.
"""

import errno
import hashlib
import json
import os
import shutil
import sys
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import replace
from math import prod
from pathlib import Path
from time import monotonic
from typing import BinaryIO, Self

import h5py
import numpy as np
import xarray as xr
from filelock import FileLock, Timeout
from pydantic import BaseModel

from stochtb.ensemble.dataset import Store, blank
from stochtb.ensemble.plan import Outcome, Plan
from stochtb.ensemble.settings import Settings
from stochtb.ensemble.size import result_bytes, too_large, unfinished_folder
from stochtb.ensemble.storage import study_record
from stochtb.ensemble.storage.files import RESULT, load, save
from stochtb.ensemble.storage.names import stored_name
from stochtb.ensemble.storage.netcdf import NETCDF_FAULTS, set_attribute, write_outline
from stochtb.ensemble.storage.provenance import attributes
from stochtb.errors import FileError
from stochtb.files.atomic import check_writable, discard, put_in_place
from stochtb.files.text import SIGNATURE
from stochtb.model.definition import Definition
from stochtb.numbers import show_bytes
from stochtb.warning import warn

_CHECKPOINT = 0.5  # seconds


class Progress(BaseModel):
    drawn_seed: int | None = None
    size: int = 0  # of the result's file
    offsets: dict[str, int] = {}  # where each variable starts in it
    done: int = 0  # runs, counted through the scenarios in order
    failures: dict[int, str] = {}


class Unfinished(Store):
    """Entering it claims the destination, before any work."""

    def __init__(self, definition: Definition, settings: Settings, out: str | os.PathLike[str]):
        check_writable(out, RESULT)
        super().__init__(settings)
        self._definition, self._out = definition, out
        self._folder = unfinished_folder(out)
        self._target = self._folder.with_suffix("")
        self._data = self._folder / f"{_fingerprint(definition, settings)}.part"
        self._record = self._data.with_suffix(".json")
        self._progress, self._worth_keeping = Progress(), True
        self._file: BinaryIO | None = None
        self._syncer = ThreadPoolExecutor(1, "stochtb-sync")
        self._syncing: Future[None] | None = None
        self._synced_at = 0.0

    def __enter__(self) -> Self:
        with ExitStack() as stack, self._writing():
            stack.enter_context(self._claimed())
            stack.callback(self._leave)
            self._resume()
            self._warn_of_others()
            size = result_bytes(self._definition, self.settings)
            free = shutil.disk_usage(self._folder).free
            if not self.done and size > free:
                problem = too_large(self._definition, self.settings, "disk", free)
                raise FileError(f"Cannot write '{self._out}'. {problem}")
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *_: object) -> None:
        self._stack.close()

    def begin(self, plan: Plan) -> None:
        self._variables = plan.variables
        with self._writing():
            if not self.done:
                self._lay_out(plan)
            self._file = self._data.open("r+b")
            self._file.write(bytes(len(SIGNATURE)))
            self._file.flush()
            _reserve(self._data, self._progress.size)

    def write(self, outcome: Outcome) -> None:
        """Outcomes must come in order."""
        assert self._file
        progress = self._progress
        with self._writing():
            for name, given in outcome.values.items():
                values: np.ndarray = np.ascontiguousarray(given, self._variables[name].dtype)
                self._file.seek(progress.offsets[name] + progress.done * values[0].nbytes)
                self._file.write(values.data)
            self._file.flush()
            for draw, message in outcome.failures.items():
                progress.failures.setdefault(draw, message)
            progress.done += outcome.block.end - outcome.block.first
            idle = self._syncing is None or self._syncing.done()
            if idle and monotonic() > self._synced_at + _CHECKPOINT:
                self._checkpoint()

    def abandon(self) -> None:
        self._worth_keeping = False

    def finish(self, amend: Callable[[xr.Dataset], xr.Dataset] | None) -> xr.Dataset:
        assert self._file
        with self._writing():
            self._checkpoint().result()
            self._file.seek(0)
            self._file.write(SIGNATURE)
            self._file.close()
            final = self._data
            if self.done:  # The study may have been reworded since the file was laid out.
                name = study_record.ATTRIBUTE
                set_attribute(final, name, study_record.study_attributes().get(name))
            if amend:
                final = self._data.with_suffix(".amended")
                with load(self._data, lazy=True) as whole:
                    save(amend(whole), final, force=True)
            check_writable(self._out, RESULT)  # Something may have been put there since.
            put_in_place(final, self._target)
        self._worth_keeping = False
        return load(self._out, lazy=True)

    @contextmanager
    def _claimed(self) -> Iterator[None]:
        self._folder.mkdir(exist_ok=True)
        lock = self._folder / "lock"
        try:
            held = FileLock(lock).acquire(blocking=False)
        except Timeout:
            raise FileError(
                f"Another run is writing '{self._out}'. Wait for it, or choose another name."
            ) from None
        with held:
            try:
                yield
            finally:
                with suppress(OSError):
                    if os.listdir(self._folder) == [lock.name]:  # noqa: PTH208
                        lock.unlink()
                        self._folder.rmdir()

    def _resume(self) -> None:
        try:
            size = self._data.stat().st_size
            progress = Progress.model_validate_json(self._record.read_bytes())
            whole = size == progress.size and progress.offsets.keys() == {*self.settings.record}
            if not (whole and 0 <= progress.done <= prod(self.settings.shape)):
                raise ValueError
        except FileNotFoundError:
            self._remove()
        except ValueError:
            warn(f"'{self._data}' is damaged, so the run starts again.", kept=False)
            self._remove()
        else:
            self._progress, self.done, self.failures = progress, progress.done, progress.failures
            if self.settings.seed_drawn:
                self.settings = replace(self.settings, seed=progress.drawn_seed)
            count = f"{self.done:,} of {prod(self.settings.shape):,} runs"
            print(f"stochtb: going on from {count} in '{self._folder}'.", file=sys.stderr)

    def _warn_of_others(self) -> None:
        others = [x for x in self._folder.glob("*.part") if x != self._data]
        if others:
            size = show_bytes(sum(x.stat().st_size for x in others))
            warn(
                f"'{self._folder}' holds unfinished work with other settings ({size}), "
                "which this run leaves alone. Repeat that command to finish it, or delete the "
                "folder once this run has ended.",
                kept=False,
            )

    def _lay_out(self, plan: Plan) -> None:
        # First for a plain error if there is no room, which HDF5 does not give.
        _reserve(self._data, result_bytes(plan.definition, plan.settings))
        try:
            write_outline(blank(plan), self._data)
        except NETCDF_FAULTS as error:
            raise OSError(f"{str(error).rstrip('.')}. The disk may be full") from error
        with h5py.File(self._data, "r") as file:
            offsets = {name: file[stored_name(name)].id.get_offset() for name in plan.variables}
        size = self._data.stat().st_size
        seed = self.settings.seed if self.settings.seed_drawn else None
        self._progress = Progress(drawn_seed=seed, size=size, offsets=offsets)

    def _checkpoint(self) -> Future[None]:
        """Record what has been written, once it is on the disk. The run does not wait for that."""
        if self._syncing:
            self._syncing.result()
        self._syncing = self._syncer.submit(self._sync, self._progress.model_dump_json())
        self._synced_at = monotonic()
        return self._syncing

    def _sync(self, record: str) -> None:
        assert self._file
        os.fsync(self._file.fileno())
        draft = self._record.with_suffix(".draft")
        draft.write_text(record, encoding="utf-8")
        put_in_place(draft, self._record)

    def _leave(self) -> None:
        keep = self._worth_keeping and self._progress.done > 0
        if self._file and not self._file.closed:
            with suppress(OSError), self._file:  # Failing this, the last checkpoint stands.
                if keep:
                    self._checkpoint().result()
                self._syncer.shutdown()
        self._syncer.shutdown()
        if keep and self._record.exists():
            print(f"stochtb: to go on from '{self._folder}', repeat the command.", file=sys.stderr)
        else:
            self._remove()

    def _remove(self) -> None:
        self._record.unlink(missing_ok=True)  # First, so that it never describes another file.
        for path in [*self._folder.glob(f"{self._data.stem}.*"), *self._folder.glob(".*.partial")]:
            discard(path)

    @contextmanager
    def _writing(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            raise FileError(
                f"Cannot write '{self._out}': {error.strerror or error}. "
                "Any earlier file of that name is unchanged. Mend that, and repeat the command."
            ) from error


def _fingerprint(definition: Definition, settings: Settings) -> str:
    """Of all that decides the numbers. Runs that were given no seed count as the same run."""
    same = replace(settings, seed=0) if settings.seed_drawn else settings
    text = json.dumps([attributes(definition, same), settings.seed_drawn])
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def _reserve(path: Path, size: int) -> None:
    """Claim the room now where the system allows it, so that the disk cannot fill up mid-run."""
    with path.open("ab") as file:
        try:
            if hasattr(os, "posix_fallocate"):
                os.posix_fallocate(file.fileno(), 0, size)
        except OSError as error:
            if error.errno not in (errno.EINVAL, errno.EOPNOTSUPP):
                raise
