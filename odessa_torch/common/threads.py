"""Spreading work that releases the GIL, such as decoding and FFTs, over the cores."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

import torch

A = TypeVar("A")
B = TypeVar("B")


def pool_for(device: torch.device) -> ThreadPoolExecutor:
    """Threads for work on `device`: as many as the work needs, or one where more would crash."""
    return ThreadPoolExecutor(None if _is_thread_safe(device) else 1, "odessa")


def parallel_map(
    function: Callable[[A], B], items: Iterable[A], device: torch.device | None = None
) -> Iterator[B]:
    """Like `map`, on as many threads as torch uses. It runs only a little ahead of its reader.

    The threads share torch's cores among them, since the items are the parallelism. Give the
    `device` if `function` computes on one.
    """
    cores = torch.get_num_threads()
    if cores == 1 or (device is not None and not _is_thread_safe(device)):
        yield from map(function, items)
        return
    workers = min(cores, 8)
    try:
        with ThreadPoolExecutor(workers, "odessa", _use_cores, (cores // workers,)) as pool:
            yield from _ahead(pool, function, items, 2 * workers)
    finally:
        torch.set_num_threads(cores)


def prefetched(function: Callable[[A], B], items: Iterable[A], workers: int) -> Iterator[B]:
    """Like `map`, with so many threads working a little ahead of the reader. They may be none."""
    if not workers:
        yield from map(function, items)
        return
    with ThreadPoolExecutor(workers, "odessa") as pool:
        yield from _ahead(pool, function, items, 2 * workers)


def _ahead(
    pool: ThreadPoolExecutor, function: Callable[[A], B], items: Iterable[A], lead: int
) -> Iterator[B]:
    pending: deque[Future[B]] = deque()
    for item in items:
        pending.append(pool.submit(function, item))
        if len(pending) > lead:
            yield pending.popleft().result()
    while pending:
        yield pending.popleft().result()


def _is_thread_safe(device: torch.device) -> bool:
    """Metal aborts the process when two threads run tensor operations at once."""
    return device.type != "mps"


def _use_cores(count: int) -> None:
    torch.get_num_threads()  # A thread's first call into torch would undo the setting.
    torch.set_num_threads(count)
