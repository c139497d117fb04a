"""Work on threads. Results come in the items' order, so none depends on the number of threads."""

import os
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from itertools import chain, islice
from typing import TypeVar

Item = TypeVar("Item")
Result = TypeVar("Result")


def thread_count() -> int:
    """NUMBA_NUM_THREADS, else one for each core that this process may use."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    return max(1, int(os.environ.get("NUMBA_NUM_THREADS") or cores or 1))


def on_threads(
    work: Callable[[Item], Result], items: Iterable[Item], most_ahead: int | None = None
) -> Iterator[Result]:
    """The results of the work, in the items' order. `most_ahead` bounds those that wait in memory for their turn."""
    items, threads = iter(items), thread_count()
    first_two = list(islice(items, 2))
    if threads == 1 or len(first_two) < 2:  # a thread takes longer to start than small work does
        yield from map(work, chain(first_two, items))
        return
    pool, waiting = ThreadPoolExecutor(threads), deque[Future[Result]]()
    items = chain(iter(first_two), items)  # which lets go of the first two once it has passed them
    del first_two
    try:
        for item in items:
            waiting.append(pool.submit(work, item))
            if most_ahead and len(waiting) > most_ahead:
                yield waiting.popleft().result()
        while waiting:
            yield waiting.popleft().result()
    finally:
        pool.shutdown(cancel_futures=True)


def each_shard(work: Callable[[Item], Result], shards: Iterable[Item]) -> Iterator[Result]:
    """The results of the work, in order, with few shards in memory at once."""
    return on_threads(work, shards, most_ahead=min(thread_count(), 4))
