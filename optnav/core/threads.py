"""Threads inside one process, for kernels that release the GIL."""

import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import TypeVar

T = TypeVar("T")
R = TypeVar("R")

_limit: int | None = None


def available_cores() -> int:
    """Cores that this process may run on."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def limit_threads(count: int | None) -> int | None:
    """Cap the threads of `thread_map`, and return the earlier cap. None means one per core."""
    global _limit
    earlier, _limit = _limit, count
    return earlier


@cache
def _pool(threads: int, process: int) -> ThreadPoolExecutor:
    """Keyed by process, since a forked child inherits the pool but not its threads."""
    return ThreadPoolExecutor(threads, thread_name_prefix=f"optnav-{process}")


def thread_map(function: Callable[[T], R], items: Sequence[T]) -> list[R]:
    """`function` of each item, in order. `function` must not call `thread_map` itself."""
    threads = _limit or available_cores()
    if threads == 1 or len(items) < 2:
        return [function(item) for item in items]
    return list(_pool(threads, os.getpid()).map(function, items))
