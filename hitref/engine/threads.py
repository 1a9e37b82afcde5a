"""Run a function on plain threads, since numba's own pool would change the process's settings."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor


def thread_count(n_jobs: int | None) -> int:
    """As in scikit-learn: None is one thread, -1 is every core, -2 all but one."""
    if n_jobs is None or n_jobs > 0:
        return n_jobs or 1
    affinity = getattr(os, "sched_getaffinity", None)
    return max(1, (len(affinity(0)) if affinity else os.cpu_count() or 1) + 1 + n_jobs)


def run_on(threads: int, work: Callable[[], None]) -> None:
    """Call `work` once on each thread, of which the caller's is one."""
    if threads == 1:
        return work()
    with ThreadPoolExecutor(threads - 1) as pool:
        others = [pool.submit(work) for _ in range(threads - 1)]
        work()
        for other in others:
            other.result()
