"""The memory that this process can still take."""

import sys
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

import psutil

_CGROUPS, _MEMBERSHIP = Path("/sys/fs/cgroup"), Path("/proc/self/cgroup")


def free_memory() -> int:
    """Within its own limits, as from ulimit, and those of its container or batch job."""
    return max(0, min([int(psutil.virtual_memory().available), *_of_process(), *_of_groups()]))


def _of_process() -> Iterator[int]:
    if sys.platform == "linux":  # Elsewhere these limits are absent, or not enforced.
        process = psutil.Process()
        used = process.memory_info()
        for limit, taken in [(psutil.RLIMIT_AS, used.vms), (psutil.RLIMIT_DATA, used.data)]:
            if (most := process.rlimit(limit)[0]) != psutil.RLIM_INFINITY:
                yield most - taken


def _of_groups() -> Iterator[int]:
    """A limit may be set on the process's own group or on any above it, in either version."""
    lines = ["0::/"]
    with suppress(OSError):
        lines += _MEMBERSHIP.read_text().splitlines()
    for line in lines:
        _, controllers, group = line.split(":", 2)
        if not controllers:
            root, limit, taken = _CGROUPS, "memory.max", "anon"
        elif "memory" in controllers.split(","):
            root, limit, taken = _CGROUPS / "memory", "memory.limit_in_bytes", "total_rss"
        else:
            continue
        own = Path(group.lstrip("/"))
        for folder in (root / part for part in (own, *own.parents)):
            with suppress(OSError, ValueError, KeyError):
                usage = dict(x.split() for x in (folder / "memory.stat").read_text().splitlines())
                yield int((folder / limit).read_text()) - int(usage[taken])
