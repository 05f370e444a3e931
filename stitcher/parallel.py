"""Work spread over the cores, with progress reports."""

import os
import threading
from collections import deque
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import AbstractContextManager
from typing import Any, TypeVar

from threadpoolctl import ThreadpoolController

Item = TypeVar("Item")
Result = TypeVar("Result")

Progress = Callable[[str, int, int], None]
"""Called with a stage's name, the number of steps done and the number in all."""

_AHEAD = 2


def silent(stage: str, done: int, total: int) -> None:
    """The `Progress` that shows nothing."""


def core_count() -> int:
    """The cores that this process may use."""
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


def in_threads(
    work: Callable[[Item], Result], items: Sequence[Item], stage: str = "", progress: Progress = silent
) -> Iterator[Result]:
    """Yield `work(item)` for each item, in order.

    Threads suffice because OpenCV, the codecs and NumPy release the GIL. Only a few results wait at
    any time, so that memory stays bounded and an error or Ctrl-C stops the rest quickly.
    """
    # With only a few items, a thread for each keeps every core busy to the end.
    workers = max(len(items), 1) if len(items) < 2 * core_count() else core_count()
    pool = ThreadPoolExecutor(workers)
    try:
        pending: deque[Future[Result]] = deque(pool.submit(work, item) for item in items[: 2 * workers])
        for done in range(len(items)):
            progress(stage, done, len(items))
            result = pending.popleft().result()
            if done + 2 * workers < len(items):
                pending.append(pool.submit(work, items[done + 2 * workers]))
            yield result
        if items:
            progress(stage, len(items), len(items))
    finally:
        pool.shutdown(cancel_futures=True)


def ahead(items: Generator[Item, None, None]) -> Generator[Item, None, None]:
    """Yield the items, while a thread works out the next few. Closing this stops that, and closes `items`."""
    pool, end = ThreadPoolExecutor(1), object()
    try:
        pending: deque[Future[Any]] = deque(pool.submit(next, items, end) for _ in range(_AHEAD))
        while (item := pending.popleft().result()) is not end:
            pending.append(pool.submit(next, items, end))
            yield item
    finally:
        pool.shutdown(cancel_futures=True)
        items.close()


class _BlasLimit:
    """The limit is one for the whole process, so the last of the calls that overlap lifts it."""

    def __init__(self) -> None:
        self._lock, self._holders = threading.Lock(), 0
        self._originals: dict[str, tuple[Any, int]] = {}

    def __enter__(self) -> None:
        with self._lock:
            for library in ThreadpoolController().select(user_api="blas").lib_controllers:
                self._originals.setdefault(library.filepath, (library, library.num_threads))
                library.set_num_threads(1)
            self._holders += 1

    def __exit__(self, *_: object) -> None:
        with self._lock:
            self._holders -= 1
            while self._originals and not self._holders:
                library, count = self._originals.popitem()[1]
                library.set_num_threads(count)


_BLAS_LIMIT = _BlasLimit()


def one_blas_thread() -> AbstractContextManager[object]:
    """Limit BLAS to one thread. Ours fill the cores; its own would spin, and make its sums vary."""
    return _BLAS_LIMIT
